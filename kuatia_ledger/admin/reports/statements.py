"""An account's statement: on its own page, and as a report to print."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain, islice
from typing import Any, TypeVar

from django import forms
from django.core.exceptions import BadRequest
from django.db.models import OuterRef, Prefetch, Subquery, prefetch_related_objects
from django.http import HttpRequest, HttpResponseBase
from django.utils.text import slugify
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import reports
from ...core.errors import InvalidValue
from ...files import TableFormat
from ...models import Account, Asset, JournalLine, Transfer
from ...reports.statements import every_page
from ...store import closings, store_for
from ..widgets import cells, fields, figures, paging, presets
from ..widgets.cells import BLANK, Cell, Column, Row, Table
from ..widgets.screens import Screen, download
from .report_screens import ReportScreen

Shown = TypeVar("Shown")

OTHERS_SHOWN = 2
MOST_PRINTED = 50_000
_LONGEST_PAGE = 1_000
COLUMNS = (
    Column(_("Date")),
    Column(_("Description"), "wide"),
    Column(_("Other account"), "wide minor other"),
    Column(_("Reference"), "minor"),
    Column(_("Debit"), "figure"),
    Column(_("Credit"), "figure"),
    Column(_("Balance"), "figure"),
)


class PeriodFilters(fields.Filters):
    asset = fields.AssetField()
    start = fields.DayField(label=_("From"), required=False)
    end = fields.DayField(label=_("To"), required=False)
    newest_first = forms.BooleanField(label=_("Newest first"), required=False)


class StatementFilters(PeriodFilters):
    account = fields.AccountOrBranchField(label=_("Account or branch"), required=False)
    asset = fields.AssetField(blank=_("Latest used"))

    field_order = ["account"]


class StatementScreen(Screen):
    """Its `account` may also be a branch, as `AccountOrBranchField` gives one."""

    page_size = 250

    def usual_asset(self, account: Account | str) -> str:
        lines = self.rows(JournalLine).filter(account=OuterRef("id")).order_by("-effective_at")
        latest = fields.accounts_in(self.ledger, account).annotate(
            at=Subquery(lines.values("effective_at")[:1]), used=Subquery(lines.values("asset__code")[:1])
        )
        code = latest.filter(at__isnull=False).order_by("-at").values_list("used", flat=True).first()
        return code or self.rows(Asset).order_by("id").values_list("code", flat=True).first() or ""

    def statement(self, account: Account | str, period: dict[str, Any]) -> dict[str, Any]:
        after, backwards = self.request.GET.get("after") or None, period["newest_first"]
        if self.request.GET.get("all"):
            page = self._whole(account, period, after)
        else:
            page = self._page(account, period, after, self.page_size)
        if page.next if backwards else after:
            opening = _edge(page, gettext("Brought forward"), None, page.brought_forward, "opening")
        else:
            opening = _edge(
                page, gettext("Opening balance"), period["start"], page.brought_forward, "opening"
            )
        whole, lines = not (after or page.next), [*map(Row, self._lines(page))]
        closing = _edge(page, gettext("Closing balance"), period["end"], page.closing, "total", whole)
        if page.next and not backwards:
            lines.append(_edge(page, gettext("Carried forward"), None, page.lines[-1].balance, "opening"))
        rows = [closing, *lines, opening] if backwards else [opening, *lines, closing]
        return {
            "statement": Table(COLUMNS, rows, pager=paging.pager(self.request, page.next)),
            "movement": _movement(page) if period["start"] else [],
            "period": figures.written_period(period["start"], period["end"]),
            "presets": [*presets.periods(self.request), presets.all_time(self.request)],
            "print_url": self.links.statement(account, period["asset"], period["start"], period["end"]),
        }

    def download(
        self, account: Account | str, period: dict[str, Any], format: TableFormat
    ) -> HttpResponseBase:
        name = slugify(f"statement {str(account).replace(':', ' ')} {period['asset']}", allow_unicode=True)
        more = (
            _("Memo"),
            _("Transfer"),
            _("Other account"),
            *([_("Account")] if isinstance(account, str) else []),
        )
        columns = [*_exported(COLUMNS), *map(Column, more)]
        rows = self._every_row(account, period | {"newest_first": False})
        return download(
            columns, ([*row, *[BLANK] * len(columns)][: len(columns)] for row in rows), format, name
        )

    def _every_row(self, account: Account | str, period: dict[str, Any]) -> Iterator[list[Cell]]:
        pages = every_page(lambda after: self._page(account, period, after, _LONGEST_PAGE), self.ledger.using)
        first = next(pages)
        yield _exported(_edge(first, gettext("Opening balance"), period["start"], first.opening).cells)
        for page in chain([first], pages):
            for shown, row in zip(self._lines(page), page.lines, strict=True):
                line, others = row.line, "; ".join(other.code for other in row.other_accounts)
                yield [
                    *_exported(shown),
                    *map(cells.text, (line.memo, line.transfer.id, others, line.account.code)),
                ]
        yield _exported(_edge(first, gettext("Closing balance"), period["end"], first.closing).cells)

    def _whole(self, account: Account | str, period: dict[str, Any], start: str | None) -> reports.Statement:
        """As one page, to print."""
        read = every_page(
            lambda after: self._page(account, period, after or start, _LONGEST_PAGE), self.ledger.using
        )
        pages = list(islice(read, MOST_PRINTED // _LONGEST_PAGE))
        oldest = pages[-1 if period["newest_first"] else 0]
        return replace(oldest, lines=[line for page in pages for line in page.lines], next=pages[-1].next)

    def _page(
        self, account: Account | str, period: dict[str, Any], after: str | None, limit: int
    ) -> reports.Statement:
        options = {name: period[name] for name in ("start", "end", "newest_first")}
        options |= {
            "after": after,
            "limit": limit,
            "branch": isinstance(account, str),
            "using": self.ledger.using,
        }
        try:
            return reports.statement(account, period["asset"], **options)
        except InvalidValue as refusal:
            raise BadRequest(refusal.message) from None

    def _lines(self, page: reports.Statement) -> Iterator[list[Cell]]:
        reversals = [line.transfer for line, _running in page.lines if line.transfer.reverses_id]
        prefetch_related_objects(reversals, Prefetch("reverses", self.rows(Transfer)))
        closing = closings.left_out(store_for(self.using))
        for row in page.lines:
            line, title = row.line, self.links.transfer(row.line.transfer).noting(row.line.memo)
            if line.transfer_seq in closing:
                title = cells.beside(title, cells.closing_badge())
            if line.account.id != page.account.id:
                title = replace(cells.stack([title, self.links.account(line.account)]), value=title.value)
            yield [
                cells.day(line.effective_at),
                title,
                self._others(row),
                cells.text(line.transfer.reference),
                *cells.sides(line.amount, page.asset),
                _balance(page, row.balance),
            ]

    def _others(self, row: reports.StatementLine) -> Cell:
        others = row.other_accounts
        shown = [self.links.account(other) for other in others[:OTHERS_SHOWN]]
        if more := len(others) - len(shown):
            shown.append(cells.text(gettext("and %s more") % figures.figure(more), "note"))
        return shown[0] if len(shown) == 1 else cells.stack(shown)


def _exported(row: Sequence[Shown]) -> list[Shown]:
    """A download has the other accounts in full, in a later column."""
    return [*row[:2], *row[3:]]


def _balance(page: reports.Statement, amount: int) -> Cell:
    type = page.account.type
    return cells.balance(reports.on_normal_side(type, amount), page.asset, type)


def _movement(page: reports.Statement) -> list[tuple[str, Cell]]:
    """The figures of the whole period, which are what a report's link was followed for."""
    return [
        (gettext("Opening balance"), _balance(page, page.opening)),
        (gettext("Net change"), _balance(page, page.closing - page.opening)),
        (gettext("Closing balance"), _balance(page, page.closing)),
    ]


