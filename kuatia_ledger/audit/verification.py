"""Running every check against one snapshot."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from django.db import DatabaseError

from .. import conf, days
from ..core.canonical import GENESIS
from ..core.errors import LedgerError, TransactionOpen
from ..models import Account, Event, Transfer
from ..store import Store, feed, store_for
from . import (
    accounts,
    caches,
    catalogue,
    events,
    holds,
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
from .results import Head, Problem, Verification
from .scan import LISTED, Problems, Progress, Scan, is_corruption, unreadable

logger = logging.getLogger("kuatia_ledger")

Check = Callable[[Scan], Problems]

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
    using: str | None = None, *, head: Head | str | None = None, progress: Progress | None = None
) -> Verification:
    """Audit the whole ledger as it stands at one moment, beside live traffic.

    With a `head` from an earlier audit, also check that history up to it is unchanged. `progress` is called with a
    stage's name, its rows done and its rows in all. Where the database can be written, waiting events are numbered
    first, so that the head covers them, and the result is kept for `last_result`.
    """
    store, checks = store_for(using), dict(_CHECKS)
    for added in conf.declared("audit", "CHECKS"):
        checks.update(added)
    if head is not None:
        checks["head"] = partial(events.check_head, noted=Head.parse(head))
    store.run(lambda: _require_snapshot(store))
    store.run(lambda: _require_real_tables(store))
    writable = store.run(lambda: feed.can_number(store))
    if writable:
        with _if_possible("number the waiting events"):
            store.run(lambda: feed.number(store))
    result = store.read(lambda: _run(Scan(store, progress), checks))
    if writable:
        with _if_possible("keep its result"):
            results.record(store, result)
    return result


def _require_snapshot(store: Store) -> None:
    if not (store.on_postgresql and store.in_callers_transaction):
        return
    if store.query("SHOW transaction_isolation")[0][0] not in ("repeatable read", "serializable"):
        raise TransactionOpen("an audit needs a snapshot of its own; call it outside transaction.atomic()")


def _require_real_tables(store: Store) -> None:
    # A ledger that has lost its functions can still be audited.
    if store.on_postgresql and store.query("SELECT to_regproc('kuatia_require_real_tables')")[0][0]:
        store.query("SELECT kuatia_require_real_tables()")


def _run(scan: Scan, checks: dict[str, Check]) -> Verification:
    at, store = days.now(), scan.store
    sizes = [store.rows(Transfer).count(), store.rows(Account).count(), store.rows(Event).count()]
    listed: list[Problem] = []
    found: Counter[str] = Counter()
    for name, check in checks.items():
        for problem in _surviving(name, check, scan):
            found[problem.check] += 1
            if found[problem.check] <= LISTED:
                listed.append(problem)
    return Verification(listed, found.total() > len(listed), _head(store), at, *sizes)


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
