"""A payment that a coroutine is waiting for, and how another thread answers it."""

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass

from ...core.receipts import Receipt
from ..orders import Order

Answer = Receipt | BaseException | None
"""None says that the payment was not made, and that its caller is to make it."""


@dataclass(slots=True, eq=False)
class Call:
    """`identity` is that of the caller's connection. The fields after `future` come from its rounds."""

    order: Order
    identity: str | None
    future: "asyncio.Future[Answer]"
    awaited: tuple[str, ...] = ()
    room: int | None = None
    retries: int = 0

    @property
    def is_abandoned(self) -> bool:
        return self.future.cancelled() or self.future.get_loop().is_closed()


def answer(answers: Iterable[tuple[Call, Answer]]) -> None:
    """Each event loop is woken once, however many of its callers there are."""
    by_loop: dict[asyncio.AbstractEventLoop, list[tuple[Call, Answer]]] = {}
    for pair in answers:
        by_loop.setdefault(pair[0].future.get_loop(), []).append(pair)
    for loop, pairs in by_loop.items():
        # A loop that has closed has nobody left to tell.
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(_resolve, pairs)


def each_own(calls: Sequence[Call], failure: BaseException) -> list[tuple[Call, Answer]]:
    """A copy for each caller, since raising an exception changes it."""
    copies = [copy(failure) if len(calls) > 1 else failure for _ in calls]
    for made in copies:
        made.__cause__ = failure.__cause__
    return list(zip(calls, copies, strict=True))


def _resolve(pairs: Sequence[tuple[Call, Answer]]) -> None:
    for call, given in pairs:
        if not call.future.done():
            call.future.set_result(given)
