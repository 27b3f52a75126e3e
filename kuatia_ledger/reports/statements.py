"""An account's statement in one asset: its lines in order, a page at a time, with a running balance."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import NamedTuple

from django.db.models import Q

from .. import days
from ..core import limits
from ..core.canonical import milliseconds
from ..core.details import EARLIEST, LATEST
from ..core.errors import InvalidValue
from ..core.names import AccountRef, AssetRef
from ..models import Account, AmountSum, Asset, JournalLine
from ..store import Store, lookup, moments, store_for
from ..store.caches import totals
from .totals import on_normal_side

_CURSOR = re.compile(r"(-?[0-9]{1,14})_([0-9]{1,19})")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class StatementLine(NamedTuple):
    """A journal line, with its transfer loaded, and the balance after it."""

    line: JournalLine
    balance: int


@dataclass(frozen=True)
class Statement:
    """Every balance here is positive on the account type's normal side (credit, without a type).

    `opening` and `closing` are those of the whole period, `brought_forward` is the balance before this page, and
    `next` is the `after` of the following page, if there is one.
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
    using: str | None = None,
) -> Statement:
    """One page of lines dated from `start` through `end`. Lines with one time keep the order of their recording."""
    limits.require_page_size(limit, "lines")
    first = None if start is None else days.first_instant(start, "start")
    last = None if end is None else days.last_instant(end, "end")
    if first and last:
        days.require_order(first, last)
    store = store_for(using)

    def read() -> Statement:
        journal = _Lines(store, lookup.account(store, account), lookup.asset(store, asset))
        opening = forward = journal.balance_through(first - days.MILLISECOND) if first else 0
        rows = journal.lines.filter(effective_at__range=(first or EARLIEST, last or LATEST))
        if after is not None and (place := _place(after)) >= (first or place[0], 0):
            rows = rows.filter(Q(effective_at__gt=place[0]) | Q(id__gt=place[1]), effective_at__gte=place[0])
            forward = journal.balance_after(*place)
        page = list(rows.select_related("transfer").order_by("effective_at", "id")[: limit + 1])
        return journal.statement(opening, forward, page, limit, journal.balance_through(last))

    return store.read(read)


class _Lines:
    def __init__(self, store: Store, account: Account, asset: Asset) -> None:
        self.store, self.account, self.asset = store, account, asset
        self.lines = moments.seen(store, store.rows(JournalLine).filter(account=account.id, asset=asset.id))

    def balance_through(self, instant: datetime | None) -> int:
        sums = totals.totals(self.store, self.store.rows(Account).filter(id=self.account.id), instant)
        return sums.get((self.account.id, self.asset.id), 0)

    def balance_after(self, instant: datetime, id: int) -> int:
        tied = self.lines.filter(effective_at=instant, id__lte=id).aggregate(sum=AmountSum("amount"))["sum"]
        return self.balance_through(instant - days.MILLISECOND) + int(tied or 0)

    def statement(
        self, opening: int, forward: int, page: list[JournalLine], limit: int, closing: int
    ) -> Statement:
        sign, running, lines = on_normal_side(self.account.type, 1), forward, []
        for line in page[:limit]:
            running += line.amount
            line.account, line.asset = self.account, self.asset
            lines.append(StatementLine(line, sign * running))
        following = cursor_after(page[limit - 1]) if len(page) > limit else None
        return Statement(
            self.account, self.asset, sign * opening, sign * forward, lines, sign * closing, following
        )


def cursor_after(line: JournalLine) -> str:
    return f"{milliseconds(line.effective_at)}_{line.id}"


def _place(cursor: object) -> tuple[datetime, int]:
    match = _CURSOR.fullmatch(cursor) if isinstance(cursor, str) else None
    if not match or int(match[2]) >= 2**63 or int(match[1]) < milliseconds(EARLIEST):
        raise InvalidValue("after must be the `next` of an earlier page", field="after")
    return _EPOCH + int(match[1]) * days.MILLISECOND, int(match[2])
