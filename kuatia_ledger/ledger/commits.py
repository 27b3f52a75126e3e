"""Committing intents: look up, load, decide, write."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from django.db import Error

from .. import days
from ..core.errors import LedgerError
from ..core.intent import Intent, checked_intent
from ..core.keys import Key, intent_arguments
from ..core.needs import Needs
from ..core.receipts import Receipt
from ..core.resolve import Draft, draft, resolve
from ..core.state import Directory, State
from ..store import feed
from ..store.postgres import PostgresStore
from ..store.rows import Entry
from . import journal
from .context import Context
from .replay import once, receipt_of, require_unused
from .spending import Attempt, spend


class Request(NamedTuple):
    """An intent with its details settled, and its key."""

    intent: Intent
    key: Key | None


def request_for(context: Context, given: Intent) -> Request:
    intent = checked_intent(given)
    key = (
        None
        if intent.details.key is None
        else context.key(intent.details.key, "commit", intent_arguments(intent))
    )
    details = context.settled(intent.details)
    return Request(intent if details is intent.details else replace(intent, details=details), key)


def commit(context: Context, intent: Intent) -> Receipt:
    request, store = request_for(context, intent), context.store
    tried = False
    if isinstance(store, PostgresStore) and (prepared := _prepare_unlocked(context, store, request)):
        if store.write_if_unchanged(*prepared):
            feed.signal_transfers(store, [prepared[0]])
            return Receipt(prepared[0].id)
        tried = True

    def work(attempt: Attempt) -> Receipt:
        # A used key fails the write or is found after a refusal, so a first try need not look it up.
        nonlocal tried
        if tried:
            require_unused(store, request.key)
        tried = True
        return Receipt(post(context, request, attempt))

    return once(store, request.key, partial(spend, context, work), partial(receipt_of, store))


def post(context: Context, request: Request, attempt: Attempt) -> str:
    """Commit one request within the current transaction, and return its transfer's id."""
    drafted, needs = prepare(context, request.intent)
    entry = decide(context, drafted, request.key, attempt.load(needs))
    journal.write(context.store, [entry], needs.directory)
    return entry.id


def prepare(context: Context, intent: Intent) -> tuple[Draft, Needs]:
    directory = directory_for(context, [intent])
    drafted = draft(intent, directory)
    return drafted, Needs(directory).moving(drafted.nets).spending(drafted.debits)


def directory_for(context: Context, intents: Sequence[Intent]) -> Directory:
    lines = [line for intent in intents for line in (*intent.lines, *intent.offsets)]
    return context.directory(lines, {intent.details.book for intent in intents})


def nonce() -> bytes:
    return secrets.token_bytes(16)


def _prepare_unlocked(
    context: Context, store: PostgresStore, request: Request
) -> tuple[Entry, Directory] | None:
    """Decide without locks, for a write that checks that it all still stands. Only a locked try can refuse."""
    try:
        # Asking connects, so a server that is down is not mistaken for a commit that was cut off. A transaction
        # managed by hand needs the locked path's savepoint, without which Django cannot send signals on commit.
        if not store.connection.get_autocommit() and not store.connection.in_atomic_block:
            return None
        drafted, needs = prepare(context, request.intent)
        if needs.floors or needs.ceilings or store.crowded.expects(account for account, _ in needs.spend):
            return None
        postings = store.peek(needs)
        state = State(needs.directory, days.now(), postings)
        return decide(context, drafted, request.key, state), needs.directory
    except LedgerError:
        return None
    except Error as error:
        raise store.refusal(error, committing=False) from error.__cause__


def decide(context: Context, drafted: Draft, key: Key | None, state: State) -> Entry:
    envelope = resolve(drafted, state, scope=context.scope, nonce=b"" if key else nonce())
    return journal.seal(envelope, state, key)
