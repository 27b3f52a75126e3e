"""Used keys, from both sides: what a key made exists, and what was made under a key is what the key replays."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any
from uuid import UUID

from django.db.models import Model

from ..core.keys import batch_of, key_digest
from ..models import Account, ErasedRow, Erasure, Hold, IdempotencyKey, PendingSaga, Saga, Transfer
from ..store import Store, keys
from ..store.database import chunks
from .results import Problem
from .scan import Problems, Scan, divisible, walk

_MADE: dict[type[Model], tuple[str, ...]] = {
    Transfer: ("transfer", "transfers"),
    Hold: ("hold", "holds"),
    PendingSaga: ("reservation", "saga_commit"),
    Saga: ("saga",),
    Account: ("account",),
    Erasure: ("erasure",),
}
"""Where a key's result names each kind of row."""


def results(store: Store, digests: Sequence[str]) -> dict[str, dict[str, Any]]:
    return {digest: used.result for digest, used in keys.find(store, digests).items()}


def named(result: dict[str, Any], model: type[Model]) -> list[Any]:
    """The ids of the model's rows that a key's result names."""
    values = [result[name] for name in _MADE[model] if result.get(name)]
    return [id for value in values for id in (value if isinstance(value, list) else [value])]


@divisible
def check_results(scan: Scan) -> Problems:
    rows = scan.store.rows(IdempotencyKey).filter(result__isnull=False)
    new = (list(rows.filter(digest__in=digests).values_list("digest")) for digests in new_digests(scan))
    for page in chain(scan.pages("keys", rows, "digest"), new):
        # A batch's result can name 10,000 transfers.
        for digests in chunks([digest for (digest,) in page], 50):
            yield from scan.each(digests, _examine, lambda store, digest: f"key {digest}")


def new_digests(scan: Scan) -> Iterator[Sequence[str]]:
    """Keys have no order of time, so the new ones are found from what they made."""
    for page in walk(scan.new_transfers, "seq", "scope", "key", "nonce"):
        made = {
            batch_of(bytes(nonce)) if key is None else key_digest(scope, key) for _, scope, key, nonce in page
        }
        yield from chunks([digest for digest in made if digest])
    for subject in ("hold", "reservation", "saga"):
        yield from chunks([digest for event in scan.news(subject) if (digest := event.payload.get("key"))])


def of_transfers(store: Store, transfers: Sequence[Transfer], records: Mapping[int, ErasedRow]) -> Problems:
    """A transfer holds its own key. One without a key can hold the digest of its batch's, in its nonce."""
    keyed = {row: key_digest(row.scope, row.key) for row in transfers if row.key is not None}
    batched = {row: digest for row in transfers if (digest := batch_of(bytes(row.nonce)))}
    for row in transfers:
        if (record := records.get(row.seq)) and record.key_digest:
            (batched if row.key is None else keyed)[row] = record.key_digest.hex
    used = results(store, [*keyed.values(), *batched.values()])
    reservations = [id for result in used.values() for id in named(result, PendingSaga)]
    finalized = dict(store.rows(PendingSaga).filter(id__in=reservations).values_list("id", "transfer"))
    for row, digest in (keyed | batched).items():
        result = used.get(digest, {})
        if not (
            row.id in named(result, Transfer)
            or row.hold_id in named(result, Hold)
            or row.seq in map(finalized.get, named(result, PendingSaga))
        ):
            key = f"has key {row.key!r}, which" if row in keyed else "is of a batch whose key"
            yield Problem("keys", f"transfer {row.id}", f"{key} would not replay it")


def _examine(store: Store, digests: Sequence[UUID]) -> Iterator[Problem]:
    used = results(store, [digest.hex for digest in digests])
    for model in _MADE:
        wanted = {id for result in used.values() for id in named(result, model)}
        for ids in chunks(list(wanted)):
            wanted -= set(store.rows(model).filter(pk__in=ids).values_list("pk", flat=True))
        for digest, result in used.items():
            if not wanted.isdisjoint(named(result, model)):
                message = f"has lost the {model._meta.verbose_name} that it replays"
                yield Problem("keys", f"key {UUID(digest)}", message)
