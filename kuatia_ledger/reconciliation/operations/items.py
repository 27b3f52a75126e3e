"""Rows as the matcher takes them, read a few at a time."""

import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from django.db.models import BooleanField, CharField, F, Q, QuerySet, Value
from django.db.models.fields.json import KT
from django.db.models.functions import Coalesce

from ... import days
from ...core.erasure import unless_erased
from ...models import JournalLine
from ...store import store_for
from ..matcher.items import Item
from ..models import StatementLine

BATCH_KEYS = ("payout_id", "payout", "batch_id", "batch")
"""Where a transfer's metadata can name the payout or the deposit that it belongs to."""

IDENTIFIED = ~Q(transfer__reference="") | Q(transfer__metadata__has_any_keys=BATCH_KEYS)

_FREE = Value(False, BooleanField())


@lru_cache(maxsize=4_096)
def _shared(number: int) -> int:
    """One object for each of the days and amounts that come again and again."""
    return number


def of_statement(lines: QuerySet[StatementLine], taken: Any = _FREE) -> Iterator[Item]:
    columns = ("id", "date", "amount", "description", "reference", "batch", "bank_id", "taken")
    rows = lines.annotate(taken=taken).values_list(*columns)
    for id, date, amount, words, reference, *rest in store_for(rows.db).stream(rows):
        yield Item(
            id,
            _shared(date.toordinal()),
            _shared(amount),
            unless_erased(words),
            unless_erased(reference),
            *rest,
        )


def of_journal(lines: QuerySet[JournalLine], taken: Any = _FREE) -> Iterator[Item]:
    batch = Coalesce(*(KT(f"metadata__{key}") for key in BATCH_KEYS), output_field=CharField())
    # Django loses the join if a key is looked up through it.
    lines = lines.alias(metadata=F("transfer__metadata"))
    rows = lines.annotate(taken=taken, batch=batch).values_list(
        "id",
        "effective_at",
        "amount",
        "transfer__description",
        "memo",
        "transfer__reference",
        "batch",
        "taken",
    )
    zone = days.zone()
    for id, at, amount, description, memo, reference, named, is_taken in store_for(rows.db).stream(rows):
        day = _shared(at.astimezone(zone).toordinal())
        words = sys.intern(unless_erased(description) or unless_erased(memo))
        yield Item(id, day, _shared(-amount), words, unless_erased(reference), str(named or ""), "", is_taken)
