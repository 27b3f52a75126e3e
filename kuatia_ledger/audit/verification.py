"""Running every check against one snapshot."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter

from django.db import DatabaseError

from .. import conf, days
from ..core.canonical import GENESIS
from ..core.errors import InvalidValue, LedgerError, TransactionOpen
from ..models import Account, Event, Transfer
from ..store import Store, feed, store_for
from ..store.caches import horizon
from . import (
    accounts,
    caches,
    catalogue,
    erasures,
    events,
    holds,
    increments,
    keys,
    links,
    open_work,
    refunds,
    reservations,
    results,
    sagas,
    sequence,
    transfers,
)
from .increments import Increment
from .jobs import Claim, obstacle, share
from .results import Erased, Head, Place, Problem, Verification
from .scan import LISTED, Check, Problems, Progress, Scan, is_corruption, unreadable

logger = logging.getLogger("kuatia_ledger")

_CHECKS: dict[str, Check] = {
    "transfers": transfers.check_transfers,
    "links": links.check_links,
    "events of transfers": links.check_transfer_events,
    "events of accounts": links.check_version_events,
    "accounts": accounts.check_accounts,
    "versions": accounts.check_versions,
    "holds": holds.check_holds,
    "refunds": refunds.check_refunds,
    "reservations": reservations.check_reservations,
    "sagas": sagas.check_sagas,
    "statuses": open_work.check_statuses,
    "terms": open_work.check_terms,
    "keys": keys.check_results,
    "chain": events.check_chain,
    "erasures": erasures.check_erasures,
    "consumers": events.check_consumers,
    "assets": catalogue.check_assets,
    "books": catalogue.check_books,
    "periods": catalogue.check_period,
    "closing marks": catalogue.check_closing_marks,
    "sequence": sequence.check_sequence,
    "checkpoints": caches.check_checkpoints,
    "activity": caches.check_activity,
    "summaries": caches.check_summaries,
}


def verify(
    using: str | None = None,
    *,
    head: Head | str | None = None,
    progress: Progress | None = None,
    incremental: bool = False,
    cycle: int | None = None,
    jobs: int = 1,
) -> Verification:
    """Audit the ledger as it stands at one moment, beside live traffic.

    With a `head` from an earlier audit, also check that history up to it is unchanged. `progress` is called with a
    stage's name, its rows done and its rows in all. Where the database can be written, waiting events are numbered
    first, so that the head covers them, and the result is kept for `last_result`.

    An `incremental` audit checks what is new since the last clean one, and rereads enough of the rest to cover it in
    `cycle` runs. With no clean audit to start from, it is a whole one. A whole audit is shared among `jobs` processes.
    """
    _require_count("jobs", jobs)
    if cycle is not None:
        _require_count("cycle", cycle)
        if not incremental:
            raise InvalidValue("only an incremental audit has a cycle", field="cycle")
    store = store_for(using)
    audit = _Audit(store, None if head is None else Head.parse(head), cycle)
    store.run(lambda: _require_snapshot(store))
    store.run(lambda: _require_real_tables(store))
    writable = store.run(lambda: feed.can_number(store))
    if writable:
        with _if_possible("number the waiting events"):
            store.run(lambda: feed.number(store))
        with _if_possible("learn which transfers are final"):
            audit.final = store.run(lambda: horizon.last_final(store))
    if incremental:
        store.read(audit.resume)
    result = audit.run(progress, jobs)
    if writable:
        with _if_possible("keep its result"):
            return replace(result, kept=results.record(store, result, audit.place_after(result)))
    return result


@dataclass
class _Findings:
    """What one job found, each problem with its position, and what it noted."""

    notes: dict[str, object]
    problems: dict[Problem, tuple[int, int]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    truncated: bool = False

    def add(self, problem: Problem, position: tuple[int, int]) -> None:
        if problem in self.problems:
            return
        if self.counts[problem.check] == LISTED:
            self.truncated = True
        else:
            self.counts[problem.check] += 1
            self.problems[problem] = position

    @classmethod
    def merged(cls, parts: list["_Findings"]) -> "_Findings":
        """As one job would have found them."""
        whole = cls({name: note for part in parts for name, note in part.notes.items()})
        for found in sorted((each for part in parts for each in part.problems.items()), key=itemgetter(1)):
            whole.add(*found)
        whole.truncated |= any(part.truncated for part in parts)
        return whole


class _Audit:
    def __init__(self, store: Store, given: Head | None, runs: int | None) -> None:
        self.store, self.given, self.runs = store, given, runs
        self.checks = dict(_CHECKS)
        for added in conf.declared("audit", "CHECKS"):
            self.checks.update(added)
        self.final = 0
        self.increment: Increment | None = None
        self.notes: dict[str, object] = {}

    def resume(self) -> None:
        """Start from the last clean audit, if there was one and it made all the checks that this one would."""
        with _if_possible("read where the last one left off"):
            place = results.last_place(self.store)
            if place and self.checks.keys() <= set(place.checks):
                self.increment = Increment(self.store, place, self.runs, days.now())

    def run(self, progress: Progress | None, jobs: int) -> Verification:
        if self.increment:
            jobs = 1
        elif jobs > 1 and (reason := self.store.run(lambda: obstacle(self.store))):
            logger.info("The audit runs as one job, because %s.", reason)
            jobs = 1
        first, other = partial(self._lead, progress), lambda claim: self._check(self._scan(None, claim))
        found = _Findings.merged(share(self.store, jobs, len(self._all_checks()), first, other))
        self.notes = found.notes | self.notes
        result = Verification(list(found.problems), found.truncated, self.head, self.at, *self.sizes)
        result = replace(result, erased=self.erased, erasures=self.erasures)
        if not self.increment:
            return replace(result, all_checked_since=result.at)
        place, cycle = self.increment.place, self.increment.cycle
        covered = cycle.began if cycle.complete and result.ok else place.all_checked_since
        return replace(result, since=place.at, cycle=cycle, all_checked_since=covered)

    def place_after(self, result: Verification) -> Place | None:
        """After a fault the next audit starts from the same place, and so finds it again."""
        last = self.increment
        if not result.ok:
            return replace(last.place, most_runs=last.cycle.runs) if last else None
        notes = (last.place.notes if last else {}) | self.notes
        place = Place(result.head, result.at, result.all_checked_since or result.at, list(self.checks), notes)
        return (
            replace(place, cycle=last.cycle, cursors=last.cursors)
            if last and not last.cycle.complete
            else place
        )

    def _all_checks(self) -> dict[str, Check]:
        heads = {"head": self.given, "last head": self.increment and self.increment.place.head}
        return self.checks | {
            name: partial(events.check_head, noted=head) for name, head in heads.items() if head
        }

    def _scan(self, progress: Progress | None, claim: Claim) -> Scan:
        return Scan(self.store, progress, self.increment, claim)

    def _lead(self, progress: Progress | None, claim: Claim) -> _Findings:
        store, scan = self.store, self._scan(progress, claim)
        self.at, self.head = days.now(), _head(store)
        found = self._check(scan)
        if self.increment:
            waiting = store.rows(Event).filter(seq__isnull=True).count()
            self.sizes = scan.read["transfers"], scan.read["accounts"], scan.read["events"] + waiting
        else:
            self.sizes = store.rows(Transfer).count(), store.rows(Account).count(), store.rows(Event).count()
        self.erased, self.erasures = erasures.count(store), self._erasures(found)
        if not found.problems:
            self.notes = dict(increments.marks(store, self.head, self.final, self.increment))
        return found

    def _erasures(self, found: _Findings) -> list[Erased]:
        try:
            return erasures.since(
                self.store, self.given or (self.increment.place.head if self.increment else None)
            )
        except Exception as failure:
            if not is_corruption(failure):
                raise
            found.add(unreadable("an event of an erasure", failure), (len(self.checks), 0))
            return []

    def _check(self, scan: Scan) -> _Findings:
        found = _Findings(scan.notes)
        for number, (name, check) in enumerate(self._all_checks().items()):
            scan.position = number, 0
            if getattr(check, "divisible", False):
                problems = _surviving(name, check, scan)
            elif scan.claim():
                problems = _surviving(name, check, Scan(self.store, scan.progress))
            else:
                continue
            for problem in problems:
                found.add(problem, scan.position)
        return found


def _require_count(name: str, given: object) -> None:
    if type(given) is not int or given < 1:
        raise InvalidValue(f"{name} must be a whole number, 1 or more", field=name)


def _require_snapshot(store: Store) -> None:
    if not (store.on_postgresql and store.in_callers_transaction):
        return
    if store.query("SHOW transaction_isolation")[0][0] not in ("repeatable read", "serializable"):
        raise TransactionOpen("an audit needs a snapshot of its own; call it outside transaction.atomic()")


def _require_real_tables(store: Store) -> None:
    # A ledger that has lost its functions can still be audited.
    if store.on_postgresql and store.query("SELECT to_regproc('kuatia_require_real_tables')")[0][0]:
        store.query("SELECT kuatia_require_real_tables()")


def _surviving(name: str, check: Check, scan: Scan) -> Problems:
    """A check that cannot finish is a finding, and the others still run."""
    try:
        yield from check(scan)
    except Exception as failure:
        if not is_corruption(failure):
            raise
        yield unreadable(f"a row of the check on {name}", failure)


def _head(store: Store) -> Head:
    try:
        return Head(*feed.head(store))
    except TypeError:
        # The chain's check has named the row.
        return Head(0, GENESIS)


@contextmanager
def _if_possible(action: str) -> Iterator[None]:
    """An auditor's role may be unable to write, and a corrupt event cannot be numbered."""
    try:
        yield
    except Exception as failure:
        if not (isinstance(failure, DatabaseError | LedgerError) or is_corruption(failure)):
            raise
        logger.warning("The audit could not %s: %s", action, failure)
