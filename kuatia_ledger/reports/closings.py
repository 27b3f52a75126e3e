"""Closing entries: leaving the marked ones out of balances, and finding those that nobody has marked."""

from collections.abc import Sequence
from datetime import date, datetime

from django.db.models import Exists, OuterRef, Q, QuerySet

from .. import days
from ..core.accounts import AccountType
from ..core.closings import CLOSABLE, EARNINGS
from ..core.envelope import Kind
from ..core.names import ISSUANCE
from ..models import Account, AmountSum, JournalLine, Transfer
from ..store import Store, closings, moments, store_for
from ..store.caches import totals
from ..store.database import chunks
from .totals import Sums, on_accounts

MOST_EQUITY_LINES = 5_000


class WithoutClosings:
    """Balances as if the marked entries and their reversals had never been posted. It lives within one read."""

    def __init__(self, store: Store) -> None:
        self._store = store
        lines = moments.seen(store, store.rows(JournalLine)).order_by()
        self.lines = [
            row
            for seqs in chunks(closings.left_out(store))
            for row in lines.filter(transfer__in=seqs).values_list(
                "account", "asset", "effective_at", "amount"
            )
        ]

    def totals(self, accounts: QuerySet[Account], through: datetime | None) -> Sums:
        return self.taken_from(totals.totals(self._store, accounts, through), through)

    def totals_at(self, accounts: QuerySet[Account], instants: Sequence[datetime | None]) -> list[Sums]:
        return list(map(self.taken_from, totals.totals_at(self._store, accounts, instants), instants))

    def taken_from(self, balances: Sums, through: datetime | None) -> Sums:
        sums = dict(balances)
        for account, asset, at, amount in self.lines:
            if (account, asset) in sums and (through is None or at <= through):
                sums[account, asset] -= amount
        return sums


def unmarked_closings(start: date, end: date, *, limit: int = 24, using: str | None = None) -> list[Transfer]:
    """The entries of these days that look like closing entries, and are neither marked nor reversed; oldest first.

    Such an entry is wholly on income, expense and equity accounts, and empties the first two into the third.
    Only the last `limit` entries that move income or expenses into equity are examined.
    """
    store, span = store_for(using), days.instants(start, end)
    return store.read(
        lambda: [entry for entry in _candidates(store, span)[:limit] if _empties(store, entry)][::-1]
    )


def _candidates(store: Store, span: tuple[datetime, datetime]) -> list[Transfer]:
    """Found by way of the equity accounts, which have few lines. The issuance account may have any number."""
    lines = moments.seen(store, store.rows(JournalLine)).order_by()
    equity = store.rows(Account).filter(type=AccountType.EQUITY).exclude(code=ISSUANCE)
    on_equity = lines.filter(on_accounts(equity), effective_at__range=span)
    seqs = set(on_equity.values_list("transfer", flat=True)[:MOST_EQUITY_LINES])
    own = store.rows(JournalLine).filter(transfer=OuterRef("seq"))
    taken_back = Q(account__type=AccountType.INCOME, amount__lt=0) | Q(
        account__type=AccountType.EXPENSE, amount__gt=0
    )
    entries = store.rows(Transfer).filter(
        Exists(own.filter(taken_back)),
        ~Exists(own.exclude(account__type__in=CLOSABLE)),
        ~Exists(closings.marks(store).filter(transfer=OuterRef("seq"))),
        ~Exists(store.rows(Transfer).filter(reverses=OuterRef("id"))),
        kind=Kind.PAYMENT,
    )
    found = [entry for part in chunks(list(seqs)) for entry in entries.filter(seq__in=part)]
    return sorted(found, key=lambda entry: (entry.effective_at, entry.seq), reverse=True)


def _empties(store: Store, entry: Transfer) -> bool:
    """Whether it takes from each account all that the account had before that day, or leaves it with nothing.

    Either may be counted from the start of the year, for books whose earlier years were never closed.
    """
    lines = store.rows(JournalLine).filter(transfer=entry, account__type__in=EARNINGS).order_by()
    moved = lines.values_list("account", "asset").annotate(sum=AmountSum("amount"))
    accounts, day = (
        store.rows(Account).filter(id__in=lines.values("account")),
        days.day_of(entry.effective_at),
    )
    eve = days.first_instant(day) - days.MILLISECOND
    new_year = days.first_instant(days.start_of_year(days.day_of(eve))) - days.MILLISECOND
    earlier, before, after = totals.totals_at(store, accounts, [new_year, eve, days.last_instant(day)])
    return all(
        {0, earlier.get(ids, 0)} & {before.get(ids, 0) + amount, after.get(ids, 0)}
        for account, asset, amount in moved
        for ids in [(account, asset)]
    )
