"""Which transfers are marked as closing entries."""

from django.db.models import Exists, OuterRef, QuerySet

from ..core.closings import CLOSABLE
from ..models import ClosingMark, JournalLine, Transfer
from .database import Database, chunks


def marks(database: Database) -> QuerySet[ClosingMark]:
    """The marks that have not been taken off."""
    rows = database.rows(ClosingMark)
    return rows.filter(
        ~Exists(rows.filter(transfer=OuterRef("transfer"), id__gt=OuterRef("id"))), marked=True
    )


def left_out(database: Database) -> list[int]:
    """The `seq` of each marked entry, of whatever reverses or refunds it, and of what undoes those in turn.

    A mark lapses while one of the entry's accounts has a type that would not have allowed it.
    """
    unfit = (
        database.rows(JournalLine).filter(transfer=OuterRef("transfer")).exclude(account__type__in=CLOSABLE)
    )
    found = dict(marks(database).filter(~Exists(unfit)).values_list("transfer__id", "transfer"))
    seqs: list[int] = []
    while found:
        seqs += found.values()
        found = {
            id: seq
            for ids in chunks(list(found))
            for link in ("reverses__in", "refund_of__in")
            for id, seq in database.rows(Transfer).filter(**{link: ids}).values_list("id", "seq")
        }
    return seqs
