"""`acommit`: a payment joins its database's queue, or where that is unsafe is made as any other."""

import asyncio
import os
from collections.abc import Callable

from asgiref.sync import sync_to_async

from ... import telemetry
from ...conf import setting
from ...core.receipts import Receipt
from ..orders import Order
from .calls import Answer, Call
from .queues import Queue
from .sessions import session_of_caller

_queues: dict[tuple[str, str], Queue] = {}

if hasattr(os, "register_at_fork"):
    # What was queued belongs to the parent, as do the threads.
    os.register_at_fork(after_in_child=_queues.clear)


async def commit(using: str | None, order: Order, alone: Callable[[], Receipt]) -> Receipt:
    """`alone` makes the same payment on the caller's own connection."""
    answer: Answer = None
    if (limit := setting("GATHER_LIMIT")) and (session := await session_of_caller(using)):
        database = session.alias, session.name
        queue = _queues.get(database) or _queues.setdefault(database, Queue(session.alias))
        call = Call(order, session.identity, asyncio.get_running_loop().create_future())
        queue.add(call, limit)
        try:
            answer = await call.future
        except asyncio.CancelledError:
            queue.note_cancellation()
            raise
        if call.retries:
            telemetry.note_retries(call.retries)
    if isinstance(answer, BaseException):
        raise answer
    return answer or await sync_to_async(alone)()
