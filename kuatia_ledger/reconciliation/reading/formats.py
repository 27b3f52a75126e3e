"""Telling a file's format from its first bytes, and naming those that are not read."""

import re

from ..errors import unreadable

_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an XLS or password-protected workbook",
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!|BZh\d1AY": "an archive other than ZIP",
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument file",
    rb"\{\\rtf": "an RTF document",
}
_TEXTS_NOT_READ = {
    rb'\[?\s*\{\s*"': "JSON",
    rb"(?is)<.{0,600}urn:schemas-microsoft-com:office:spreadsheet": "an Excel 2003 XML workbook",
    rb"(?i)<OFC>": "OFC",
    rb"00000\d{9}05[ D].{100}": "a Belgian CODA statement",
    rb"11\d{18}\d{12}[12]\d{17}": "a Spanish Norma 43 statement",
    rb"01\d{5} {4}.{109}\s": "a French CFONB statement",
    rb"074\d{16}": "a Czech ABO statement",
    rb"UN[AB][:+]": "an EDIFACT message",
}


def format_of(content: bytes) -> str:
    """One of ZIP, OFX, XML, SWIFT, BAI2, QIF and CSV, which stands for any other text."""
    _refuse(content, _NOT_READ)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "ZIP"
    # Without its zeros, UTF-16 can be recognised as any other text is.
    start = content[:16_384].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    _refuse(start, _TEXTS_NOT_READ)
    if start.startswith((b"<", b"OFXHEADER")) or re.search(rb"(?m)^(?:OFXHEADER:|<OFX>)", start):
        return "OFX" if b"<OFX" in start.upper() else "XML"
    if (kind := re.search(rb"\{2:[IO] ?(\d{3})", start)) and kind[1] not in (b"940", b"941", b"942", b"950"):
        _refuse(start, {b"": f"a SWIFT MT{kind[1].decode()} message"})
    if re.search(rb"(?:^|[\r\n]|\{4:):20:", start) and re.search(rb"[\r\n]:(?:25|60[FM]):", start):
        return "SWIFT"
    if re.match(rb"01,[^\n]*[\r\n/]\s*(?:02|88|99),", start):
        return "BAI2"
    return "QIF" if re.match(rb"(?i)!(?:type:|account|option:)", start) else "CSV"


def _refuse(start: bytes, formats: dict[bytes, str]) -> None:
    for pattern, name in formats.items():
        if re.match(pattern, start):
            raise unreadable(
                "unknown_format", f"the file is {name}; download the statement in another format"
            )
