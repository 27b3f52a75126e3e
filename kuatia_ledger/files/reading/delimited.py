"""Rows of a CSV or TSV file."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING

from ..problems import Findings, Problem, Unreadable
from ..tables import unguarded
from .rows import Row, trimmed

if TYPE_CHECKING:
    import _csv

SEPARATORS = ",;\t|"
LONGEST_LINE = 1_000_000

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\n|\r(?=[^\n]))")
_BAD_QUOTES = 'a cell opens with a quote (") that does not close at its end; close it, or double it'


def read_delimited(
    file: IO[bytes], encoding: str, separator: str, problems: Findings, *, backslashes: bool = False
) -> Iterator[Row]:
    """Each record, numbered by the line on which it starts. With `backslashes`, one can escape a quote."""
    record: list[str] = []
    lines = _lines(file, encoding)
    if backslashes:
        lines = (line.replace('\\"', '""') for line in lines)
    reader = _reader(_remembered(lines, record), separator)
    while True:
        line = reader.line_num + 1
        record.clear()
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = _without_padding(record, separator)
            if not cells:
                problems.add(Problem("bad_quotes", _BAD_QUOTES, line, value=record[0].strip()))
        yield Row(line, [cell and trimmed(unguarded(cell)) for cell in cells])


def _reader(lines: Iterable[str], separator: str) -> "_csv.Reader":
    # Strict, since a lenient reader lets one stray quote swallow the rows after it.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _without_padding(record: list[str], separator: str) -> list[str]:
    """The record again, where its only fault is spaces after a closing quote."""
    padding = re.compile(rf'" +(?={re.escape(separator)}|[\r\n]|$)')
    try:
        return next(_reader((padding.sub('"', line) for line in record), separator))
    except csv.Error:
        return []


def _remembered(lines: Iterable[str], record: list[str]) -> Iterator[str]:
    for line in lines:
        record.append(line)
        yield line


def _lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    # Not `TextIOWrapper`, which closes the caller's file and holds a line of any length.
    file.seek(0)
    rest = ""
    for number, text in enumerate(codecs.iterdecode(iter(lambda: file.read(1 << 16), b""), encoding)):
        text = rest + (text if number else text.removeprefix("\ufeff"))
        end = 0
        while match := _LINE.match(text, end):
            end = match.end()
            yield match[0]
        rest = text[end:]
        if len(rest) > LONGEST_LINE:
            raise Unreadable("too_large", f"a line is longer than the limit of {LONGEST_LINE:,} characters")
    if rest:
        yield rest
