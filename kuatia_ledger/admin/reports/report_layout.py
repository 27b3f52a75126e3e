"""The layout of a financial report in one asset, in which every figure leads to its lines."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from django.utils.translation import gettext as _

from ...ledger.chart.branches import TYPE_NAMES
from ...models import Account, Asset
from ...reports import Section
from ..widgets import cells, figures, labels, trees
from ..widgets.cells import Cell, Column, Table
from ..widgets.links import Links, name_beyond_code

DEEPEST = 6


class Span(NamedTuple):
    """A column of figures, and the days that they cover."""

    title: str
    start: date | None
    end: date | None


class FlatRow(NamedTuple):
    """An account in its section, or a total."""

    label: labels.Words
    account: Account | None
    amounts: Sequence[int]


def show_all(left_out: int, complete_url: str) -> Cell:
    return cells.text(_("%s more: show all") % figures.figure(left_out)).to(complete_url)


def named(twig: trees.Twig, links: Links, complete_url: str) -> tuple[Cell, str]:
    """A row's first cell, and the row's style."""
    style = f"depth-{min(twig.depth, DEEPEST)}"
    if twig.more:
        return show_all(twig.more, complete_url), style
    if twig.account is None:
        return cells.text(twig.name), f"{style} branch"
    name = _("%s itself") % twig.name if twig.itself else twig.name or twig.account.code
    note = name_beyond_code(twig.account)
    return Cell(name, url=links.url("account_change", twig.account.id), note=note), style


class Sheet:
    """`table` is the tree to show; `flat` has the same figures an account to a row, to download."""

    def __init__(self, asset: Asset, spans: Sequence[Span], links: Links, complete_url: str) -> None:
        """`complete_url` is that of the report with nothing summed up, or empty if this is it."""
        self.asset, self.spans, self._links, self._complete_url = asset, spans, links, complete_url
        columns = [Column(_("Account"), "wide"), *(Column(span.title, "figure") for span in spans)]
        self.table = Table(columns, title=titled(asset))
        self._flat: list[FlatRow] = []
        self._outline = trees.Outline(complete=not complete_url)

    def section(
        self, section: Section, total: str, total_style: str = "subtotal", earnings: int | None = None
    ) -> None:
        """`earnings` adds a row for them, as equity has."""
        heading, type = labels.SECTIONS[section.type], str(section.type or "none")
        rows = [(row.account, self._widened(row.amounts)) for row in section.rows]
        self.table.add(cells.text(heading), style="heading")
        for twig in self._outline.twigs(trees.grown(rows), TYPE_NAMES[section.type] if section.type else ()):
            name, style = named(twig, self._links, self._complete_url)
            self.table.add(name, *self._figures(twig.amounts, twig, type), style=style)
        self._flat += [FlatRow(heading, account, amounts) for account, amounts in rows]
        if earnings is None:
            self.total(total, section.totals, type, total_style)
        else:
            self.total(_("Earnings to date"), [earnings], "earnings", "depth-0")
            self.total(total, [section.totals[0] + earnings], "capital", total_style)

    def total(
        self, label: str, amounts: Sequence[int], type: str | None = None, style: str = "total"
    ) -> None:
        amounts = self._widened(amounts)
        self.table.add(cells.text(label), *self._figures(amounts, None, type), style=style)
        self._flat.append(FlatRow(label, None, amounts))

    def flat(self) -> list[list[Cell]]:
        return [
            [
                *map(cells.text, (self.asset.code, label)),
                *map(cells.text, (account.code, account.name) if account else ("", "")),
                *(cells.money(amount, self.asset) for amount in amounts),
            ]
            for label, account, amounts in self._flat
        ]

    def _widened(self, amounts: Sequence[int]) -> Sequence[int]:
        """With their sum, where the last column totals the others."""
        return amounts if len(amounts) == len(self.spans) else (*amounts, sum(amounts))

    def _figures(self, amounts: Sequence[int], twig: trees.Twig | None, type: str | None) -> list[Cell]:
        return [
            cells.money(amount, self.asset).to(self._lines(twig, type, span))
            if amount or not twig
            else cells.NIL
            for amount, span in zip(amounts, self.spans, strict=True)
        ]

    def _lines(self, twig: trees.Twig | None, type: str | None, span: Span) -> str:
        if twig and twig.account:
            return self._links.statement(twig.account, self.asset, span.start, span.end)
        if twig and twig.more:
            return self._complete_url
        under = twig.under if twig else None
        return self._links.journal(
            account=under, type=type, asset=self.asset.code, start=span.start, end=span.end
        )


def titled(asset: Asset) -> str:
    return f"{asset.code} · {asset.name}" if asset.name else asset.code
