"""The statement of an account or a branch, in one asset: its lines, a page at a time, with a running balance."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from django.db.models import Max, Min, OuterRef, Q, QuerySet, Subquery

from .. import days
from ..core import limits
from ..core.canonical import instant_at, milliseconds
from ..core.details import EARLIEST, LATEST
from ..core.errors import InvalidValue
from ..core.names import AccountRef, AssetRef, code_of
from ..core.state import unknown_account
from ..models import Account, AmountSum, Asset, JournalLine
from ..store import Store, first_pages, lookup, moments, origins, store_for
from ..store.caches import totals
from ..store.database import chunks
from .totals import on_accounts, on_normal_side

_CURSOR = re.compile(r"(-?[0-9]{1,14})_([0-9]{1,19})")

_Place = tuple[datetime, int]
"""Where a line comes: its date and its id."""


class StatementLine(NamedTuple):
    """A journal line, with its transfer loaded, and the balance after it."""

    line: JournalLine
    balance: int

    @property
    def other_accounts(self) -> list[Account]:
        """The transfer's other accounts, in the order of its lines. The first use loads them for the whole page."""
        parties: _Parties = getattr(self.line, "_parties", None) or _Parties([self.line])
        return [
            party for party in parties.by_transfer[self.line.transfer_seq] if party.id != self.line.account_id
        ]


@dataclass(frozen=True)
class Statement:
    """Every balance here is positive on the account type's normal side (credit, without a type).

    That of a branch has an unsaved `account` with the branch's code, and the type that all its accounts share.
    `opening` and `closing` are those of the whole period, `brought_forward` is the balance before this page's
    oldest line, and `next` is the `after` of the following page, if there is one.
    """

    account: Account
    asset: Asset
    opening: int
    brought_forward: int
    lines: list[StatementLine]
    closing: int
    next: str | None


def statement(
    account: AccountRef,
    asset: AssetRef,
    *,
    start: date | datetime | None = None,
    end: date | datetime | None = None,
    after: str | None = None,
    limit: int = 100,
    newest_first: bool = False,
    branch: bool = False,
    using: str | None = None,
) -> Statement:
    """One page of lines dated from `start` through `end`. Lines with one time keep the order of their recording.

    With `branch`, it covers every account under the code too.
    """
    limits.require_page_size(limit, "lines")
    first = None if start is None else days.first_instant(start, "start")
    last = None if end is None else days.last_instant(end, "end")
    if first and last:
        days.require_order(first, last)
    origins.require_own(store := store_for(using), account, asset)

    def read() -> Statement:
        journal = _Lines(store, *(_branch if branch else _one)(store, account), lookup.asset(store, asset))
        opening = journal.balance_through(first - days.MILLISECOND) if first else 0
        closing = journal.balance_through(last)
        rows = journal.lines.filter(effective_at__range=(first or EARLIEST, last or LATEST))
        rows, place = rows.select_related("transfer"), None if after is None else _place(after)
        if newest_first:
            rows, balance = journal.earlier(
                rows, place if place and place[0] <= (last or LATEST) else None, closing
            )
        else:
            rows, balance = journal.later(
                rows, place if place and place[0] >= (first or EARLIEST) else None, opening
            )
        if branch:
            since, until = first or EARLIEST, last or LATEST
            if place:
                since, until = (
                    (since, min(until, place[0])) if newest_first else (max(since, place[0]), until)
                )
            rows = journal.nearest(rows, (since, until), limit + 1, newest_first).prefetch_related("account")
        return page(journal.account, journal.asset, list(rows[: limit + 1]), opening, balance, closing)

    def page(
        whose: Account, counted: Asset, found: list[JournalLine], opening: int, balance: int, closing: int
    ) -> Statement:
        """`balance` is the one at the end of the page that comes first."""
        rows, following = found[:limit], cursor_after(found[limit - 1]) if len(found) > limit else None
        forward, order = (balance - sum(line.amount for line in rows), -1) if newest_first else (balance, 1)
        lines = _running(whose, counted, forward, rows[::order])[::order]
        opening, forward, closing = (on_normal_side(whose.type, b) for b in (opening, forward, closing))
        return Statement(whose, counted, opening, forward, lines, closing, following)

    if not (branch or first or last) and after is None:
        codes = code_of(account, "account"), code_of(asset, "asset")
        if quick := first_pages.read(store, *codes, limit + 1, newest_first):
            return page(*quick[:3], 0, quick.balance if newest_first else 0, quick.balance)
    return store.read(read)


def every_page(read_page: Callable[[str | None], Statement], using: str | None) -> Iterator[Statement]:
    """All the pages that `read_page` gives for one cursor after another, as the journal stood at the first."""
    moment = (store := store_for(using)).run(lambda: moments.now(store))

    def page_after(cursor: str | None) -> Statement:
        # Asked for again, since a download's later pages may be read by another thread.
        store = store_for(using)

        def read() -> Statement:
            moments.keep_to(store, moment)
            return read_page(cursor)

        return store.read(read)

    yield (page := page_after(None))
    while page.next is not None:
        yield (page := page_after(page.next))


def _one(store: Store, ref: AccountRef) -> tuple[Account, QuerySet[Account]]:
    account = lookup.account(store, ref)
    return account, store.rows(Account).filter(id=account.id)


