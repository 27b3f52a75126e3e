"""The layout of a financial report in one asset, in which every figure leads to its lines."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from django.utils.translation import gettext as _

from ...core.closings import CLOSABLE
from ...ledger.chart.branches import TYPE_NAMES
from ...models import Account, Asset
from ...reports import Section
from ...reports.sections import percent_change, side_by_side
from ..widgets import cells, figures, labels, trees
from ..widgets.cells import Cell, Column, Table
from ..widgets.links import Links, name_beyond_code
from .report_screens import Report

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
        return cells.text(twig.name), style if twig.folded else f"{style} branch"
    name = _("%s itself") % twig.name if twig.itself else twig.name or twig.account.code
    note = name_beyond_code(twig.account)
    return Cell(name, url=links.url("account_change", twig.account.id), note=note), style


class Sheet:
    """`table` is the tree to show; `flat` has the same figures an account to a row, to download."""

    def __init__(
        self, screen: Report, asset: Asset, spans: Sequence[Span], *, compared: bool = False
    ) -> None:
        """If `compared`, there are two spans, and their change and its percentage follow."""
        self.asset, self.spans, self._screen, self._compared = asset, spans, screen, compared
        self.titles = [*(span.title for span in spans), *([_("Change"), "%"] if compared else [])]
        columns = [Column(_("Account"), "wide"), *(Column(title, "figure") for title in self.titles)]
        self.table = Table(columns, title=titled(asset, screen))
        self._links, self._complete_url = screen.links, screen.complete_url
        self._flat: list[FlatRow] = []
        self._outline = trees.Outline(complete=not self._complete_url)

    def section(self, total: str, *columns: Section, style: str = "subtotal") -> None:
        section = side_by_side(columns)
        self.accounts(section)
        self.total(total, section.totals, section.type or "none", style)

    def accounts(self, section: Section, heading: str = "") -> None:
        title, type = heading or labels.SECTIONS[section.type], str(section.type or "none")
        rows = [(row.account, self._widened(row.amounts)) for row in section.rows]
        self.table.add(cells.text(title), style="heading")
        for twig in self._outline.twigs(trees.grown(rows), TYPE_NAMES[section.type] if section.type else ()):
            name, style = named(twig, self._links, self._complete_url)
            urls = ["" if twig.more else self.lines_of(twig, type, span) for span in self.spans]
            self.table.abridged |= bool(twig.more)
            self.table.add(name, *self._figures(twig.amounts, urls, nil=True), style=style)
        self._flat += [FlatRow(title, account, amounts) for account, amounts in rows]

    def total(
        self, label: str, amounts: Sequence[int], type: str | None = None, style: str = "total"
    ) -> None:
        self.row(label, self._widened(amounts), [self.journal(span, type=type) for span in self.spans], style)

    def row(self, label: str, amounts: Sequence[int], urls: Sequence[str], style: str) -> None:
        self.table.add(cells.text(label), *self._figures(amounts, urls), style=style)
        self._flat.append(FlatRow(label, None, amounts))

    def flat(self) -> list[list[Cell]]:
        return [
            [
                *map(cells.text, (self.asset.code, label)),
                *map(cells.text, (account.code, account.name) if account else ("", "")),
                *self._figures(amounts, [""] * len(amounts)),
            ]
            for label, account, amounts in self._flat
        ]

    def lines_of(self, twig: trees.Twig, type: str, span: Span) -> str:
        if twig.account is None:
            return self.journal(span, account=twig.under, type=type)
        # A statement has the closing entries, which this figure leaves out.
        if self._screen.currency or (self._screen.without_closing and twig.account.type in CLOSABLE):
            return self.journal(span, account=twig.account.code)
        return self._links.statement(twig.account, self.asset, span.start, span.end)

    def journal(self, span: Span, **filters: object) -> str:
        if self._screen.currency:
            return self._screen.conversion(span.start, span.end, **filters)
        period = {"asset": self.asset.code, "start": span.start, "end": span.end}
        return self._links.journal(**filters, **period, **self._screen.without_closing)

    def _widened(self, amounts: Sequence[int]) -> Sequence[int]:
        """With their sum, where the last column totals the others."""
        return amounts if len(amounts) == len(self.spans) else (*amounts, sum(amounts))

    def _figures(self, amounts: Sequence[int], urls: Sequence[str], *, nil: bool = False) -> list[Cell]:
        shown = [
            cells.NIL if nil and not amount else cells.money(amount, self.asset).to(url if amount else "")
            for amount, url in zip(amounts, urls, strict=True)
        ]
        if not self._compared:
            return shown
        # Not red, since a fall may as well be good news: in an expense, or in a debt.
        change = replace(cells.money(amounts[0] - amounts[1], self.asset), style="")
        return [*shown, change, cells.percent(percent_change(*amounts))]


def titled(asset: Asset, screen: Report | None = None) -> str:
    if screen and screen.currency:
        return _("Converted to %s") % asset.code
    return f"{asset.code} · {asset.name}" if asset.name else asset.code
