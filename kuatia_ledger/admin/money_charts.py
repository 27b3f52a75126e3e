"""The overview's charts of money, month by month: income beside expenses, and cash."""

from datetime import date
from typing import Any

from dateutil.relativedelta import relativedelta
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from .. import days, reports
from ..core.closings import EARNINGS
from ..models import Account, Asset
from ..reports.financial import by_asset
from ..store import store_for
from ..store.caches import totals
from .widgets import charts, fields, figures
from .widgets.screens import Screen

MONTHS = 13
"""So that the last month stands beside the same one of the year before."""
_MOST_LISTED = 500


def money_charts(screen: Screen, asset: Asset, end: date) -> dict[str, Any]:
    start = max(end + relativedelta(months=1 - MONTHS, day=1), fields.FIRST_DAY)
    months = reports.periods(start, end, "month")
    if len(months) < 2:
        return {}
    return {
        "charted_asset": asset.code,
        "earnings_chart": _earnings(screen, asset, months),
        "cash_chart": _cash(screen, asset, months),
    }


def _found_once(screen: Screen, accounts: QuerySet[Account]) -> QuerySet[Account]:
    """By their ids, if they are few. Otherwise the query of each month would search the whole chart for them."""
    ids = list(accounts.order_by().values_list("id", flat=True)[: _MOST_LISTED + 1])
    return screen.rows(Account).filter(id__in=ids) if len(ids) <= _MOST_LISTED else accounts


def _earnings(screen: Screen, asset: Asset, months: list[reports.Period]) -> charts.Chart | None:
    typed = _found_once(screen, screen.rows(Account).filter(type__in=EARNINGS))
    found = reports.income_statement(
        months[0].start, months[-1].end, by="month", accounts=typed, using=screen.ledger.using
    )

    def points(section: reports.Section) -> list[charts.Point]:
        return [
            charts.Point(
                figures.written_month(month.start),
                amount,
                screen.links.url("account_income_statement", asset=asset.code, **month._asdict()),
            )
            for month, amount in zip(months, section.totals, strict=True)
        ]

    for report in (report for report in found if report.asset == asset):
        series = {_("Income"): points(report.income), _("Expenses"): points(report.expenses)}
        return charts.paired_bars(series, asset.decimals)
    return None


def _cash(screen: Screen, asset: Asset, months: list[reports.Period]) -> charts.Chart | None:
    """From balances, since a cash flow would go through every line."""
    store, cash = (
        store_for(screen.using),
        _found_once(screen, reports.cash_accounts(using=screen.ledger.using)),
    )
    ends = [days.last_instant(month.end) for month in months]
    points = [
        charts.Point(figures.written_day(end), -by_asset(sums)[asset.id])
        for end, sums in zip(ends, store.read(lambda: totals.totals_at(store, cash, ends)), strict=True)
    ]
    return charts.curve(points, asset.decimals) if any(point.amount for point in points) else None
