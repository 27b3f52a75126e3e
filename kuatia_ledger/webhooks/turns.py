"""One endpoint's turn with a worker: a message at a time, each recorded before the next is sent."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from .. import days
from ..models import Event
from . import backlogs, conf, messages
from .client import Client, Reply
from .core import destinations, signatures
from .leases import Lease
from .messages import Message
from .models import LONGEST_ERROR, Attempt

PAGE = 100
WINDOW = 50_000
"""How many events one query looks through for those of some kinds, which no index serves."""

MOST_LINES = 1_000
FRESH_SECONDS = 1
"""Transfers are shown together, which is quicker: up to so many lines, and for so long."""


class Sending(NamedTuple):
    """`began` and `deadline` are on the monotonic clock."""

    message: Message
    at: datetime
    began: float
    deadline: float
    future: Future[float]


class Turn:
    sending: Sending

    def __init__(self, lease: Lease) -> None:
        self.lease = lease
        self.endpoint = endpoint = lease.endpoint
        self._client = self._new_client()
        self._events: deque[Event] = deque()
        self._built = deque([messages.of_test(endpoint.previous)] if endpoint.test_wanted else [])
        """The messages of the first of the events."""
        self._built_at, self._taken = time.monotonic(), 0
        self._watched: Future[float] | None = None

    def send_next(self, head: int) -> bool:
        """Start an attempt, unless nothing up to number `head` is left."""
        if self._events and time.monotonic() > self._built_at + FRESH_SECONDS:
            self._built.clear()
        while not self._built:
            if not (self.lease.ready and self.endpoint.cursor < head and self._load(head)):
                return False
        message, at, began = self._built.popleft(), days.now(), time.monotonic()
        if message.seq:
            self._events.popleft()
            self._taken += 1
        deadline = began + conf.setting("WEBHOOK_TIMEOUT_SECONDS")
        self.sending = Sending(message, at, began, deadline, self._post(message, at, deadline))
        return True

    def is_answered_or_late(self) -> bool:
        return self.sending.future.done() or time.monotonic() >= self.sending.deadline

    def when_answered(self, call: Callable[[], None]) -> None:
        if (future := self.sending.future) is not self._watched:
            self._watched = future
            future.add_done_callback(lambda _: call())

    def record(self) -> tuple[bool, bool]:
        """End the attempt. Says whether it succeeded, and whether the turn goes on."""
        message, at, began, deadline, future = self.sending
        done, reply = future.done(), self._client.reply
        if not done:
            self._client.close()
            self._client = self._new_client()
        attempt = Attempt(
            endpoint_id=self.endpoint.id,
            seq=message.seq,
            kind=message.kind,
            at=at,
            milliseconds=round(((future.result() if done else deadline) - began) * 1000),
            status=reply.status,
            error=reply.error[:LONGEST_ERROR],
        )
        if message.seq is None:
            return attempt.succeeded, self.lease.tested(attempt)
        if attempt.succeeded:
            return True, self.lease.delivered(attempt)
        self.lease.failed(attempt, reply.retry_after)
        return False, False

    def end(self) -> bool:
        """Says whether the lease could be released."""
        self._client.close()
        return self.lease.release()

    def _new_client(self) -> Client:
        return Client(destinations.parse(self.endpoint.url), conf.allowed_networks())

    def _post(self, message: Message, at: datetime, deadline: float) -> Future[float]:
        if not (lack := self.endpoint.lack_of_secret):
            secrets = self.endpoint.signing_secrets(at)
            return self._client.post(
                signatures.headers(message.id, message.body, secrets, at), message.body, deadline
            )
        self._client.reply = Reply(error=lack)
        unsent: Future[float] = Future()
        unsent.set_result(time.monotonic())
        return unsent

    def _load(self, head: int) -> bool:
        endpoint, store, began = self.endpoint, self.lease.store, time.monotonic()
        reach = min(head, endpoint.cursor + WINDOW)
        waiting = backlogs.wanted(endpoint).filter(seq__gt=endpoint.cursor, seq__lte=reach).order_by("seq")
        page = waiting.select_related("transfer")[: 1 if endpoint.failures else PAGE]

        def build() -> deque[Message]:
            self._events = self._events or deque(page.all())
            return deque(messages.of_events(self._together(), endpoint.previous, store.alias))

        is_new_page = not self._events
        self._built, self._built_at, self._taken = store.read(build), time.monotonic(), 0
        if self._built and not is_new_page and self._built_at < began + FRESH_SECONDS:
            return True
        # With messages to send this only renews the lease, which a slow load may have used up.
        return self.lease.pass_over(endpoint.cursor if self._built else reach)

    def _together(self) -> list[Event]:
        """The next event, and the transfers' after it: at most twice as many as the receiver took of the last."""
        events, lines = list(islice(self._events, 2 * self._taken or 1)), 0
        for count, event in enumerate(events):
            lines += event.transfer.line_count if event.transfer else 0
            if count and (event.transfer is None or lines > MOST_LINES):
                return events[:count]
        return events
