"""From a file's bytes to quotes. The content tells the format, never the name."""

import zipfile
from io import BytesIO
from pathlib import PurePosixPath

from ...files.options import ImportOptions
from ...files.problems import Log, Unreadable
from ...files.reading.encodings import encoding_of
from ...files.reading.sources import is_workbook
from ..table import Quoted
from . import ecb_xml, prices, tables
from .cells import quotes_of


def read(content: bytes, options: ImportOptions, base: str, log: Log) -> list[Quoted]:
    """Raises `Unreadable` at the first fault. `base` is that of a table with a column for each currency."""
    file = BytesIO(content)
    if is_workbook(file, options) and (packed := _unpacked(file, options.max_bytes)) is not None:
        file = BytesIO(content := packed)
    if is_workbook(file, options):
        found = tables.from_workbook(file, options, base, log)
    elif content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        found = ecb_xml.read(content)
    else:
        encoding = encoding_of(file, options.encoding, log)
        text = content.decode(encoding).removeprefix("\ufeff")
        found = (
            prices.read(text, log) if prices.has_any(text) else tables.from_text(file, encoding, base, log)
        )
    if not found.entries:
        raise Unreadable("empty_file", "the file has no rates")
    return quotes_of(found, options)


def _unpacked(file: BytesIO, most_bytes: int) -> bytes | None:
    """The one file of a ZIP, or nothing if it is a workbook."""
    try:
        with zipfile.ZipFile(file) as archive:
            if "[Content_Types].xml" in archive.namelist():
                return None
            parts = [
                part
                for part in archive.infolist()
                if not (part.is_dir() or PurePosixPath(part.filename).name.startswith("."))
            ]
            with archive.open(parts[0]) as member:
                content = member.read(most_bytes + 1)
    except Exception:
        # A password, a method or a damaged stream fail with no common class.
        raise Unreadable("unknown_format", "the ZIP is empty, damaged or has a password") from None
    if len(parts) > 1:
        raise Unreadable("unknown_format", "the ZIP has several files; unpack it and import each")
    if len(content) > most_bytes:
        raise Unreadable("too_large", f"the ZIP unpacks to over {most_bytes:,} bytes; split its file")
    return content
