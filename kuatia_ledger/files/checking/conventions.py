"""A way of writing that holds for a whole file, such as its decimal mark."""

from collections import Counter
from typing import Generic, TypeVar

Way = TypeVar("Way", bound=str)


class Convention(Generic[Way]):
    """The way that an option gives, or else the one that most cells prove, so that the odd cell is blamed."""

    def __init__(self, given: Way | None, option: str) -> None:
        self.given = given
        self.option_to_blame = option if given else ""
        self.votes: Counter[Way] = Counter()
        self._witnesses: dict[Way, str] = {}

    def proved_by(self, way: Way, cell: str, line: int) -> None:
        self.votes[way] += 1
        self._witnesses.setdefault(way, f"{cell} on line {line}")

    @property
    def decided(self) -> Way | None:
        return self.given or max(self.votes, key=self.votes.__getitem__, default=None)

    def proof(self, way: Way) -> str:
        return "as set" if self.given else f"as in {self._witnesses[way]}"
