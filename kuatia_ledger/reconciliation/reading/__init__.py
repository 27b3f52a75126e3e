"""From a file's bytes to its statements. The content tells the format, never the name."""

import io
import re
from dataclasses import replace
from typing import IO

from ...files.problems import Log, Unreadable
from ...files.reading import zips
from ...files.reading.encodings import encoding_of
from ..errors import StatementDoesNotAddUp, UnreadableStatement, unreadable
from . import archives, bai2, camt, ofx, qif, swift, tables
from .formats import format_of
from .results import Reading
from .statements import MOST_BYTES, Layout, Statement, require_few

_DECLARATION = re.compile(rb"<!(?:DOCTYPE(?! html)|ENTITY)", re.IGNORECASE)
_READERS = {"OFX": ofx.read, "SWIFT": swift.read, "BAI2": bai2.read, "QIF": qif.read}
_PAPERS = (".pdf", ".png", ".jpg", ".jpeg", ".html", ".htm", ".xsl", ".xsd", ".sig", ".p7s")


def read_statements(file: IO[bytes], layout: Layout | None = None) -> list[Statement]:
    """Read the statements in a bank's file, and store nothing.

    The file is refused if a statement does not add up, or if it is unclear whether an amount is money in or out.
    """
    return read_file(file, layout).unless_a_card(False).settled()


def read_file(file: IO[bytes], layout: Layout | None = None) -> Reading:
    """What can be understood of a bank's file. Its doubts and its refusal are returned, and not raised."""
    reading = Reading()
    try:
        content = file.read(MOST_BYTES + 1)
        if not isinstance(content, bytes):
            raise unreadable("not_binary", 'open the file in binary mode, with "rb"')
        if len(content) > MOST_BYTES:
            raise unreadable("too_large", f"the file is over the limit of {MOST_BYTES:,} bytes; split it")
        read = _unpacked if format_of(content) == "ZIP" and zips.is_archive(content) else _sound
        reading.statements = archives.without_repeats(read(content, layout or Layout(), reading), reading)
    except Unreadable as failure:
        reading.refusal = _refusal(failure)
    except (UnreadableStatement, StatementDoesNotAddUp) as refusal:
        reading.refusal = refusal
    return reading


def _unpacked(content: bytes, layout: Layout, reading: Reading) -> list[Statement]:
    reading.format, files, formats, papers = "ZIP", dict[str, list[Statement]](), set[str](), []
    for name, data in zips.members(content, MOST_BYTES):
        if name.lower().endswith(_PAPERS):
            papers.append(name)
            continue
        its = Reading()
        try:
            files.setdefault(name, []).extend(_sound(data, layout, its))
        except (UnreadableStatement, StatementDoesNotAddUp) as refusal:
            reading.columns = its.columns
            raise type(refusal)(f"{name}: {refusal.message}", field="file", **refusal.facts) from None
        require_few(sum(len(each.lines) for statements in files.values() for each in statements))
        formats.add(its.format)
        reading.columns = reading.columns or its.columns
        reading.doubts += (replace(doubt, message=f"{name}: {doubt.message}") for doubt in its.doubts)
    if not files:
        raise unreadable("no_statement", "the ZIP holds no statement that can be read, as a PDF cannot")
    reading.format = f"ZIP ({', '.join(sorted(formats))})"
    reading.note("files_unread", "Files that are no statements are left out", papers)
    return archives.joined(files, reading)


def _sound(content: bytes, layout: Layout, reading: Reading) -> list[Statement]:
    try:
        statements = _read(content, layout, reading)
    except Unreadable as failure:
        raise _refusal(failure) from None
    if not statements:
        raise unreadable("no_statement", f"the file is {reading.format}, but holds no statement")
    for number, statement in enumerate(statements, 1):
        statement.require_sound(number)
    return statements


def _refusal(failure: Unreadable) -> UnreadableStatement:
    return unreadable(failure.problem.code, failure.problem.cause, failure.problem.line)


def _read(content: bytes, layout: Layout, reading: Reading) -> list[Statement]:
    reading.format, file = format_of(content), io.BytesIO(content)
    if reading.format == "ZIP":
        reading.format = "XLSX"
        return tables.read_workbook(file, layout, reading)
    if reading.format in ("OFX", "XML") and _DECLARATION.search(content):
        raise camt.declaration_refused()
    if reading.format == "XML":
        return camt.read(content, reading)
    encoding = encoding_of(file, layout.encoding, log := Log())
    if log.notices:
        reading.doubt(
            "encoding_assumed", "The text is read as Windows-1252. If accents look wrong, name its encoding."
        )
    if reading.format == "CSV":
        return tables.read_text(file, encoding, layout, reading)
    return _READERS[reading.format](content.decode(encoding).removeprefix("\ufeff"), layout, reading)
