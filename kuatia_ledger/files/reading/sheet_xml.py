"""The two parts of a workbook that grow with its rows, read in flat memory: the sheets and their shared texts."""

import re
import tempfile
import weakref
from array import array
from collections.abc import Iterator
from typing import IO, Any
from xml.etree.ElementTree import Element, XMLPullParser

from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHEET_MAIN_NS

from ..options import MEGABYTE
from .rows import Reread, trimmed

TEXT, RUN = f"{{{SHEET_MAIN_NS}}}t", f"{{{SHEET_MAIN_NS}}}r"

_CHUNK = 1 << 14
_LONGEST_ITEM = 60 * MEGABYTE
# Only what XML cannot hold is ever escaped, and the underscore that would look like such an escape. Some writers
# forget the second, so `SKU_x1080_hd` is taken as it stands.
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F|007F|D[89A-F][0-9A-F]{2}|FFF[EF])_")


def items(source: IO[bytes], parent: str, tag: str) -> Iterator[Element]:
    """Each `tag` within the element `parent`, whole. What has been passed is dropped from the tree."""
    parser: Any = XMLPullParser(["start"])
    parent, tag = (f"{{{SHEET_MAIN_NS}}}{name}" for name in (parent, tag))
    root, held, ended = None, 0, False
    while not ended:
        chunk = source.read(_CHUNK)
        ended, held = not chunk, held + len(chunk)
        parser.close() if ended else parser.feed(chunk)
        for _, element in parser.read_events():
            root = element if root is None else root
        for holder in () if root is None else [root] if root.tag == parent else root:
            # The last child may still be open.
            whole = holder[:] if ended else holder[:-1]
            del holder[: len(whole)]
            held = 0 if whole else held
            yield from (element for element in whole if element.tag == tag and holder.tag == parent)
        if held > _LONGEST_ITEM:
            raise ValueError(f"one row or text has more than {_LONGEST_ITEM:,} bytes")


def content(text: Element) -> str:
    """A text's own characters and those of its formatted runs, without its pronunciation hints."""
    runs = text.findall(RUN)
    plain = text.findtext(TEXT) or ""
    return plain + "".join(run.findtext(TEXT) or "" for run in runs) if runs else plain


def cell_text(stored: str, *, shared: bool = False) -> str:
    """The text as the spreadsheet shows it."""
    if "_x" not in stored and "x005F_" not in stored:
        return trimmed(stored)
    shown = _joined(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), stored))
    formerly = _joined(unescape(stored.replace("x005F_", "") if shared else stored))
    return shown if shown == formerly else Reread.of(shown, formerly)


def _joined(text: str) -> str:
    # An escape is one UTF-16 unit, so an emoji comes as two halves.
    return trimmed(text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))


class SharedTexts:
    """The texts that cells name by number. A long list is kept on disk."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(8 * MEGABYTE)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._starts = array("Q", [0])

    def load(self, source: IO[bytes], most: int) -> None:
        for item in items(source, "sst", "si"):
            self._starts.append(self._starts[-1] + self._file.write(content(item).encode()))
            if len(self._starts) > most:
                raise ValueError(f"it has more than {most:,} different texts")

    def __getitem__(self, number: int) -> str:
        start, end = self._starts[number : number + 2]
        self._file.seek(start)
        return cell_text(self._file.read(end - start).decode(), shared=True)
