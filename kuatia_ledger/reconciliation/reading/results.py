"""What was understood of a file, and what a person should be asked about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.errors import LedgerError
from ..errors import unreadable
from .statements import Statement


@dataclass(frozen=True)
class Column:
    """One column of a table. It was not read if it has no `role`."""

    position: int
    """Counted from 1. In a `Layout`, the third column is `"#3"`."""
    title: str
    role: str
    sample: str


@dataclass(frozen=True)
class Answer:
    """One way to settle a doubt: what it means in `words`, and the `options` of `Layout` that say so."""

    words: str
    options: Mapping[str, Any]

    def __str__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return f"{options} if {self.words}"


IN = Answer("an amount without a minus is money in", {"signs": "as_written", "money_out_positive": False})
OUT = Answer("an amount without a minus is money out, as on a card", {"money_out_positive": True})


@dataclass(frozen=True)
class Doubt:
    """Something that was assumed or left out. One that is `about_sign` must be settled before an import."""

    code: str
    message: str
    about_sign: bool = False
    answers: tuple[Answer, ...] = ()


@dataclass
class Reading:
    """A file as it was understood. With a `refusal` it has no statements, but may still have its columns."""

    format: str = ""
    statements: list[Statement] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    refusal: LedgerError | None = None

    def settled(self) -> list[Statement]:
        """The statements, for a caller who cannot be asked: a doubt about a sign is a refusal."""
        if self.refusal:
            raise self.refusal
        for doubt in self.doubts:
            if doubt.about_sign:
                ways = ", or ".join(map(str, doubt.answers))
                raise unreadable(doubt.code, f"{doubt.message} In the layout, set {ways}")
        return self.statements

    def unless_a_card(self, is_card: bool) -> "Reading":
        """A file with no minus stops the import only for a card, since another account may just take money in."""
        self.doubts = [
            replace(doubt, about_sign=False) if doubt.code == "one_sided" and not is_card else doubt
            for doubt in self.doubts
        ]
        return self

    def doubt(self, code: str, message: str, *answers: Answer, about_sign: bool = False) -> None:
        self.add(Doubt(code, message, about_sign, answers))

    def add(self, doubt: Doubt | None) -> None:
        if doubt and doubt not in self.doubts:
            self.doubts.append(doubt)

    def note(self, code: str, what: str, lines: Sequence[object]) -> None:
        """Say something of some rows, as in `Pending rows are left out: 2 (line 4, line 9).`"""
        if lines:
            named = ", ".join(map(str, lines[:5])) + (", …" if len(lines) > 5 else "")
            self.doubt(code, f"{what}: {len(lines):,} ({named}).")
