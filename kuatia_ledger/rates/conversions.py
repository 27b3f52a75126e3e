"""The balance sheet, the income statement and the trial balance in one currency. Nothing is posted."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import TypeVar

from django.db.models import Q

from .. import days
from ..core.closings import EARNINGS
from ..core.errors import InvalidValue
from ..core.names import AssetRef, fold
from ..models import Account, Asset
from ..reports import AccountTotal, BalanceSheet, IncomeStatement, Row, TrialBalance, unmarked_closings
from ..reports.conversions import Conversions
from ..reports.financial import When, columns_of, day_at, sheet_of, statement_of
from ..reports.spans import day_before
from ..reports.totals import Sums, with_rows
from ..store import Store, lookup, origins, store_for
from . import conf
from .valuation import Books, Holdings, Span, Valuation

LeaveOut = Iterable[AssetRef] | None
"""The assets that are no part of a report. None is those of the setting."""

Result = TypeVar("Result")

_DAY = timedelta(days=1)


def balance_sheet(
    currency: AssetRef,
    at: When = None,
    *,
    compare: str | None = None,
    leave_out: LeaveOut = None,
    using: str | None = None,
) -> BalanceSheet:
    dates = [at] if compare is None else [at, day_before(day_at(at), compare)]

    def make(books: Books) -> BalanceSheet:
        accounts = books.store.rows(Account)
        spans: list[Span] = [*((None, when) for when in dates), *((None, _year_end(when)) for when in dates)]
        held = books.holdings(accounts, spans)
        earnings = set(accounts.filter(type__in=EARNINGS).values_list("id", flat=True))
        held[len(dates) :] = [_only(earnings, each) for each in held[len(dates) :]]
        valuation = Valuation(books, held)
        values = [valuation.values(each) for each in held]
        rows = _rows(books, values[: len(dates)])
        sheet, *earlier = (
            replace(
                sheet_of(books.currency, rows, n, sum(values[len(dates) + n].values()), when),
                exchange_difference=-sum(values[n].values()),
                rates=valuation.rates,
                left_out=books.left_out,
            )
            for n, when in enumerate(dates)
        )
        return replace(sheet, previous=earlier[0]) if earlier else sheet

    return read(make, currency, leave_out, using)


def income_statement(
    currency: AssetRef,
    start: date,
    end: date,
    *,
    by: str | None = None,
    compare: str | None = None,
    leave_out: LeaveOut = None,
    using: str | None = None,
) -> IncomeStatement:
    columns, earlier = columns_of(start, end, by, compare)
    spans = [*columns, *earlier]
    ends = sorted({day for first, last in spans for day in (first - _DAY, last)})

    def make(books: Books) -> IncomeStatement:
        accounts = books.store.rows(Account)
        moved = books.holdings(accounts.filter(Q(type__in=EARNINGS) | Q(type=None)), spans)
        stood = books.holdings(accounts.exclude(type__in=EARNINGS), [(None, _instant(day)) for day in ends])
        valuation = Valuation(books, [*moved, *stood])
        # On the balance sheet, the earnings and the difference stand against all the other accounts.
        worth = {day: -sum(valuation.values(held).values()) for day, held in zip(ends, stood, strict=True)}
        rows = _rows(books, [valuation.values(held) for held in moved])

        def statement(numbers: range) -> IncomeStatement:
            plain = statement_of(books.currency, rows, [spans[n] for n in numbers], numbers)
            gained = (worth[last] - worth[first - _DAY] for first, last in plain.periods)
            difference = tuple(gain - net for gain, net in zip(gained, plain.net, strict=True))
            return replace(
                plain, exchange_difference=difference, rates=valuation.rates, left_out=books.left_out
            )

        suspects = (one for span in (*earlier, (start, end)) for one in unmarked_closings(*span, using=using))
        return replace(
            statement(range(len(columns))),
            unmarked_closings=list(dict.fromkeys(suspects)) or (),
            previous=statement(range(len(columns), len(spans))) if earlier else None,
        )

    return read(make, currency, leave_out, using)


def trial_balance(
    currency: AssetRef,
    at: When = None,
    *,
    year_only: bool = False,
    leave_out: LeaveOut = None,
    using: str | None = None,
) -> TrialBalance:
    def make(books: Books) -> TrialBalance:
        accounts = books.store.rows(Account)
        held = books.holdings(accounts, [(None, at), (None, _year_end(at))][: 1 + bool(year_only)])
        earnings = set(accounts.filter(type__in=EARNINGS).values_list("id", flat=True))
        held[1:] = [_only(earnings, each) for each in held[1:]]
        valuation = Valuation(books, held)
        values = [valuation.values(each) for each in held]
        balances = [(account, now - sum(then)) for account, (now, *then) in _rows(books, values)]
        return TrialBalance(
            books.currency,
            [AccountTotal(account, books.currency, balance) for account, balance in balances if balance],
            retained_earnings=sum(amount for earlier in values[1:] for amount in earlier.values()),
            exchange_difference=-sum(values[0].values()),
            rates=valuation.rates,
            left_out=books.left_out,
        )

    return read(make, currency, leave_out, using, closing_entries=not year_only)


def differences(books: Books, start: date | None, end: date) -> dict[int, int]:
    """By asset id, what makes up the exchange difference of an income statement, or without `start`, of a sheet."""
    accounts, earlier = books.store.rows(Account), [] if start is None else [(None, _instant(start - _DAY))]
    earned = books.holdings(accounts.filter(type__in=EARNINGS), [(start, end)])
    stood = books.holdings(accounts.exclude(type__in=EARNINGS), [(None, end), *earlier])
    valuation, gains = Valuation(books, [*earned, *stood]), Counter[int]()
    for sign, held in zip((-1, -1, 1), [*earned, *stood], strict=False):
        for (_, asset), value in valuation.values(held).items():
            gains[asset] += sign * value
    return {asset: gain for asset, gain in gains.items() if gain}


def main_currency(using: str | None) -> Asset | None:
    """That of `RATES_CURRENCY`, or else the first asset that is not left out."""
    assets = store_for(using).rows(Asset).order_by("id")
    named = assets.filter(folded=fold(conf.currency() or "")).first()
    return named or assets.exclude(folded__in=[fold(code) for code in conf.left_out()]).first()


def missing_rates(currency: AssetRef, at: When, *, using: str | None = None) -> list[tuple[date, Asset]]:
    """Each day and asset whose rate a balance sheet needs and cannot find, oldest first."""

    def make(books: Books) -> list[tuple[date, Asset]]:
        return Valuation(books, books.holdings(books.store.rows(Account), [(None, at)])).missing()

    return read(make, currency, None, using)


def read(
    make: Callable[[Books], Result],
    currency: AssetRef,
    leave_out: LeaveOut,
    using: str | None,
    *,
    closing_entries: bool = False,
) -> Result:
    if leave_out is not None and (isinstance(leave_out, str) or not isinstance(leave_out, Iterable)):
        raise InvalidValue("leave_out must be a list of assets", field="leave_out")
    named = None if leave_out is None else list(leave_out)
    origins.require_own(store := store_for(using), currency, named or ())

    def work() -> Result:
        target = lookup.asset(store, currency)
        return make(Books(store, target, _left_out(store, target, named), closing_entries=closing_entries))

    return store.read(work)


def _left_out(store: Store, currency: Asset, named: Sequence[AssetRef] | None) -> tuple[Asset, ...]:
    """A report never leaves out its own currency."""
    if named is None:
        assets = set(store.rows(Asset).filter(folded__in=[fold(code) for code in conf.left_out()]))
    else:
        assets = {lookup.asset(store, ref) for ref in named}
    return tuple(sorted(assets - {currency}, key=lambda asset: asset.code))


def _year_end(at: When) -> datetime:
    return _instant(days.start_of_year(day_at(at)) - _DAY)


def _instant(day: date) -> datetime:
    return days.first_instant(day + _DAY, "start") - days.MILLISECOND


def _only(accounts: set[int], held: Holdings) -> Holdings:
    return {ids: by_day for ids, by_day in held.items() if ids[0] in accounts}


def _rows(books: Books, columns: Sequence[Sums]) -> list[Row]:
    """A row for each account that is worth anything in some asset, with its assets added together."""
    merged = [Counter[int]() for _ in columns]
    for sums, values in zip(merged, columns, strict=True):
        for (account, _), value in values.items():
            sums[account] += value
    shown = {(ids[0], books.currency.id) for values in columns for ids, value in values.items() if value}
    return [
        Row(account, tuple(sums[account.id] for sums in merged))
        for account, _ in with_rows(books.store, shown)
    ]


IN_ONE_CURRENCY = Conversions(balance_sheet, income_statement, trial_balance)
