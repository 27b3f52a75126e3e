"""The event chain, a head noted earlier, and the consumers that follow the chain."""

from collections.abc import Sequence

from django.db.models import Max

from ..core.canonical import GENESIS, event_hash
from ..models import Consumer, Event
from ..models.events import transfer_payload
from ..store import Store
from .results import Head, Problem
from .scan import Problems, Scan

_OF_TRANSFER = ("transfer__id", "transfer__kind", "transfer__effective_at", "transfer__recorded_at")


def check_chain(scan: Scan) -> Problems:
    expected = 1
    for page in scan.pages("events", scan.store.rows(Event).filter(seq__isnull=False), "seq"):
        for (seq,) in page:
            if seq > expected:
                yield Problem("chain", f"event {expected}", f"is missing; the next is {seq}")
            elif seq < 1:
                yield Problem("chain", f"event {seq}", "has a number below 1")
            expected = max(seq + 1, 1)
        yield from scan.each([seq for (seq,) in page], _examine, lambda store, seq: f"event {seq}")


def check_head(scan: Scan, noted: Head) -> Problems:
    """With the chain sound, one matching hash vouches for every event up to it."""
    found = _hash_of(scan.store, noted.seq)
    if found is None:
        yield Problem(
            "head", f"event {noted.seq}", "does not exist: history was shortened since it was noted"
        )
    elif found != noted.hash:
        yield Problem(
            "head", f"event {noted.seq}", f"has hash {found}: history was rewritten since it was noted"
        )


def check_consumers(scan: Scan) -> Problems:
    last = scan.store.rows(Event).aggregate(last=Max("seq"))["last"] or 0
    for name, after in scan.store.rows(Consumer).filter(after__gt=last).values_list("name", "after"):
        yield Problem("consumers", f"consumer {name}", f"is past event {after}, but the last is {last}")


def _examine(store: Store, seqs: Sequence[int]) -> Problems:
    # Each link starts from its predecessor's stored hash, so that one bad row does not condemn all the rest.
    hashes = {seqs[0] - 1: _hash_of(store, seqs[0] - 1)}
    events = store.rows(Event).filter(seq__range=(seqs[0], seqs[-1])).order_by("seq")
    for seq, stored, kind, at, data, *transfer in events.values_list(
        "seq", "hash", "kind", "at", "data", *_OF_TRANSFER
    ):
        hashes[seq], previous = stored, hashes.get(seq - 1)
        payload = transfer_payload(*transfer) if transfer[0] else data
        if not stored or (previous and stored != event_hash(previous, seq, kind, at, payload)):
            yield Problem("chain", f"event {seq}", "does not match its hash")


def _hash_of(store: Store, seq: int) -> str | None:
    return store.rows(Event).filter(seq=seq).values_list("hash", flat=True).first() if seq else GENESIS
