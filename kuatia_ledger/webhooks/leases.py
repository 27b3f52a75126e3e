"""A worker's right to one endpoint, and everything that it writes under that right.

Each write names the lease, so a worker that has lost it changes nothing. It also names the revision that the worker
read, so a person's change ends the worker's turn at the next message. No write waits for an endpoint's row, since the
worker's other endpoints would wait with it. The write is kept, and made before the lease is released.
"""

import random
import secrets
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from http import HTTPStatus
from math import inf
from typing import Any

from django.db.models import Q

from .. import conf as ledger_conf
from .. import days
from ..store import Store, store_for
from . import conf
from .core import retries
from .endpoints import NOT_FAILING, emit
from .models import Attempt, Endpoint

LOCKED_SECONDS = 0.2
"""How long to leave a locked endpoint before the next try."""

# The usual record, in one round trip. The next message waits for it, and the ORM would take twice as long.
_DELIVERED = f"""
    WITH moved AS (
        UPDATE {Endpoint._meta.db_table} SET "cursor" = %s, previous = %s, lease_until = %s
        WHERE id = (SELECT id FROM {Endpoint._meta.db_table}
            WHERE id = %s AND lease_token = %s AND revision = %s FOR NO KEY UPDATE SKIP LOCKED)
        RETURNING id, previous)
    INSERT INTO {Attempt._meta.db_table} (endpoint_id, seq, kind, at, milliseconds, status, error)
    SELECT id, previous, %s, %s, %s, %s, '' FROM moved RETURNING true"""


def _until() -> datetime:
    """Renewed before each attempt, and so long enough for one."""
    seconds = conf.setting("WEBHOOK_TIMEOUT_SECONDS") + ledger_conf.setting("LEASE_SECONDS")
    return days.now() + timedelta(seconds=seconds)


def _ready(now: datetime) -> Q:
    return Q(status=Endpoint.Status.ENABLED) & (Q(retry_at=None) | Q(retry_at__lte=now))


def take_due(store: Store, head: int, besides: list[int]) -> list["Lease"]:
    """Lease every endpoint that has something to be sent now, and that no other worker has."""
    now, token = days.now(), secrets.token_hex(16)
    free = store.rows(Endpoint).filter(Q(lease_until=None) | Q(lease_until__lte=now)).exclude(id__in=besides)
    due = free.filter(Q(test_wanted=True) | (_ready(now) & Q(cursor__lt=head)))

    def work() -> list[Lease]:
        taken = list(due.select_for_update(skip_locked=True).order_by("id"))
        rows = store.rows(Endpoint).filter(id__in=[endpoint.id for endpoint in taken])
        rows.update(lease_token=token, lease_until=_until())
        ready = set(rows.filter(_ready(now)).values_list("id", flat=True))
        return [Lease(store, endpoint, token, endpoint.id in ready) for endpoint in taken]

    return store.write(work) if store.run(due.exists) else []


class Lease:
    """A method that returns False has found that the turn is over."""

    def __init__(self, store: Store, endpoint: Endpoint, token: str, ready: bool) -> None:
        self._alias = store.alias
        self.endpoint = endpoint
        self.ready = ready
        """Whether events may be sent. If not, it was taken for a test alone."""
        self._token = token
        self._held = store.rows(Endpoint).filter(id=endpoint.id, lease_token=token)
        self._unchanged = self._held.filter(revision=endpoint.revision)
        self._kept: Callable[[], bool] | None = None
        self._tried = -inf
        self._given_up_at: datetime | None = None

    @property
    def store(self) -> Store:
        """This thread's, since a sender of many ledgers goes from one thread to another."""
        return store_for(self._alias)

    def pass_over(self, seq: int) -> bool:
        """Move the cursor past events that are not wanted."""
        return self._write(None, cursor=seq)

    def tested(self, attempt: Attempt) -> bool:
        return self._write(attempt, test_wanted=False)

    def delivered(self, attempt: Attempt) -> bool:
        moved = {"cursor": attempt.seq, "previous": attempt.seq}
        if self.endpoint.failures:
            return self._write(attempt, **moved, **NOT_FAILING)
        if self.store.tuned and self.store.write(lambda: self._deliver_at_once(attempt)):
            vars(self.endpoint).update(moved)
            return True
        return self._write(attempt, **moved)

    def failed(self, attempt: Attempt, retry_after: str) -> None:
        now, failures = days.now(), self.endpoint.failures + 1
        since = self.endpoint.failing_since or now
        if attempt.status == HTTPStatus.GONE:
            outcome = _giving_up("It answered 410 Gone.")
        elif retries.is_hopeless(failures, now - since):
            outcome = _giving_up(f"It failed for {(now - since).days} days. The last time, {attempt.error}.")
        else:
            first = timedelta(seconds=conf.setting("WEBHOOK_RETRY_SECONDS"))
            wait = max(
                retries.backoff(failures, first, random.random()), retries.asked_wait(retry_after, now)
            )
            outcome = {"retry_at": now + wait}
        self._write(attempt, failures=failures, failing_since=since, **outcome)

    def release(self) -> bool:
        """False while the endpoint is locked."""

        def work() -> bool:
            if self._is_locked():
                return False
            if self._kept:
                self._kept()
            self._held.update(lease_token="", lease_until=None)
            return True

        self._tried, self._given_up_at = time.monotonic(), self._given_up_at or _until()
        return self.store.write(work)

    def is_due_again(self) -> bool:
        return time.monotonic() >= self._tried + LOCKED_SECONDS

    def lasts(self) -> bool:
        return self._given_up_at is None or days.now() < self._given_up_at

    def _is_locked(self) -> bool:
        """If not, this transaction has the row."""
        free = self._held.select_for_update(skip_locked=True)
        return self.store.on_postgresql and not free.exists() and self._held.exists()

    def _deliver_at_once(self, attempt: Attempt) -> bool:
        """It writes nothing if the lease is lost, or the endpoint has changed or is locked."""
        lease = [attempt.seq, attempt.seq, _until(), self.endpoint.id, self._token, self.endpoint.revision]
        record = [attempt.kind, attempt.at, attempt.milliseconds, attempt.status]
        return bool(self.store.select(_DELIVERED, lease + record, last=True))

    def _write(self, attempt: Attempt | None, **values: Any) -> bool:
        def work() -> bool:
            if self._is_locked():
                self._kept = work
                return False
            unchanged = bool(self._unchanged.update(lease_until=_until(), **values))
            if attempt and (unchanged or self._despite_a_change(attempt)):
                attempt.pk = None
                self.store.defer_writes()
                self.store.insert(attempt)
            if unchanged and "status" in values:
                emit(self.store, self.endpoint, "gave_up", "", reason=values["reason"])
            return unchanged

        if unchanged := self.store.write(work):
            vars(self.endpoint).update(values)
        return unchanged

    def _despite_a_change(self, attempt: Attempt) -> bool:
        """A message that was accepted stays delivered, unless the change was a replay. Says if the lease holds."""
        if attempt.succeeded and attempt.seq:
            self._held.filter(cursor=self.endpoint.cursor).update(cursor=attempt.seq, previous=attempt.seq)
        return bool(self._held.update(lease_until=_until()))


def _giving_up(reason: str) -> dict[str, Any]:
    return {"status": Endpoint.Status.GAVE_UP, "reason": reason, "retry_at": None}
