"""Where cash came from and where it went, by the other account of each transfer that touched it."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import accumulate

from django.db.models import Exists, OuterRef, Q, QuerySet

from .. import days
from ..core.accounts import AccountType, Policy
from ..core.errors import InvalidValue
from ..core.names import AccountRef
from ..models import Account, Asset, JournalLine
from ..store import Store, line_sums, lookup, moments, origins, store_for
from ..store.caches import summaries, totals
from .financial import by_asset
from .sections import Section, rows_by_asset, summed
from .spans import Period, periods
from .totals import Sums, chosen, on_accounts, pinned

Cash = QuerySet[Account] | Iterable[AccountRef] | None

_CASH_WORDS = r"(^|[^a-z])(banks?|cash|checking|chequing|savings)([^a-z]|$)"


@dataclass(frozen=True)
class CashFlow:
    """In one asset, with a column for each period. Cash in hand, money in and money out are all positive."""

    asset: Asset
    periods: Sequence[Period]
    opening: tuple[int, ...]
    money_in: Section
    money_out: Section

    @property
    def net(self) -> tuple[int, ...]:
        return tuple(
            came - went for came, went in zip(self.money_in.totals, self.money_out.totals, strict=True)
        )

    @property
    def closing(self) -> tuple[int, ...]:
        return tuple(opening + net for opening, net in zip(self.opening, self.net, strict=True))


def cash_accounts(*, using: str | None = None) -> QuerySet[Account]:
    """Guess which accounts hold cash.

    They are the asset accounts with bank, cash, checking or savings in their code or name, and the external accounts
    that are assets or have no type.
    """
    named = Q(code__iregex=_CASH_WORDS) | Q(name__iregex=_CASH_WORDS)
    external = Q(policy=Policy.EXTERNAL)
    return (
        store_for(using)
        .rows(Account)
        .filter(Q(named | external, type=AccountType.ASSET) | Q(external, type=None))
    )


def cash_flow(
    start: date, end: date, cash: Cash = None, by: str | None = None, *, using: str | None = None
) -> list[CashFlow]:
    """One cash flow for each asset, over whole days. Moves between the `cash` accounts cancel out.

    `cash` is a queryset, or a list of accounts or codes; by default `cash_accounts()`.
    """
    store, columns = store_for(using), periods(start, end, by)

    def read() -> list[CashFlow]:
        accounts = pinned(store, _accounts(store, cash))
        held = by_asset(totals.totals(store, accounts, days.first_instant(start) - days.MILLISECOND))
        came, went = (rows_by_asset(store, side) for side in _flows(store, accounts, columns))
        idle = store.rows(Asset).filter(id__in=[id for id, amount in held.items() if amount])
        flows = []
        for asset in sorted({*came, *went, *idle}, key=lambda asset: asset.code):
            money_in, money_out = (summed(side.get(asset, []), len(columns)) for side in (came, went))
            nets = (a - b for a, b in zip(money_in.totals, money_out.totals, strict=True))
            opening = tuple(accumulate(nets, initial=-held[asset.id]))[:-1]
            flows.append(CashFlow(asset, columns, opening, money_in, money_out))
        return flows

    return store.read(read)


def against(lines: QuerySet[JournalLine], accounts: QuerySet[Account], span: tuple[datetime, datetime]) -> Q:
    """The other lines, in the same asset, of the transfers that have one on these accounts."""
    own = on_accounts(accounts)
    beside = lines.filter(
        own, effective_at__range=span, transfer=OuterRef("transfer"), asset=OuterRef("asset")
    )
    return ~own & Q(Exists(beside))


def _accounts(store: Store, cash: Cash) -> QuerySet[Account]:
    if cash is None:
        return cash_accounts(using=store.alias)
    if isinstance(cash, QuerySet):
        return chosen(store, cash)
    if isinstance(cash, str) or not isinstance(cash, Iterable):
        raise InvalidValue("cash must be a queryset, or a list of accounts or codes", field="cash")
    origins.require_own(store, listed := list(cash))
    return store.rows(Account).filter(id__in=[lookup.account(store, account).id for account in listed])


def _flows(
    store: Store, accounts: QuerySet[Account], columns: Sequence[Period]
) -> tuple[list[Sums], list[Sums]]:
    """Cash comes from the accounts that are credited beside it, and goes to those that are debited."""
    spans = [days.instants(period.start, period.end) for period in columns]
    starts, whole = [start for start, _ in spans], (spans[0][0], spans[-1][1])
    came: list[Sums] = [defaultdict(int) for _ in columns]
    went: list[Sums] = [defaultdict(int) for _ in columns]

    def add(number: int, sides: Iterable[Sequence[int]]) -> None:
        credited, debited = came[number - 1], went[number - 1]
        for account, asset, debits, credits in sides:
            credited[account, asset] += credits
            debited[account, asset] += debits

    covered, cash = [], set[int]()
    for summary in summaries.within(store, spans):
        cash = cash or set(accounts.values_list("id", flat=True))
        add(bisect_right(starts, summary.start), summaries.sides(summary, cash))
        covered.append((summary.start, summary.end, summary.through))
    for left in summaries.left_over(whole, covered):
        lines = store.rows(JournalLine).filter(left)
        others = moments.seen(store, lines).filter(against(lines, accounts, whole))
        numbered = others.annotate(span=line_sums.SpanNumber(starts)).order_by()
        sums = numbered.values_list("span", "account", "asset").annotate(**line_sums.sides())
        for number, account, asset, debits, credits in sums:
            add(number, [(account, asset, -(debits or 0), credits or 0)])
    return came, went
