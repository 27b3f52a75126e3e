"""Each reservation's request against the postings that it reserves, its payers, its transfer and its key."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ..core.accounts import Policy
from ..core.envelope import Envelope, Line, NewPosting, Position, net
from ..core.intent import Intent
from ..core.keys import key_digest
from ..core.names import fold
from ..core.reservations import ReservationStatus, from_json
from ..core.state import PostingState
from ..models import AccountVersion, JournalLine, PendingSaga, Posting, ReservationPayer
from ..store import Store, erased, postings
from ..store.database import chunks
from ..store.postings import Lock
from . import keys
from .results import Problem
from .scan import Problems, Scan, divisible

# One request can have 10,000 lines.
_AT_ONCE = 50


def changed(scan: Scan) -> set[int]:
    """The reservations with a new event, and the undecided ones, because a pending one has no event yet."""
    if not scan.increment:
        return set()
    live = scan.store.rows(PendingSaga).filter(status__in=["pending", "reserved"])
    return scan.named("reservation", "reservation").union(live.values_list("id", flat=True))


@divisible
def check_reservations(scan: Scan) -> Problems:
    for page in scan.pages("reservations", scan.store.rows(PendingSaga), "id", changed=changed(scan)):
        for ids in chunks([id for (id,) in page], _AT_ONCE):
            yield from scan.each(ids, _examine, lambda store, id: f"reservation {id}")


def _examine(store: Store, ids: Sequence[int]) -> Problems:
    rows = store.rows(PendingSaga).filter(id__in=ids).order_by("id")
    requests = {row: from_json(row.request, row.scope) for row in rows}
    payers, paid = _payers(store, ids), _lines(store, [row.transfer_seq for row in rows])
    for row, request in requests.items():
        faults = list(_missing_funds(store, row, request)) if row.status == ReservationStatus.RESERVED else []
        lines = paid.get(row.transfer_seq) or request.lines
        if request.lines and _moved(lines) != _moved(request.lines):
            faults.append("asks for other amounts than its transfer moved")
        # A saga commit has payers only from when it reserves, and an envelope can leave its lines to be worked out.
        reserved = payers[row.id] or not row.is_saga_commit or row.status in ("reserved", "finalized")
        if lines and reserved and payers[row.id] != {fold(line.account) for line in lines if line.amount < 0}:
            faults.append("does not list the accounts that it debits as its payers")
        yield from (Problem("reserved", f"reservation {row.id}", fault) for fault in faults)
    yield from _forgotten_keys(store, requests)


def _missing_funds(store: Store, row: PendingSaga, request: Intent | Envelope) -> Iterator[str]:
    """It holds what it debits, and the change that it says it ties up."""
    held = postings.read(store.rows(Posting).filter(reservation=row.id, status="reserved"))
    if isinstance(request, Envelope):
        inputs = postings.named(store, request.consumes, Lock.NONE)
        if not set(request.consumes) <= {posting.id for posting in held}:
            yield "does not hold every posting that it is to consume"
        moves = _moved([*request.creates, *(Line(p.account, p.asset, -p.amount) for p in inputs)])
    else:
        moves = _moved(request.lines)
    holds, tied = _moved(held), _moved(Line(*change) for change in row.change)
    for position in sorted({*moves, *holds, *tied}):
        found, needed = holds.get(position, 0), max(-moves.get(position, 0), 0) + tied.get(position, 0)
        if found > needed or (found < needed and (position in tied or _always_sets_aside(store, position))):
            yield f"needs {needed} minor units of {position[1]} reserved on {position[0]}, but has {found}"


def _always_sets_aside(store: Store, position: Position) -> bool:
    """A system or an external account sets aside only what it happens to have, and this one may once have been one."""
    versions = store.rows(AccountVersion).filter(account__folded=position[0])
    return not versions.filter(policy__in=[Policy.SYSTEM, Policy.EXTERNAL]).exists()


def _forgotten_keys(store: Store, requests: dict[PendingSaga, Intent | Envelope]) -> Problems:
    digests = {
        row: key_digest(row.scope, request.details.key)
        for row, request in requests.items()
        # A saga commit that is released gives its key back.
        if request.details.key is not None and not (row.is_saga_commit and row.status == "released")
    }
    records = erased.among(store, PendingSaga, [row.id for row in digests])
    digests |= {
        row: kept.hex for row in digests if row.id in records and (kept := records[row.id].key_digest)
    }
    used = keys.results(store, list(digests.values()))
    for row, digest in digests.items():
        if row.id not in keys.named(used.get(digest, {}), PendingSaga):
            message = f"has key {requests[row].details.key!r}, which would not replay it"
            yield Problem("keys", f"reservation {row.id}", message)


def _moved(parts: Iterable[Line | NewPosting | PostingState]) -> dict[Position, int]:
    sums = net([Line(fold(part.account), fold(part.asset), part.amount) for part in parts])
    return {position: amount for position, amount in sums.items() if amount}


def _payers(store: Store, ids: Sequence[int]) -> dict[int, set[str]]:
    payers = defaultdict(set)
    for id, code in (
        store.rows(ReservationPayer).filter(reservation__in=ids).values_list("reservation", "account__code")
    ):
        payers[id].add(fold(code))
    return payers


def _lines(store: Store, seqs: Sequence[int | None]) -> dict[int | None, list[Line]]:
    lines = defaultdict(list)
    rows = store.rows(JournalLine).filter(transfer__in=[seq for seq in seqs if seq is not None])
    for seq, account, asset, amount in rows.values_list("transfer", "account__code", "asset__code", "amount"):
        lines[seq].append(Line(account, asset, amount))
    return dict(lines)
