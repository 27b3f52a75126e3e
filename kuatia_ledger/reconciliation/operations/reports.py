"""From the balance in the books to the balance at the bank, on any day."""

from dataclasses import dataclass
from datetime import date

from django.db.models import Q

from ... import days
from ...models import AmountSum, Asset, JournalLine
from ..models import StatementLine
from . import balances
from .balances import Gap
from .context import Context
from .positions import Position, lines_of, sum_of


@dataclass(frozen=True, kw_only=True)
class Report:
    """Figures are minor units, with money in positive. A journal line keeps its own sign, which is the opposite."""

    day: date
    asset: Asset
    book_balance: int
    outstanding_receipts: int
    outstanding_payments: int
    unmatched_sum: int
    statement_balance: int | None
    outstanding: list[JournalLine]
    """In the books, and not at the bank by this day."""
    unmatched: list[StatementLine]
    """At the bank, and not in the books by this day."""
    position: Position | None
    opening_difference: int | None
    """As much of `unexplained` as was there at the opening position."""
    gaps: list[Gap]
    covered: bool = True
    """False on a day that no statement covers. Any `statement_balance` is then the last one, carried forward."""

    @property
    def expected_balance(self) -> int:
        """What the bank should state."""
        return self.book_balance - self.outstanding_receipts - self.outstanding_payments + self.unmatched_sum

    @property
    def unexplained(self) -> int | None:
        return None if self.statement_balance is None else self.statement_balance - self.expected_balance

    @property
    def reconciles(self) -> bool:
        return self.unexplained == 0


def report(context: Context, day: date, limit: int | None) -> Report:
    lines = lines_of(context)
    journal = context.journal().filter(effective_at__lte=days.last_instant(days.whole_day(day, "at")))
    awaited = lines.awaited(day)
    awaited &= ~lines.cancelled(journal.filter(lines.uncleared()))
    # One statement, so that a transfer which is dated back meanwhile is in all three sums or in none.
    sums = journal.aggregate(
        book_balance=AmountSum("amount"),
        outstanding_receipts=AmountSum("amount", filter=Q(amount__lt=0) & awaited),
        outstanding_payments=AmountSum("amount", filter=Q(amount__gt=0) & awaited),
    )
    outstanding = journal.filter(awaited).select_related("transfer__reverses", "asset", "account")
    unmatched = lines.unmatched(day)
    return Report(
        day=day,
        asset=context.bank.asset,
        **{name: -(amount or 0) for name, amount in sums.items()},
        unmatched_sum=sum_of(unmatched),
        statement_balance=balances.statement_balance(context, day),
        outstanding=list(outstanding.order_by("effective_at", "id")[:limit]),
        unmatched=list(unmatched.prefetch_related("bank_account__asset").order_by("date", "id")[:limit]),
        position=lines.position,
        opening_difference=lines.opening_difference(),
        gaps=[gap for gap in balances.gaps(context) if gap.after < day],
        covered=balances.covers(context, day),
    )
