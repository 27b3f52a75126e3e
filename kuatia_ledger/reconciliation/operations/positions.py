"""Where reconciling starts, and so which lines are still open."""

from datetime import date
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet

from ... import days
from ...ledger import Ledger
from ...models import AmountSum, JournalLine, Transfer
from ..matcher.chains import Links, Netting
from ..models import ImportedStatement, MatchedLine, OpeningPosition, SignOff, StatementLine
from . import balances, corrections
from .balances import DAY
from .context import Context
from .corrections import among


class Position(NamedTuple):
    """The bank's balance as `day` began. Earlier journal lines count as cleared, unless listed or matched."""

    day: date
    balance: int | None
    outstanding: tuple[int, ...] = ()
    recorded: bool = False


class Lines(NamedTuple):
    """A bank account's lines on both sides, from its opening position on."""

    context: Context
    position: Position | None

    def matched(self, side: str, by: date | None = None) -> Exists:
        """Whether a line is in a live match, or in one that counts `by` a day."""
        parts = self.context.store.rows(MatchedLine).filter(live=True, **{side: OuterRef("id")})
        return Exists(parts if by is None else parts.filter(match__day__lte=by))

    def statement(self) -> QuerySet[StatementLine]:
        lines = self.context.rows(StatementLine).exclude(amount=0)
        return lines.filter(date__gte=self.position.day) if self.position else lines

    def unmatched(self, by: date | None = None) -> QuerySet[StatementLine]:
        lines = self.statement().filter(~self.matched("statement_line", by))
        return lines if by is None else lines.filter(date__lte=by)

    def uncleared(self) -> Q:
        """The journal lines that the bank did not have at the opening position. A match shows that it did not."""
        if self.position is None:
            return Q()
        later = Q(effective_at__gte=days.first_instant(self.position.day))
        shown = among("id", self.position.outstanding) | Q(self.matched("journal_line"))
        if (signed := self.context.rows(SignOff).filter(undone_at=None).order_by("day").first()) is None:
            return later | shown | self._made_from(shown & ~later)
        # The sign-off has fixed what counts as cleared, so an entry that is dated back since cannot add to that.
        if signed.last_transfer is None:
            since = self.context.store.rows(Transfer).filter(recorded_at__gt=signed.recorded_at)
            return later | shown | Q(Exists(since.filter(seq=OuterRef("transfer"))))
        return later | shown | Q(transfer__gt=signed.last_transfer)

    def _made_from(self, lines: Q) -> Q:
        """The lines of whatever has reversed or replaced these."""
        reversed = self.context.store.rows(Transfer).filter(reverses__isnull=False).values("reverses__seq")
        seqs = set(
            self.context.journal().filter(lines, transfer__in=reversed).values_list("transfer", flat=True)
        )
        links = corrections.links_of(self.context) if seqs else Links({}, {})
        return among(
            "transfer__seq", [seq for seq in links.transfers if seqs.intersection(links.lineage(seq)[1:])]
        )

    def awaited(self, by: date) -> Q:
        """The journal lines that the bank did not have by a day."""
        return self.uncleared() & Q(~self.matched("journal_line", by))

    def matchable(self) -> QuerySet[JournalLine]:
        """Earlier lines too, while the books disagree with a position that nobody has confirmed."""
        lines, position = self.context.journal(), self.position
        if position is None or (not position.recorded and self.opening_difference() != 0):
            return lines
        return lines.filter(self.uncleared())

    def outstanding(self) -> QuerySet[JournalLine]:
        return self.matchable().filter(~self.matched("journal_line"))

    def netted(self, lines: QuerySet[JournalLine], links: Links | None = None) -> Netting:
        """What reversals and corrections leave of those of these lines that no match has."""
        open = lines.filter(~self.matched("journal_line"))
        return corrections.netted(open, links or corrections.links_of(self.context))

    def cancelled(self, lines: QuerySet[JournalLine]) -> Q:
        return among("id", self.netted(lines).cancelled)

    def unclaimed(self) -> QuerySet[JournalLine]:
        """The outstanding lines that the bank can be expected to have, each by itself."""
        outstanding = self.outstanding()
        return outstanding.exclude(among("id", self.netted(outstanding).spent))

    def opening_difference(self) -> int | None:
        """The opening balance, less what the earlier journal lines that count as cleared come to."""
        if self.position is None or self.position.balance is None:
            return None
        earlier = self.context.journal().filter(effective_at__lt=days.first_instant(self.position.day))
        awaited = earlier.filter(self.uncleared())
        return self.position.balance - _books_before(self.context, self.position.day) - sum_of(awaited)


def sum_of(lines: QuerySet[Any]) -> int:
    return lines.aggregate(sum=AmountSum("amount"))["sum"] or 0


def _books_before(context: Context, day: date) -> int:
    # Money in at the bank is a debit.
    return -Ledger(context.store.alias).balance(context.bank.account, context.bank.asset, at=day - DAY)


def lines_of(context: Context) -> Lines:
    if row := context.rows(OpeningPosition).order_by("id").last():
        return Lines(context, Position(row.day, row.balance, tuple(map(int, row.outstanding)), True))
    return Lines(context, first_statements(context))


def first_statements(context: Context) -> Position | None:
    if (first := balances.earliest(context.rows(ImportedStatement))) is None:
        return None
    day, opening = first.first_day, first.opening
    if opening is None:
        return Position(day, balances.statement_balance(context, day - DAY))
    # Banks date an opening balance as often by the day before, which is where the books will have theirs.
    quiet = not context.rows(StatementLine).filter(date=day).exists()
    if quiet and _books_before(context, day) != opening == _books_before(context, day + DAY):
        day += DAY
    return Position(day, opening)