def _branch(store: Store, ref: AccountRef) -> tuple[Account, QuerySet[Account]]:
    code = code_of(ref, "account").removesuffix(":")
    accounts = Account.objects.using(store.alias).under(code)
    types = list(accounts.order_by().values_list("type", flat=True).distinct())
    if not types:
        raise unknown_account(code)
    return Account(code=code, type=types[0] if len(types) == 1 else None), accounts


class _Lines:
    def __init__(self, store: Store, account: Account, accounts: QuerySet[Account], asset: Asset) -> None:
        self.store, self.account, self.accounts, self.asset = store, account, accounts, asset
        own = Q(account=account.id) if account.id else on_accounts(accounts)
        self.lines = moments.seen(store, store.rows(JournalLine).filter(own, asset=asset.id))

    def balance_through(self, instant: datetime | None) -> int:
        sums = totals.totals(self.store, self.accounts, instant)
        return sum(amount for (_, asset), amount in sums.items() if asset == self.asset.id)

    def balance_after(self, instant: datetime, id: int) -> int:
        tied = self.lines.filter(effective_at=instant, id__lte=id).aggregate(sum=AmountSum("amount"))["sum"]
        return self.balance_through(instant - days.MILLISECOND) + int(tied or 0)

    def later(
        self, rows: QuerySet[JournalLine], place: _Place | None, opening: int
    ) -> tuple[QuerySet[JournalLine], int]:
        """The rows after a place, oldest first, and the balance before them."""
        rows = rows.order_by("effective_at", "id")
        if place is None:
            return rows, opening
        instant, id = place
        rows = rows.filter(Q(effective_at__gt=instant) | Q(id__gt=id), effective_at__gte=instant)
        return rows, self.balance_after(instant, id)

    def earlier(
        self, rows: QuerySet[JournalLine], place: _Place | None, closing: int
    ) -> tuple[QuerySet[JournalLine], int]:
        """The rows before a place, newest first, and the balance after them."""
        rows = rows.order_by("-effective_at", "-id")
        if place is None:
            return rows, closing
        instant, id = place
        rows = rows.filter(Q(effective_at__lt=instant) | Q(id__lt=id), effective_at__lte=instant)
        return rows, self.balance_after(instant, id - 1)

    def nearest(
        self, rows: QuerySet[JournalLine], span: tuple[datetime, datetime], count: int, backwards: bool
    ) -> QuerySet[JournalLine]:
        """The rows of a stretch of time just long enough to hold the first `count`.

        Each account's lines are in date order, but a branch's have to be sorted, and all of them could be millions.
        """
        lines = self.store.rows(JournalLine).filter(
            account=OuterRef("id"), asset=self.asset, effective_at__range=span
        )
        dates = lines.order_by("-effective_at" if backwards else "effective_at").values("effective_at")
        near = self.accounts.aggregate(at=(Max if backwards else Min)(Subquery(dates[:1])))["at"]
        if near is None:
            return rows.none()
        length, longest = timedelta(minutes=1), near - span[0] if backwards else span[1] - near
        while length < longest:
            stretch = rows.filter(
                effective_at__range=(near - length, near) if backwards else (near, near + length)
            )
            if stretch.order_by()[count - 1 : count].exists():
                return stretch
            length *= 16
        return rows


def _running(
    account: Account, asset: Asset, balance: int, oldest_first: list[JournalLine]
) -> list[StatementLine]:
    lines, parties = [], _Parties(oldest_first)
    # As `select_related` does it. Assigning to a foreign key would ask the routers, for every line.
    known = {"account": account, "asset": asset} if account.id else {"asset": asset}
    for line in oldest_first:
        balance += line.amount
        line._state.fields_cache.update(known)
        vars(line)["_parties"] = parties
        lines.append(StatementLine(line, on_normal_side(account.type, balance)))
    return lines


class _Parties:
    """The accounts in the transfers of some lines. A transfer's lines never change, so they can be read later."""

    def __init__(self, lines: list[JournalLine]) -> None:
        self.transfers = list({line.transfer_seq for line in lines})
        self.using = lines[0]._state.db if lines else None

    @cached_property
    def by_transfer(self) -> dict[int, list[Account]]:
        store = store_for(self.using)
        return store.run(lambda: self._load(store))

    def _load(self, store: Store) -> dict[int, list[Account]]:
        found: dict[int, list[Account]] = {seq: [] for seq in self.transfers}
        for part in chunks(self.transfers):
            lines = store.rows(JournalLine).filter(transfer__in=part)
            accounts = store.rows(Account).filter(id__in=lines.values("account")).in_bulk()
            for seq, account in dict.fromkeys(lines.values_list("transfer", "account")):
                found[seq].append(accounts[account])
        return found


def cursor_after(line: JournalLine) -> str:
    return f"{milliseconds(line.effective_at)}_{line.id}"


def _place(cursor: object) -> _Place:
    match = _CURSOR.fullmatch(cursor) if isinstance(cursor, str) else None
    if not match or int(match[2]) >= 2**63 or int(match[1]) < milliseconds(EARLIEST):
        raise InvalidValue("after must be the `next` of an earlier page", field="after")
    return instant_at(int(match[1])), int(match[2])
