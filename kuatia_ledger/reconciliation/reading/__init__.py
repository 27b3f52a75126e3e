"""From a file's bytes to its statements. The content tells the format, never the name."""

import io
import re
from typing import IO

from ...files.problems import Log, Unreadable
from ...files.reading.encodings import encoding_of
from ..errors import StatementDoesNotAddUp, UnreadableStatement, unreadable
from . import bai2, camt, ofx, swift, tables
from .results import Reading
from .statements import MOST_BYTES, Layout, Statement

_DECLARATION = re.compile(rb"<!(?:DOCTYPE|ENTITY)", re.IGNORECASE)
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an XLS or password-protected workbook", b"%PDF": "a PDF"}


def read_statements(file: IO[bytes], layout: Layout | None = None) -> list[Statement]:
    """The statements in a bank's file. One that does not add up is refused, and so is a doubt about a sign."""
    return read_file(file, layout).settled()


def read_file(file: IO[bytes], layout: Layout | None = None) -> Reading:
    """What can be understood of a bank's file. Its doubts and its refusal are returned, and not raised."""
    reading = Reading()
    try:
        reading.statements = _sound(file, layout or Layout(), reading)
    except Unreadable as failure:
        reading.refusal = unreadable(failure.problem.code, failure.problem.cause, failure.problem.line)
    except (UnreadableStatement, StatementDoesNotAddUp) as refusal:
        reading.refusal = refusal
    return reading


def _sound(file: IO[bytes], layout: Layout, reading: Reading) -> list[Statement]:
    content = file.read(MOST_BYTES + 1)
    if not isinstance(content, bytes):
        raise unreadable("not_binary", 'open the file in binary mode, with "rb"')
    if len(content) > MOST_BYTES:
        raise unreadable("too_large", f"the file is over the limit of {MOST_BYTES:,} bytes; split it")
    if not (statements := _read(content, layout, reading)):
        raise unreadable("no_statement", "the file holds no statement")
    for number, statement in enumerate(statements, 1):
        statement.require_sound(number)
    return statements


def _read(content: bytes, layout: Layout, reading: Reading) -> list[Statement]:
    if other := _OTHER_FORMATS.get(content[:4]):
        raise unreadable("unknown_format", f"the file is {other}; download the statement in another format")
    if content.startswith(b"PK\x03\x04"):
        reading.format = "XLSX"
        return tables.read_workbook(io.BytesIO(content), layout, reading)
    # Without its zeros, UTF-16 can be recognised as any other text is.
    start = content[:16_384].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith((b"<", b"OFXHEADER")):
        if _DECLARATION.search(content):
            raise camt.declaration_refused()
        reading.format = "OFX" if b"<OFX>" in start.upper() else "CAMT.053"
        return ofx.read(_text(content, layout)) if b"<OFX>" in start.upper() else camt.read(content)
    if re.search(rb"(?m)^:20:", start) and re.search(rb"(?m)^:(?:25|60[FM]):", start):
        reading.format = "MT940"
        return swift.read(_text(content, layout))
    if re.match(rb"01,[^\n]*\n\s*(?:02|88|99),", start):
        reading.format = "BAI2"
        return bai2.read(_text(content, layout))
    file, reading.format = io.BytesIO(content), "CSV"
    return tables.read_text(file, encoding_of(file, layout.encoding, Log()), layout, reading)


def _text(content: bytes, layout: Layout) -> str:
    return content.decode(encoding_of(io.BytesIO(content), layout.encoding, Log())).removeprefix("\ufeff")
