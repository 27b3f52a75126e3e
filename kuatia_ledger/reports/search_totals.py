"""The total of every line that a search matches, whole or in groups. Its time grows with the lines it goes through."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from dateutil.relativedelta import relativedelta
from django.db.models import F, Max, Min, Q, QuerySet, Value

from .. import days
from ..core import limits
from ..core.details import EARLIEST, LATEST
from ..core.errors import InvalidValue
from ..core.names import AssetRef, text
from ..models import Account, Asset, JournalLine, Transfer
from ..store import Store, closings, line_sums, lookup, moments, origins, store_for
from ..store.line_sums import Described, Part, Sum
from .financial import When
from .searches import Criteria, of_transfer, ways_of_saying
from .totals import Accounts, chosen, on_accounts, with_rows

GROUPINGS = ("account", "description", "month")
FEW = 20_000
"""So many transfers are added up in the time that a page takes anyway."""


class Group(NamedTuple):
    """The debits and credits of one group of lines. `key` is an account, a description, or a month's first day."""

    key: Account | str | date
    debit: int
    credit: int


@dataclass(frozen=True)
class JournalTotal:
    """In one asset. `debit` and `credit` cover every match, even where `groups` has only the largest."""

    asset: Asset
    debit: int
    credit: int
    groups: Sequence[Group] = ()

    @property
    def rest(self) -> tuple[int, int]:
        """The debits and the credits of the groups that were left out."""
        if not self.groups:
            return 0, 0
        return self.debit - sum(g.debit for g in self.groups), self.credit - sum(
            g.credit for g in self.groups
        )


def journal_totals(
    search: str = "",
    *,
    start: When = None,
    end: When = None,
    accounts: Accounts = None,
    asset: AssetRef | None = None,
    closing_entries: bool = True,
    by: str | None = None,
    limit: int | None = None,
    using: str | None = None,
) -> list[JournalTotal]:
    """For each asset, the debits and the credits of the lines on `accounts` that have every word of `search`.

    A word may be in the description, the reference or the line's memo. `by` groups them by "month", in order, or
    by "account" or "description", the largest first and at most `limit` of them.
    """
    store, span, words = store_for(using), days.instants(start, end), text(search, "search", limits.CODE)
    days.require_order(*span)

    def read() -> list[JournalTotal]:
        on_line = Q() if accounts is None else on_accounts(chosen(store, accounts))
        if asset is not None:
            origins.require_own(store, asset)
            on_line &= Q(asset=lookup.asset(store, asset))
        if not closing_entries:
            on_line &= ~Q(transfer__in=closings.left_out(store))
        return totals_of(store, Criteria(words, span, on_line), by, limit)

    return store.read(read)


def totals_of(
    store: Store, criteria: Criteria, by: str | None = None, limit: int | None = None
) -> list[JournalTotal]:
    if by is not None and by not in GROUPINGS:
        raise InvalidValue('by must be "account", "description" or "month"', field="by")
    if limit is not None and (type(limit) is not int or not 0 < limit < 2**31):
        raise InvalidValue("limit must be a number of groups, and at least 1", field="limit")
    return store.read(lambda: _Adding(store, criteria, by).totals(None if by == "month" else limit))


def has_few(rows: QuerySet[Any]) -> bool:
    return not rows.order_by()[FEW : FEW + 1].exists()


class _Adding:
    def __init__(self, store: Store, criteria: Criteria, by: str | None) -> None:
        self._store, self._criteria, self._by = store, criteria, by
        # Comparing every row's date with the ends of time would take a tenth longer.
        self._in_span = Q() if criteria.span == (EARLIEST, LATEST) else Q(effective_at__range=criteria.span)
        self._dated = store.rows(Transfer).filter(self._in_span)
        self._months = self._first_days() if by == "month" else []
        # Whole transfers have equal sides, so reading one side is enough.
        self._one_side = not (criteria.on_line or criteria.words.split() or by == "account")

    def totals(self, limit: int | None) -> list[JournalTotal]:
        sums = line_sums.sums(self._store, self._parts(), limit, text=self._by == "description")
        if self._one_side:
            sums = [row._replace(debit=row.credit, all_debits=row.all_credits) for row in sums]
        sums.sort(key=lambda row: row.label if self._by == "month" else _largest_first(row))
        keys, found = self._keys(sums), []
        for asset in self._store.rows(Asset).filter(id__in={row.asset for row in sums}):
            own = [row for row in sums if row.asset == asset.id]
            groups = [Group(keys.get(row.label, row.label), row.debit, row.credit) for row in own[:limit]]
            found.append(
                JournalTotal(asset, own[0].all_debits, own[0].all_credits, groups if self._by else ())
            )
        return sorted(found, key=lambda total: total.asset.code)

    def _parts(self) -> list[Part | Described]:
        criteria, lines = self._criteria, moments.seen(self._store, self._store.rows(JournalLine))
        lines = lines.filter(criteria.on_line, of_transfer(criteria.on_transfer), self._in_span)
        # Only transfers have an index by date alone. Joining them pays if they are few, or are needed anyway.
        if joined := bool(criteria.words.split() or criteria.on_transfer) or has_few(self._dated):
            lines = lines.filter(of_transfer(self._in_span))
        if self._one_side:
            lines = lines.filter(amount__gt=0)
        ways = (lines.filter(saying) for saying in ways_of_saying(criteria.words))
        return [part for way in ways for part in self._labelled(way, joined)]

    def _labelled(self, lines: QuerySet[JournalLine], joined: bool) -> list[Part | Described]:
        if self._by == "description":
            reversals = Part(
                lines.filter(transfer__reverses__isnull=False), F("transfer__reverses__description")
            )
            if joined:
                return [Part(lines.filter(transfer__reverses=None), F("transfer__description")), reversals]
            return [Described(lines, self._dated), reversals]
        if self._by == "month":
            starts = [days.first_instant(month) for month in self._months[1:]]
            return [Part(lines, line_sums.SpanNumber(starts) if starts else Value(0))]
        return [Part(lines, F("account") if self._by else Value(0))]

    def _first_days(self) -> list[date]:
        ends = self._dated.aggregate(first=Min("effective_at"), last=Max("effective_at"))
        if ends["first"] is None:
            return []
        first, last = days.day_of(ends["first"]).replace(day=1), days.day_of(ends["last"])
        months = (last.year - first.year) * 12 + last.month - first.month + 1
        return [first + relativedelta(months=number) for number in range(months)]

    def _keys(self, sums: list[Sum]) -> dict[Any, Any]:
        if self._by != "account":
            return dict(enumerate(self._months))
        return {
            account.id: account
            for account, _ in with_rows(self._store, [(row.label, row.asset) for row in sums])
        }


def _largest_first(row: Sum) -> tuple[int, int, Any]:
    """By what is left once the sides are set against each other, so that a mistake and its reversal rank last."""
    return -abs(row.credit - row.debit), -(row.credit + row.debit), row.label
