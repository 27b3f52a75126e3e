"""From a file's bytes to quotes. The content tells the format, never the name."""

from io import BytesIO

from ...files.options import ImportOptions
from ...files.problems import Log, Unreadable
from ...files.reading import zips
from ...files.reading.encodings import encoding_of
from ...files.reading.sources import is_workbook
from ..table import Quoted
from . import ecb_xml, prices, tables
from .cells import quotes_of


def read(content: bytes, options: ImportOptions, base: str, log: Log) -> list[Quoted]:
    """Raises `Unreadable` at the first fault. `base` is that of a table with a column for each currency."""
    file = BytesIO(content)
    if is_workbook(file, options) and zips.is_archive(content):
        file = BytesIO(content := _only_file(content, options.max_bytes))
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


def _only_file(content: bytes, most_bytes: int) -> bytes:
    files = [data for _, data in zips.members(content, most_bytes)]
    if len(files) != 1:
        raise Unreadable("unknown_format", "the ZIP must hold just one file; unpack it and import each")
    return files[0]
