"""Adding up many journal lines in the database, grouped by an account, a text or a span of time."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from django.core.exceptions import EmptyResultSet
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Case, Expression, F, Func, IntegerField, Q, QuerySet, When

from ..models import AmountSum, JournalLine, Transfer
from ..models.amounts import from_database
from ..models.fields import InstantField
from .database import Database

# A subtotal is read from the same rows as its groups, so that the lines are gone through once.
_SUMS = """
    WITH parts (asset, label, debit, credit) AS ({parts}),
    grouped AS (
        SELECT asset, label, coalesce({sum}(debit), 0) AS debit, coalesce({sum}(credit), 0) AS credit
        FROM parts GROUP BY asset, label),
    totals AS (SELECT asset, {sum}(debit) AS debit, {sum}(credit) AS credit FROM grouped GROUP BY asset)
    SELECT t.asset, g.label, g.debit, g.credit, t.debit, t.credit FROM totals t, {groups}"""
_EVERY_GROUP = "grouped g WHERE g.asset = t.asset"
_LARGEST = """LATERAL (
    SELECT * FROM grouped WHERE asset = t.asset
    ORDER BY abs(credit + debit) DESC, credit - debit DESC, label{collation} LIMIT {limit}) g"""
_DESCRIBED = """
    SELECT l.asset, coalesce(t.description, ''), {sum}(l.taken), {sum}(l.given)
    FROM ({lines}) l LEFT JOIN ({transfers}) t ON t.seq = l.transfer WHERE t.reverses IS NULL GROUP BY 1, 2"""


class Part(NamedTuple):
    """Some lines, and what to group them by. No line may be in two parts."""

    lines: QuerySet[JournalLine]
    label: Expression | F

    def as_sql(self, database: Database) -> tuple[str, Sequence[Any]]:
        rows = self.lines.order_by().annotate(label=self.label).values_list("asset", "label")
        return database.sql_of(rows.annotate(**sides()))


class Described(NamedTuple):
    """A part: those of the lines that are no reversal's, by the description of their transfer among `transfers`.

    The join is most of the work, so transfers without a description stay out of it. The ORM has no such outer join.
    """

    lines: QuerySet[JournalLine]
    transfers: QuerySet[Transfer]

    def as_sql(self, database: Database) -> tuple[str, Sequence[Any]]:
        sided = self.lines.order_by().annotate(
            taken=Case(When(amount__lt=0, then="amount")), given=Case(When(amount__gt=0, then="amount"))
        )
        telling = self.transfers.order_by().exclude(description="", reverses=None)
        lines, params = database.sql_of(sided.values("asset", "transfer", "taken", "given"))
        transfers, more = database.sql_of(telling.values("seq", "description", "reverses"))
        return _DESCRIBED.format(sum=database.exact_sum, lines=lines, transfers=transfers), [*params, *more]


class Sum(NamedTuple):
    """A group's debits and credits, and those of all the groups in its asset. None is negative."""

    asset: int
    label: Any
    debit: int
    credit: int
    all_debits: int
    all_credits: int


class SpanNumber(Func):
    """How many of these instants, which are in order, a row is dated at or after."""

    output_field = IntegerField()

    def __init__(self, starts: Sequence[datetime], column: str = "effective_at") -> None:
        super().__init__(F(column))
        self.starts = tuple(starts)

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper, *args: Any, **kwargs: Any) -> Any:
        column, params = compiler.compile(self.get_source_expressions()[0])
        starts = [str(InstantField().get_db_prep_value(start, connection)) for start in self.starts]
        if connection.vendor == "postgresql":
            return f"width_bucket({column}, %s::timestamptz[])", (*params, "{" + ",".join(starts) + "}")
        # Spelled out, since there can be more of them than SQLite takes parameters.
        cases = " ".join(f"WHEN {column} < '{start}' THEN {number}" for number, start in enumerate(starts))
        return f"CASE {cases} ELSE {len(starts)} END", params


def sides() -> dict[str, AmountSum]:
    """The sum of the debits, which is negative, and that of the credits. Either is None where there is none."""
    return {
        "debits": AmountSum("amount", filter=Q(amount__lt=0)),
        "credits": AmountSum("amount", filter=Q(amount__gt=0)),
    }


def sums(
    database: Database, parts: Sequence[Part | Described], largest: int | None = None, *, text: bool = False
) -> list[Sum]:
    """In one statement. With `largest`, the database may leave out all but so many groups of each asset."""
    selects, params = [], list[Any]()
    for part in parts:
        with suppress(EmptyResultSet):
            select, own = part.as_sql(database)
            selects.append(select)
            params += own
    if not selects:
        return []
    cut = largest is not None and database.on_postgresql
    sql = _SUMS.format(
        parts=" UNION ALL ".join(selects),
        sum=database.exact_sum,
        groups=_LARGEST.format(limit=largest, collation=' COLLATE "C"' * text) if cut else _EVERY_GROUP,
    )
    return [
        Sum(asset, label, *(abs(from_database(amount)) for amount in amounts))
        for asset, label, *amounts in database.query(sql, params)
    ]
