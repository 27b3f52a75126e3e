"""An entry of a file, and the key that makes importing it twice harmless."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

from ...core.names import fold, fold_text
from ..checking.lines import Line
from ..checking.parts import Part
from ..reading.rows import as_resaved

KEY_VERSION = 1
LABELLED = f"v{KEY_VERSION}:repeat:"
TRANSFER_ID = re.compile(r"[0-9a-f]{64}")


@dataclass(frozen=True)
class Entry:
    parts: list[Part]
    number_reused: bool
    """Whether rows of another date have the same entry number."""
    number_shared: bool
    """Whether rows of another journal have the same number and date."""

    @property
    def line(self) -> int:
        return self.parts[0].line

    @property
    def number(self) -> str:
        return self.parts[0].entry

    @property
    def dated(self) -> Part | None:
        return next((part for part in self.parts if part.when), None)

    @property
    def day(self) -> str:
        return (self.dated and self.dated.day) or ""

    @property
    def reference(self) -> str:
        return next((part.reference for part in self.parts if part.reference), "")

    @property
    def given_key(self) -> str:
        return as_resaved(next((part.key for part in self.parts if part.key), ""))

    @cached_property
    def lines(self) -> list[Line]:
        return [line for part in self.parts for line in part.lines]

    def distinct(self, field: str) -> list[str]:
        """The different texts that the rows give for a field, in order."""
        return list(dict.fromkeys(filter(None, (getattr(part, field) for part in self.parts))))

    def differences(self) -> dict[str, int]:
        """Debits less credits, for each asset in which they differ."""
        sums: Counter[str] = Counter()
        for line in self.lines:
            sums[line.asset] += line.amount
        return {asset: difference for asset, difference in sums.items() if difference}

    @cached_property
    def content(self) -> str:
        """A hash of what saving the file again cannot change: not numbers, row order, case or spacing."""
        return _content(self.day, self.distinct("description"), self.lines)


class Keys:
    """Sees every entry in order, since an entry's key counts the identical ones before it."""

    def __init__(self, count: Callable[[str, int], tuple[int, int]], label: str) -> None:
        self._count, self._label = count, label

    def of(self, entry: Entry) -> str:
        key = entry.given_key or _content_key(entry.content, self._count(entry.content, entry.line)[0])
        return _labelled(key, self._label)


def first_key(day: str, descriptions: Iterable[str], lines: Iterable[Line], label: str) -> str:
    """The key of the first entry of a file that has this content."""
    return _labelled(_content_key(_content(day, descriptions, lines), 1), label)


def moves(part: Part, *, sign: int = 1) -> str:
    """What a row debits and credits, as a text to compare. With a `sign` of -1, the opposite."""
    return json.dumps(_sorted(part.lines, sign))


def wording(text: str) -> str:
    """A text without what retyping or saving it again can change: letter case, spacing, leading zeros."""
    return as_resaved(" ".join(fold_text(text).split()))


def _content(day: str, descriptions: Iterable[str], lines: Iterable[Line]) -> str:
    return _digest(
        [KEY_VERSION, day, sorted({wording(text) for text in descriptions if text}), _sorted(lines)]
    )


def _content_key(content: str, occurrence: int) -> str:
    return f"v{KEY_VERSION}:{content}:{occurrence}"


def _labelled(key: str, label: str) -> str:
    return LABELLED + _digest([key, label]) if label else key


def _sorted(lines: Iterable[Line], sign: int = 1) -> list[tuple[str, str, int]]:
    return sorted((fold(line.account), fold(line.asset), line.amount * sign) for line in lines if line.amount)


def _digest(value: object) -> str:
    return sha256(json.dumps(value, separators=(",", ":")).encode()).hexdigest()[:32]
