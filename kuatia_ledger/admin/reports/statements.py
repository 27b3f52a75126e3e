"""An account's statement: on its own page, and as a report to print."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.core.exceptions import BadRequest
from django.db.models import Prefetch, prefetch_related_objects
from django.http import HttpRequest, HttpResponseBase
from django.utils.text import slugify
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import reports
from ...core.errors import InvalidValue
from ...files import TableFormat
from ...models import Account, Asset, JournalLine, Transfer
from ..widgets import cells, fields, figures, paging, presets
from ..widgets.cells import BLANK, Cell, Column, Row, Table
from ..widgets.screens import Screen, download
from .report_screens import ReportScreen

COLUMNS = (
    Column(_("Date")),
    Column(_("Description"), "wide"),
    Column(_("Reference"), "minor"),
    Column(_("Debit"), "figure"),
    Column(_("Credit"), "figure"),
    Column(_("Balance"), "figure"),
)


class PeriodFilters(fields.Filters):
    asset = fields.AssetField()
    start = fields.DayField(label=_("From"), required=False)
    end = fields.DayField(label=_("To"), required=False)


class StatementFilters(PeriodFilters):
    account = fields.AccountField(label=_("Account"), required=False)
    asset = fields.AssetField(blank=_("Latest used"))

    field_order = ["account"]


class StatementScreen(Screen):
    page_size = 250

    def usual_asset(self, account: Account) -> str:
        latest = self.rows(JournalLine).filter(account=account).order_by("-effective_at")
        code = latest.values_list("asset__code", flat=True).first()
        return code or self.rows(Asset).order_by("id").values_list("code", flat=True).first() or ""

    def statement(self, account: Account, period: dict[str, Any]) -> dict[str, Any]:
        after = self.request.GET.get("after") or None
        page = self._page(account, period, after, self.page_size)
        table = Table(COLUMNS, pager=paging.pager(self.request, page.next))
        opening = gettext("Brought forward") if after else gettext("Opening balance")
        start = None if after else period["start"]
        table.rows = [
            _edge(page, opening, start, page.brought_forward, "opening"),
            *map(Row, self._lines(page)),
        ]
        if page.next:
            table.rows.append(
                _edge(page, gettext("Carried forward"), None, page.lines[-1].balance, "opening")
            )
        whole = not (after or page.next)
        table.rows.append(
            _edge(page, gettext("Closing balance"), period["end"], page.closing, "total", whole)
        )
        return {
            "statement": table,
            "period": figures.written_period(period["start"], period["end"]),
            "presets": [*presets.periods(self.request), presets.all_time(self.request)],
            "print_url": self.links.statement(account, period["asset"], period["start"], period["end"]),
        }

    def download(self, account: Account, period: dict[str, Any], format: TableFormat) -> HttpResponseBase:
        name = slugify(f"statement {account.code.replace(':', ' ')} {period['asset']}", allow_unicode=True)
        columns = [*COLUMNS, Column(_("Memo")), Column(_("Transfer"))]
        return download(columns, self._every_row(account, period), format, name)

    def _every_row(self, account: Account, period: dict[str, Any]) -> Iterator[list[Cell]]:
        page = self._page(account, period, None, 1_000)
        yield [*_edge(page, gettext("Opening balance"), period["start"], page.opening).cells, BLANK, BLANK]
        while True:
            for row, (line, _balance) in zip(self._lines(page), page.lines, strict=True):
                yield [*row, cells.text(line.memo), cells.text(line.transfer.id)]
            if not page.next:
                break
            page = self._page(account, period, page.next, 1_000)
        yield [*_edge(page, gettext("Closing balance"), period["end"], page.closing).cells, BLANK, BLANK]

    def _page(
        self, account: Account, period: dict[str, Any], after: str | None, limit: int
    ) -> reports.Statement:
        span = {"start": period["start"], "end": period["end"]}
        try:
            return reports.statement(
                account, period["asset"], **span, after=after, limit=limit, using=self.ledger.using
            )
        except InvalidValue as refusal:
            raise BadRequest(refusal.message) from None

    def _lines(self, page: reports.Statement) -> Iterator[list[Cell]]:
        reversals = [line.transfer for line, _running in page.lines if line.transfer.reverses_id]
        prefetch_related_objects(reversals, Prefetch("reverses", self.rows(Transfer)))
        for line, running in page.lines:
            yield [
                cells.day(line.effective_at),
                self.links.transfer(line.transfer).noting(line.memo),
                cells.text(line.transfer.reference),
                *cells.sides(line.amount, page.asset),
                _balance(page, running),
            ]


def _balance(page: reports.Statement, amount: int) -> Cell:
    type = page.account.type
    return cells.balance(reports.on_normal_side(type, amount), page.asset, type)


def _edge(
    page: reports.Statement, label: str, day: date | None, amount: int, style: str = "", summed: bool = False
) -> Row:
    """A row that opens or closes the lines. With `summed`, it totals them too."""
    sums = sum(line.debit for line, _running in page.lines), sum(line.credit for line, _running in page.lines)
    turnover = [cells.money(total, page.asset) if summed else BLANK for total in sums]
    return Row([cells.day(day), cells.text(label), BLANK, *turnover, _balance(page, amount)], style)


class StatementReport(StatementScreen, ReportScreen):
    title = _("Account statement")

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        filters = StatementFilters(request.GET, ledger=self.ledger)
        shown: dict[str, Any] = {"filters": filters, "layout": "statement"}
        if not filters.is_valid():
            return self.render(status=400, **shown)
        if not filters.cleaned_data["account"]:
            return self.render(
                downloads=[], empty=gettext("Choose an account to see its statement."), **shown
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
        table.title = f"{account.name or account.code} · {code}"
        table.mark = self.links.account(account)
        return self.render(lead=shown["period"], tables=[table], **shown)