def _edge(
    page: reports.Statement, label: str, day: date | None, amount: int, style: str = "", summed: bool = False
) -> Row:
    """A row that opens or closes the lines. With `summed`, it totals them too."""
    sums = sum(line.debit for line, _running in page.lines), sum(line.credit for line, _running in page.lines)
    turnover = [cells.money(total, page.asset) if summed else BLANK for total in sums]
    return Row([cells.day(day), cells.text(label), BLANK, BLANK, *turnover, _balance(page, amount)], style)


class StatementReport(StatementScreen, ReportScreen):
    title = _("Account statement")

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        filters = StatementFilters(request.GET, ledger=self.ledger)
        shown: dict[str, Any] = {"filters": filters, "layout": "statement"}
        if not filters.is_valid():
            return self.render(status=400, **shown)
        if not filters.cleaned_data["account"]:
            return self.render(
                downloads=[], empty=gettext("Choose an account or a branch to see its statement."), **shown
            )
        period = filters.cleaned_data
        account = period["account"]
        if not (code := period["asset"] or self.usual_asset(account)):
            return self.render(downloads=[], empty=gettext("The ledger has no assets yet."), **shown)
        period["asset"] = self.ledger.asset(code)
        if format := self.wanted_format():
            return self.download(account, period, format)
        shown |= self.statement(account, period)
        table = shown["statement"]
        if isinstance(account, str):
            table.title = f"{gettext('Everything under %s') % account.removesuffix(':')} · {code}"
        else:
            table.title, table.mark = f"{account.name or account.code} · {code}", self.links.account(account)
        return self.render(lead=shown["period"], tables=[table], **shown)
