"""Whether an async caller's payment can be made on a connection other than its own.

Only the thread that runs the caller's synchronous code can tell, so it is asked. Callers that have the same thread,
and ask in the same pass of their event loop, share the trip there.
"""

import asyncio
import os
import threading
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from asgiref.sync import AsyncToSync, SyncToAsync, sync_to_async
from django.core.exceptions import SynchronousOnlyOperation
from django.db import connections

from ...store import Store, alias_for, driver, store_for
from .. import rules

_IDENTITY = "SELECT current_setting('search_path') || ' ' || current_user"


class Writer(threading.Thread):
    """A thread that writes gathered payments."""


class Session(NamedTuple):
    """The caller's database. `identity` is the schemas and role of its connection, if that is open."""

    alias: str
    name: str
    identity: str | None


_asked: dict[Hashable, "asyncio.Task[Session | None]"] = {}


async def session_of_caller(using: str | None) -> Session | None:
    """None if the payment must be made on the caller's own connection."""
    if not rules.can_be_batched():
        return None
    try:
        thread = (
            getattr(AsyncToSync.executors, "current", None),
            SyncToAsync.thread_sensitive_context.get(None),
        )
        question: Hashable = asyncio.get_running_loop(), thread, alias_for(using)
    except SynchronousOnlyOperation:
        question = object()
    if question not in _asked:
        # Not by the loop's factory, since an eager task would start before it was listed.
        _asked[question] = asyncio.Task(_ask(question, using))
        _asked[question].add_done_callback(lambda task: _forget(question, task))
    return await asyncio.shield(_asked[question])


def identity_of(store: Store) -> str:
    return str(store.run(lambda: store.query(_IDENTITY))[0][0])


async def _ask(question: Hashable, using: str | None) -> Session | None:
    # Whoever asks from now on may since have begun a transaction, and needs an answer of their own.
    del _asked[question]
    return await sync_to_async(_look)(using)


def _forget(question: Hashable, task: "asyncio.Task[Session | None]") -> None:
    if _asked.get(question) is task:
        del _asked[question]
    if not task.cancelled():
        task.exception()


def _look(using: str | None) -> Session | None:
    store = store_for(using)
    connection, settings = store.connection, store.connection.settings_dict
    is_open = connection.connection is not None
    if (
        not store.direct
        or store.watch
        or connection.execute_wrappers
        or connection.in_atomic_block
        or not (connection.autocommit if is_open else settings["AUTOCOMMIT"])
        or (is_open and driver.status(connection) != driver.Status.IDLE)
        # Callers that held all of a pool's connections would wait for a writer that cannot get one.
        or (is_open and settings["OPTIONS"].get("pool"))
        or settings is not connections.settings.get(store.alias)
        # A signal's receiver that pays would otherwise wait for the very thread that it runs on.
        or isinstance(threading.current_thread(), Writer)
    ):
        return None
    return Session(store.alias, settings["NAME"], identity_of(store) if is_open else None)


def _after_fork() -> None:
    _asked.clear()
    # Its thread stayed in the parent, so whatever was handed to it would wait for ever.
    SyncToAsync.single_thread_executor = ThreadPoolExecutor(max_workers=1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
