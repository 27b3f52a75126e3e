"""One moment of the journal, for reads that have no snapshot: within the caller's transaction, or across several.

Transfers never change, so a moment is just the set of those that had committed. Their numbers become visible out of
order, which makes it the last number less the gaps below it. No gap at or below the roll-up's mark can ever fill.
"""

from typing import Any, NamedTuple, TypeVar

from django.db import models
from django.db.models import BooleanField, F, Func, QuerySet, Value

from ..models import Transfer
from .caches.progress import STORED_MARK
from .database import Database

Row = TypeVar("Row", bound=models.Model)

_GAPS = f"""
    SELECT previous + 1, seq - 1 FROM (
        SELECT seq, lag(seq, 1, {STORED_MARK}) OVER (ORDER BY seq) AS previous
        FROM kuatia_ledger_transfer WHERE seq > {STORED_MARK}) numbers WHERE seq > previous + 1
    UNION ALL SELECT coalesce(max(seq), 0), NULL FROM kuatia_ledger_transfer"""


class Moment(NamedTuple):
    """The transfers numbered up to `last`, apart from the `gaps`, each of which is a first and a last number."""

    last: int
    gaps: list[tuple[int, int]]


def now(database: Database) -> Moment:
    if not database.on_postgresql:
        return Moment(database.rows(Transfer).aggregate(last=models.Max("seq"))["last"] or 0, [])
    rows: list[Any] = database.query(_GAPS)
    [last] = [first for first, end in rows if end is None]
    return Moment(last, [gap for gap in rows if gap[1] is not None])


def of(database: Database) -> Moment | None:
    """The moment that the `read` under way keeps to. It is None where a snapshot does that already."""
    reading = database.reading
    if reading and reading.moment is None and database.on_postgresql and not reading.own:
        reading.moment = now(database)
    return reading.moment if reading else None


def keep_to(database: Database, moment: Moment) -> None:
    """Have the `read` under way see the journal as an earlier one did."""
    assert database.reading
    database.reading.moment = moment


def seen(database: Database, rows: QuerySet[Row]) -> QuerySet[Row]:
    """Those of some transfers, or of some lines, that the `read` under way is to see."""
    if (moment := of(database)) is None:
        return rows
    number = "seq" if rows.model is Transfer else "transfer"
    rows = rows.filter(**{f"{number}__lte": moment.last})
    if not moment.gaps:
        return rows
    gaps = "{" + ",".join(f"[{first},{last}]" for first, last in moment.gaps) + "}"
    template = "NOT (%(expressions)s::int8multirange)"
    return rows.filter(
        Func(F(number), Value(gaps), template=template, arg_joiner=" <@ ", output_field=BooleanField())
    )
