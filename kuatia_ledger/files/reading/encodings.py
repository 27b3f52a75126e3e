"""Which encoding a text file is in, decided from all of its bytes."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from ..problems import Log, Problem, Unreadable

CHUNK = 1 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western words have an accent here and there. Whole words of high bytes belong to another script.
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")
# Only the sequences for Latin letters and punctuation: Windows-1252 text can form others by chance.
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")


def encoding_of(file: IO[bytes], given: str, log: Log) -> str:
    """An encoding in which the whole file decodes."""
    file.seek(0)
    declared = _marked(file.read(1024)) or _known(given)
    line = _first_bad_line(file, declared or "utf-8")
    if line is None:
        return declared or "utf-8"
    if declared:
        raise _refusal(f"this line is not {declared} text; name the file's encoding", line)
    if any(_UTF8_LETTER.search(chunk) for chunk in _chunks(file)):
        raise _refusal("this line is not UTF-8, though others are; retype it, or name the encoding", line)
    if _first_bad_line(file, "cp1252") or any(_OTHER_SCRIPT.search(chunk) for chunk in _chunks(file)):
        raise _refusal("the text is neither UTF-8 nor Windows-1252; name its encoding, such as cp1251", line)
    cause = "the file is not UTF-8 and is read as Windows-1252; if accents look wrong, name its encoding"
    log.notices.add(Problem("encoding_assumed", cause, line, option="encoding"))
    return "cp1252"


def _marked(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside every digit and separator.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise _refusal(f"{encoding!r} is not an encoding; try utf-8 or cp1252", None) from None
    return encoding


def _first_bad_line(file: IO[bytes], encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    feeds = returns = 0
    try:
        for chunk in _chunks(file):
            text = decoder.decode(chunk)
            text.encode()  # Some codecs let lone surrogates through.
            feeds, returns = feeds + text.count("\n"), returns + text.count("\r")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        good = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
        return 1 + max(feeds + good.count(b"\n"), returns + good.count(b"\r"))
    return None


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while chunk := file.read(CHUNK):
        yield chunk


def _refusal(cause: str, line: int | None) -> Unreadable:
    return Unreadable("unknown_encoding", cause, option="encoding", line=line)
