"""The event chain, a head noted earlier, and the consumers that follow the chain."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from django.db.models import Max

from ..core.canonical import GENESIS, event_hash
from ..models import Consumer, Event
from ..models.events import transfer_payload
from ..store import Store, erased
from .results import Head, Problem
from .scan import Problems, Scan, divisible

_OF_TRANSFER = ("transfer__id", "transfer__kind", "transfer__effective_at", "transfer__recorded_at")


@divisible
def check_chain(scan: Scan) -> Problems:
    numbered = scan.store.rows(Event).filter(seq__isnull=False)
    strays: Iterable[Any] = numbered.filter(seq__lt=1).values_list("seq", flat=True)
    for page in scan.pages("events", numbered, "seq", changed=strays):
        seqs = [seq for (seq,) in page]
        for before, seq in pairwise([0, *seqs]):
            if seq < 1:
                yield Problem("chain", f"event {seq}", "has a number below 1")
            elif before != seq - 1:
                last = numbered.filter(seq__range=(1, seq - 1)).aggregate(last=Max("seq"))["last"] or 0
                if last < seq - 1:
                    yield Problem("chain", f"event {last + 1}", f"is missing; the next is {seq}")
        yield from scan.each(seqs, _examine, lambda store, seq: f"event {seq}")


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
    hashes = {seq: _hash_of(store, seq) for seq in {seq - 1 for seq in seqs}.difference(seqs)}
    events = store.rows(Event).filter(seq__in=seqs).order_by("seq")
    broken = {}
    for id, seq, stored, kind, at, data, *transfer in events.values_list(
        "id", "seq", "hash", "kind", "at", "data", *_OF_TRANSFER
    ):
        hashes[seq], previous = stored, hashes.get(seq - 1)
        payload = transfer_payload(*transfer) if transfer[0] else data
        if not stored or (previous and stored != event_hash(previous, seq, kind, at, payload)):
            broken[id] = seq
    excused = erased.among(store, Event, broken)
    for seq in (seq for id, seq in broken.items() if id not in excused):
        yield Problem("chain", f"event {seq}", "does not match its hash")


def _hash_of(store: Store, seq: int) -> str | None:
    return store.rows(Event).filter(seq=seq).values_list("hash", flat=True).first() if seq else GENESIS
