"""Committing intents: look up, load, decide, write."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...core.intent import Intent, checked_intent
from ...core.keys import Key, intent_arguments
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import Draft, draft, resolve
from ...core.state import Directory, State
from ...store.commit.rows import Entry
from .. import journal
from ..context import Context
from ..replay import once, receipt_of, require_unused
from ..spending import Attempt, spend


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

    def work(attempt: Attempt) -> Receipt:
        require_unused(store, request.key)
        return Receipt(post(context, request, attempt))

    return once(store, request.key, partial(spend, context, work, briefly=True), partial(receipt_of, store))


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


def decide(context: Context, drafted: Draft, key: Key | None, state: State) -> Entry:
    envelope = resolve(drafted, state, scope=context.scope, nonce=b"" if key else nonce())
    return journal.seal(envelope, state, key)
