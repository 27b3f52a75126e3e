"""Tables. A cell knows how it looks and what it exports, so that a screen and its download cannot disagree."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from html import escape
from typing import NamedTuple, Self

from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString
from django.utils.translation import gettext as _

from ... import days
from ...files import Value, exact_amount
from ...models import Asset
from ...reports import on_normal_side
from . import figures
from .labels import Words


@dataclass(frozen=True, slots=True)
class Cell:
    """Everything is escaped, except a `shown` that is already HTML."""

    shown: Words = ""
    value: Value = None
    url: str = ""
    style: str = ""
    note: Words = ""

    def __str__(self) -> SafeString:
        # Not format_html, whose overhead shows in a report of thousands of cells.
        html = self.shown if isinstance(self.shown, SafeString) else escape(str(self.shown))
        if self.style:
            html = f'<span class="{escape(self.style)}">{html}</span>'
        if self.url:
            html = f'<a href="{escape(self.url)}">{html}</a>'
        if self.note:
            html = f'{html} <span class="note">{escape(str(self.note))}</span>'
        return SafeString(html)

    def __html__(self) -> SafeString:
        return self.__str__()

    def __bool__(self) -> bool:
        return bool(self.shown)

    def to(self, url: str) -> Self:
        return type(self)(self.shown, self.value, url, self.style, self.note)

    def noting(self, note: Words) -> Self:
        return type(self)(self.shown, self.value, self.url, self.style, note)


BLANK = Cell()
NIL = Cell("\N{EN DASH}", style="nil")
SPACE = Cell("\N{NO-BREAK SPACE}")
"""Keeps its line in a `stack`."""


def text(words: Words | None, style: str = "") -> Cell:
    return Cell(words, str(words), style=style) if words else BLANK


def code(account: str) -> Cell:
    """An account's code, which wraps at its colons."""
    return Cell(SafeString(escape(account).replace(":", ":<wbr>")), account)


def badge(words: Words, tone: str = "") -> Cell:
    return text(words, f"badge {tone}".strip())


def verdict(balanced: bool) -> Cell:
    return badge(_("Balanced"), "good") if balanced else badge(_("Out of balance"), "bad")


def closing_badge() -> Cell:
    return badge(_("Closing entry"), "info")


def count(number: int | None) -> Cell:
    return BLANK if number is None else Cell(figures.figure(number), number)


def money(amount: int, asset: Asset, *, coded: bool = False) -> Cell:
    shown = figures.figure(amount, asset.decimals)
    if coded:
        shown = format_html('{} <span class="unit">{}</span>', shown, asset.code)
    return Cell(shown, exact_amount(amount, asset.decimals), style="negative" if amount < 0 else "")


def percent(number: Decimal | None) -> Cell:
    """A percentage with one decimal."""
    if number is None:
        return NIL
    shown = figures.figure(int(f"{number:f}".replace(".", "")), 1)
    return Cell(f"{shown}%", number)


def sides(amount: int, asset: Asset) -> list[Cell]:
    """A signed amount as a Debit and a Credit cell."""
    return [money(-amount, asset), BLANK] if amount < 0 else [BLANK, money(amount, asset)]


def balance(amount: int, asset: Asset, type: str | None = None) -> Cell:
    """A signed balance marked Dr or Cr. It exports as a number that is positive on the type's normal side."""
    side = _("Dr") if amount < 0 else _("Cr") if amount else ""
    shown = SafeString(
        f'{escape(figures.figure(abs(amount), asset.decimals))} <span class="side">{escape(side)}</span>'
    )
    return Cell(shown, exact_amount(on_normal_side(type, amount), asset.decimals))


def day(when: date | None) -> Cell:
    if when is None:
        return BLANK
    return Cell(
        figures.written_day(when), days.day_of(when) if isinstance(when, datetime) else when, style="date"
    )


def time(instant: datetime | None) -> Cell:
    return Cell(figures.written_time(instant), figures.local(instant), style="date") if instant else BLANK


def data(value: object) -> Cell:
    """JSON, laid out to be read."""
    if value is None or value == {}:
        return BLANK
    compact, spread = (json.dumps(value, indent=indent, ensure_ascii=False) for indent in (None, 2))
    return Cell(compact if len(compact) < 60 else spread, compact, style="data")


def user_data(numbers: Sequence[int]) -> Cell:
    return text(", ".join(map(str, numbers)), "id") if any(numbers) else BLANK


def stack(cells: Iterable[Cell]) -> Cell:
    """Several cells, one above the other."""
    parts = [cell for cell in cells if cell]
    shown = SafeString("".join(f"<div>{cell}</div>" for cell in parts))
    return Cell(shown, "; ".join(str(cell.value) for cell in parts))


def folded(label: Words, cell: Cell) -> Cell:
    return Cell(format_html("<details><summary>{}</summary>{}</details>", label, cell), cell.value)


def beside(*cells: Cell) -> Cell:
    parts = [cell for cell in cells if cell]
    return Cell(format_html_join(" ", "{}", ((cell,) for cell in parts)), parts[0].value if parts else None)


class Column(NamedTuple):
    """`style` may be "figure" (right-aligned), "wide" (takes the spare room) or "minor" (not on a phone)."""

    title: Words
    style: str = ""


class Row(NamedTuple):
    cells: Sequence[Cell]
    style: str = ""


class Pager(NamedTuple):
    first: str = ""
    next: str = ""
    note: str = ""


@dataclass
class Table:
    columns: Sequence[Column]
    rows: list[Row] = field(default_factory=list)
    title: Words = ""
    empty: Words = ""
    pager: Pager = Pager()  # noqa: RUF009
    mark: Cell = BLANK
    """Stands beside the title."""
    abridged: bool = False
    """Whether a row sums up others that it leaves out."""

    def add(self, *cells: Cell, style: str = "") -> None:
        self.rows.append(Row(cells, style))

    def body(self) -> SafeString:
        """Built here because a template takes several times longer over the thousands of cells of a report."""
        return SafeString(
            "\n".join(f'<tr class="{escape(row.style)}">{self._cells(row)}</tr>' for row in self.rows)
        )

    def _cells(self, row: Row) -> SafeString:
        padded = zip(self.columns, (*row.cells, *[BLANK] * len(self.columns)), strict=False)
        return SafeString("".join(f'<td class="{column.style}">{cell}</td>' for column, cell in padded))


def facts(*pairs: tuple[Words, Cell]) -> list[tuple[Words, Cell]]:
    """Labelled values for a page's side, less those that are blank."""
    return [(label, cell) for label, cell in pairs if cell]
