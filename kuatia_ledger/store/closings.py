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

    None that has a line on another account than income, expenses or equity is among them. So a mark lapses while one
    of the entry's accounts has such a type, and a chargeback counts if an asset or a liability covered it.
    """
    unfit = database.rows(JournalLine).filter(transfer=OuterRef("seq")).exclude(account__type__in=CLOSABLE)
    fit = database.rows(Transfer).filter(~Exists(unfit)).values_list("id", "seq")
    found = dict(fit.filter(seq__in=marks(database).values("transfer")))
    seqs: list[int] = []
    while found:
        seqs += found.values()
        found = {
            id: seq
            for ids in chunks(list(found))
            for link in ("reverses__in", "refund_of__in")
            for id, seq in fit.filter(**{link: ids})
        }
    return seqs
