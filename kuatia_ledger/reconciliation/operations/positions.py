"""Where reconciling starts, and so which lines are still open."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.expressions import RawSQL

from ... import days
from ...core.amounts import whole
from ...core.errors import InvalidDate, InvalidValue
from ...ledger import Ledger
from ...models import AmountSum, JournalLine, Transfer
from ..errors import SignedOff, UnknownLine
from ..models import ImportedStatement, MatchedLine, OpeningPosition, StatementLine
from . import balances
from .balances import DAY
from .context import Context
from .lookup import JournalRef, ids_of

MOST_OUTSTANDING = 900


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
        return later | Q(id__in=self.position.outstanding) | Q(self.matched("journal_line"))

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

    def cancelled(self, lines: QuerySet[JournalLine]) -> Q:
        """The lines of each transfer and its reversal that are both among these, if no match has either."""
        taken = self.context.journal().filter(self.matched("journal_line"))
        reversals = self.context.store.rows(Transfer).filter(reverses__isnull=False)
        for seq in (OuterRef("seq"), OuterRef("reverses__seq")):
            reversals = reversals.filter(
                Exists(lines.filter(transfer=seq)), ~Exists(taken.filter(transfer=seq))
            )
        seqs: set[int] = set()
        # A reversal can be reversed in turn. Then those two clear each other, and the first transfer stands again.
        for pair in reversals.order_by("-seq").values_list("seq", "reverses__seq"):
            if seqs.isdisjoint(pair):
                seqs.update(pair)
        # Written out, since SQLite limits the number of parameters.
        return Q(transfer__seq__in=RawSQL(", ".join(f"{seq:d}" for seq in seqs), ()) if seqs else ())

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
    return Lines(context, _first_statements(context))


def _first_statements(context: Context) -> Position | None:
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


def start(
    context: Context, day: date | None, balance: int | None, outstanding: Iterable[JournalRef]
) -> OpeningPosition:
    if signed := context.last_sign_off():
        raise SignedOff(f"the account is signed off through {signed.day}, so its opening position is fixed")
    day, balance = _settled(context, day, balance)
    ids = ids_of(outstanding, JournalLine, "outstanding", MOST_OUTSTANDING)
    earlier = context.journal().filter(id__in=ids, effective_at__lt=days.first_instant(day))
    for id in set(ids).difference(earlier.values_list("id", flat=True)):
        raise UnknownLine(f"the account has no journal line {id} before {day}", field="outstanding")
    lines = Lines(context, None)
    if context.rows(StatementLine).filter(lines.matched("statement_line"), date__lt=day).exists():
        raise InvalidDate(
            f"statement lines before {day} are matched; undo that, or start earlier", field="day"
        )
    row = context.store.insert(
        OpeningPosition(**context.stamp(), day=day, balance=balance, outstanding=[str(id) for id in ids])
    )
    context.emit("started", **facts_of(row))
    return row


def _settled(context: Context, day: date | None, balance: int | None) -> tuple[date, int]:
    """What the caller left out is the statements'."""
    if day is None:
        if (first := _first_statements(context)) is None:
            raise InvalidValue("import a statement first, or give the day", field="day")
        day = first.day
    day = days.whole_day(day, "day")
    if balance is None and (balance := balances.statement_balance(context, day - DAY)) is None:
        raise InvalidValue(f"no statement has the balance as {day} began; give it", field="balance")
    return day, whole(balance, "balance")


def facts_of(row: OpeningPosition) -> dict[str, Any]:
    return {
        "position": str(row.id),
        "day": row.day.isoformat(),
        "balance": str(row.balance),
        "outstanding": row.outstanding,
    }
