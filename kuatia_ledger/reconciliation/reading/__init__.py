"""From a file's bytes to its statements. The content tells the format, never the name."""

import io
import re
from typing import IO

from ...files.problems import Log, Unreadable
from ...files.reading.encodings import encoding_of
from ..errors import unreadable
from . import bai2, camt, ofx, swift, tables
from .statements import MOST_BYTES, Layout, Statement

_DECLARATION = re.compile(rb"<!(?:DOCTYPE|ENTITY)", re.IGNORECASE)
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an XLS or password-protected workbook", b"%PDF": "a PDF"}


def read_statements(file: IO[bytes], layout: Layout | None = None) -> list[Statement]:
    """The statements in an OFX, QFX, CAMT.053, MT940, BAI2, CSV or XLSX file. One that does not add up is refused."""
    content = file.read(MOST_BYTES + 1)
    if not isinstance(content, bytes):
        raise unreadable("not_binary", 'open the file in binary mode, with "rb"')
    if len(content) > MOST_BYTES:
        raise unreadable("too_large", f"the file is over the limit of {MOST_BYTES:,} bytes; split it")
    try:
        statements = _read(content, layout or Layout())
    except Unreadable as failure:
        raise unreadable(failure.problem.code, failure.problem.cause, failure.problem.line) from None
    if not statements:
        raise unreadable("no_statement", "the file holds no statement")
    for number, statement in enumerate(statements, 1):
        statement.require_sound(number)
    return statements


def _read(content: bytes, layout: Layout) -> list[Statement]:
    if other := _OTHER_FORMATS.get(content[:4]):
        raise unreadable("unknown_format", f"the file is {other}; download the statement in another format")
    if content.startswith(b"PK\x03\x04"):
        return tables.read_workbook(io.BytesIO(content), layout)
    # Without its zeros, UTF-16 can be recognised as any other text is.
    start = content[:16_384].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith((b"<", b"OFXHEADER")):
        if _DECLARATION.search(content):
            raise camt.declaration_refused()
        return ofx.read(_text(content, layout)) if b"<OFX>" in start.upper() else camt.read(content)
    if re.search(rb"(?m)^:20:", start) and re.search(rb"(?m)^:(?:25|60[FM]):", start):
        return swift.read(_text(content, layout))
    if re.match(rb"01,[^\n]*\n\s*(?:02|88|99),", start):
        return bai2.read(_text(content, layout))
    file = io.BytesIO(content)
    return tables.read_text(file, encoding_of(file, layout.encoding, Log()), layout)


def _text(content: bytes, layout: Layout) -> str:
    return content.decode(encoding_of(io.BytesIO(content), layout.encoding, Log())).removeprefix("\ufeff")
