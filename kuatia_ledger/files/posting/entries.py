"""An entry of a file, and the key that makes importing it twice harmless."""

import json
from collections import Counter
from dataclasses import dataclass
from hashlib import sha256

from ...core.names import fold
from ..checking.parts import Line, Part
from ..reading.rows import as_resaved

KEY_VERSION = 1


@dataclass(frozen=True, slots=True)
class Entry:
    parts: list[Part]
    number_reused: bool
    """Whether rows of another date have the same entry number."""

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

    def content(self, day: str) -> str:
        """A hash of what saving the file again cannot change: not numbers, row order, case or spacing."""
        descriptions = sorted(set(map(wording, self.distinct("description"))))
        lines = sorted((fold(one.account), fold(one.asset), one.amount) for one in self.lines if one.amount)
        return _digest([KEY_VERSION, day, descriptions, lines])


def wording(text: str) -> str:
    """A text without what retyping or saving it again can change: letter case, spacing, leading zeros."""
    return as_resaved(" ".join(fold(text).split()))


def content_key(content: str, occurrence: int) -> str:
    return f"v{KEY_VERSION}:{content}:{occurrence}"


def repeated_key(key: str, label: str) -> str:
    return f"v{KEY_VERSION}:repeat:{_digest([key, label])}" if label else key


def _digest(value: object) -> str:
    return sha256(json.dumps(value, separators=(",", ":")).encode()).hexdigest()[:32]
