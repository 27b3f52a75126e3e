"""Which column of a bank's table holds what, going by its header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...core.errors import InvalidValue
from ...files.reading.currencies import is_currency
from ...files.reading.rows import Cell, Row, text_of
from .results import Column
from .statements import tidy
from .vocabulary import EXPORTS, NAMES, NO_EXPORT, Export, listed, squeezed

__all__ = ["MONEY", "NAMES", "Header", "cell_at", "header_of", "positions_in", "require_known"]

MONEY = ("amount", "money_in", "money_out", "gross", "fee")

_LONGEST_TITLE = 200
_POSITIONS = re.compile(r"#[1-9][0-9]{0,3}(?: ?, ?#[1-9][0-9]{0,3})*")
_UNIT = re.compile(r"(?:[(\[](?:in |en )?([^()]{1,4}?) ?[)\]]|[ _](?:in |en )?([A-Z]{3}|[$€£]))\s*$")


@dataclass(frozen=True)
class Header:
    line: int
    """0 where the table has none."""
    titles: list[str]
    positions: Mapping[str, list[int]]
    """Only the description and the fee can have several."""
    export: Export = NO_EXPORT

    @property
    def complete(self) -> bool:
        return "date" in self.positions and any(map(self.has, ("amount", "money_in", "money_out", "gross")))

    @property
    def currency(self) -> str:
        """As in `Deposits (SGD)`."""
        roles = ("amount", "money_in", "money_out", "balance")
        return next(filter(None, (_unit(self.title(role)) for role in roles if self.has(role))), "")

    @property
    def unread(self) -> list[int]:
        read = {at for found in self.positions.values() for at in found}
        return [at for at in range(len(self.titles)) if at not in read]

    def columns(self, body: Sequence[Row]) -> list[Column]:
        roles = {at: role for role, found in self.positions.items() for at in found}
        samples = (
            next(filter(None, (text_of(cell_at(row, at)) for row in body[:100])), "")
            for at in range(len(self.titles))
        )
        return [
            Column(at + 1, tidy(title), roles.get(at, ""), tidy(sample, 80))
            for at, (title, sample) in enumerate(zip(self.titles, samples, strict=True))
            if title or sample or at in roles
        ]

    def reading(self, role: str, *places: int) -> "Header":
        """With this role in these places, or with none, unread."""
        positions = {**self.positions, role: list(places)}
        return replace(self, positions={role: found for role, found in positions.items() if found})

    def has(self, role: str) -> bool:
        return role in self.positions

    def title(self, role: str) -> str:
        return self.name(self.positions[role][0])

    def name(self, at: int) -> str:
        return tidy(self.titles[at], 40) or f"#{at + 1}"

    def place_of(self, names: str) -> int | None:
        return next((at for at, title in enumerate(self.titles) if squeezed(title) in listed(names)), None)

    def cells(self, row: Row, role: str) -> list[Cell]:
        return [row.cells[at] for at in self.positions.get(role, ()) if at < len(row.cells)]

    def cell(self, row: Row, role: str) -> Cell:
        at = self.positions.get(role)
        return row.cells[at[0]] if at and at[0] < len(row.cells) else ""

    def text(self, row: Row, role: str) -> str:
        return text_of(self.cell(row, role))


def cell_at(row: Row, at: int) -> Cell:
    return row.cells[at] if at < len(row.cells) else ""


def require_known(chosen: Mapping[str, str]) -> None:
    for role in chosen.keys() - NAMES.keys():
        raise InvalidValue(f"there is no column {role!r}; they are {', '.join(NAMES)}", field="columns")


def positions_in(choice: str) -> list[int]:
    """The places, from 0, that a choice such as `#2,#5` names."""
    return [int(n) - 1 for n in re.findall(r"[0-9]+", choice)] if _POSITIONS.fullmatch(choice) else []


def header_of(row: Row, chosen: Mapping[str, str]) -> Header:
    titles = [text_of(cell)[:_LONGEST_TITLE] for cell in row.cells]
    free = {at: _spellings(title) for at, title in enumerate(titles) if title}
    present = {spelling for spellings in free.values() for spelling in spellings}
    export = next((each for each in EXPORTS if present.issuperset(listed(each.headers))), NO_EXPORT)
    positions: dict[str, list[int]] = {}

    def take(role: str, found: list[int]) -> None:
        if found and role not in positions:
            positions[role] = found
            for at in found:
                free.pop(at, None)

    for role, choice in chosen.items():
        if places := positions_in(choice):
            take(role, places if max(places) < len(titles) else [])
        elif choice:
            take(role, _named(free, _spellings(choice)[:1]) or _named(free, _spellings(choice)[1:]))
    for role, names in (*export.columns.items(), *NAMES.items()):
        if role == "description" or (role == "fee" and export.columns.get(role) == names):
            found = [at for at, (title, _) in free.items() if title.rstrip("0123456789") in listed(names)]
        else:
            found = _named(free, listed(names))
        take(role, [] if role in chosen or export.columns.get(role) == "" else found)
    # A processor that has a net calls its gross the amount.
    if "fee" in positions and "gross" not in chosen:
        take("gross", _named(free, ["amount"]))
    return Header(row.line, titles, positions, export)


def _named(free: dict[int, tuple[str, str]], names: Sequence[str]) -> list[int]:
    """The first column with one of these names, or else the only one that has it before a unit."""
    for name in filter({title for title, _ in free.values()}.__contains__, names):
        return [next(at for at, (title, _) in free.items() if title == name)]
    for name in filter({bare for _, bare in free.values()}.__contains__, names):
        if len(found := [at for at, (_, bare) in free.items() if bare == name]) == 1:
            return found
    return []


def _unit(title: str) -> str:
    match = _UNIT.search(title)
    return unit if match and is_currency(unit := match[1] or match[2]) else ""


def _spellings(title: str) -> tuple[str, str]:
    """The title without a currency in brackets, and without any currency or time zone."""
    bare = squeezed(_UNIT.sub("", title) if _unit(title) or title.upper().endswith("(UTC)") else title)
    return bare if _unit(title) and title.endswith(")") else squeezed(title), bare
