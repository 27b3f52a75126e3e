"""Committing intents: look up, load, decide, write."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ... import days
from ...core.errors import LedgerError
from ...core.intent import Intent, checked_intent
from ...core.keys import Key, batch_nonce, intent_arguments, request_key
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import Draft, draft, resolve
from ...core.state import Directory, State
from ...store.commit.rows import Entry
from .. import attempts, journal, rules
from ..attempts import Attempt
from ..context import Context, settled
from ..debits import Debits
from .replays import receipt_of


class Request(NamedTuple):
    """An intent with its details settled, and its key."""

    intent: Intent
    key: Key | None


def request_for(context: Context, given: Intent) -> Request:
    return request_by(context.scope, context.actor, given)


def request_by(scope: str, actor: str, given: Intent) -> Request:
    intent = checked_intent(given)
    text = intent.details.key
    key = None if text is None else request_key(scope, text, "commit", intent_arguments(intent))
    details = settled(intent.details, actor)
    return Request(intent if details is intent.details else replace(intent, details=details), key)


def commit(context: Context, given: Intent) -> Receipt:
    store, (intent, key) = context.store, request_for(context, given)

    def work(attempt: Attempt) -> Receipt:
        drafted, needs = prepare(context, intent)
        if entry := _without_loading(context, drafted, key, needs):
            journal.write_unloaded(store, entry, needs.directory)
        else:
            entry = decide(context, drafted, key, attempt.load(needs, key))
            journal.write(store, [entry], needs.directory, last=True)
        return Receipt(entry.id)

    return attempts.write(store, work, key, partial(receipt_of, store), checks_key=True)


def _without_loading(context: Context, drafted: Draft, key: Key | None, needs: Needs) -> Entry | None:
    """A deposit reads nothing, so it is decided from memory. A refusal is not, since the memory may be stale."""
    if needs.spend or needs.floors or needs.ceilings or rules.are_set():
        return None
    try:
        return decide(context, drafted, key, State(needs.directory, days.now()))
    except LedgerError:
        return None


def prepare(context: Context, intent: Intent) -> tuple[Draft, Needs]:
    directory = directory_for(context, [intent])
    drafted = draft(intent, directory)
    return drafted, require(Needs(directory), drafted)


def require(needs: Needs, drafted: Draft) -> Needs:
    """Add what `decide` will need for this draft."""
    return rules.queue(needs.moving(drafted.nets).spending(drafted.debits), drafted.lines)


def directory_for(context: Context, intents: Sequence[Intent]) -> Directory:
    lines = [line for intent in intents for line in (*intent.lines, *intent.offsets)]
    return context.directory(lines, {intent.details.book for intent in intents})


def nonce() -> bytes:
    return secrets.token_bytes(16)


def decide(
    context: Context,
    drafted: Draft,
    key: Key | None,
    state: State,
    batch: Key | None = None,
    debits: Debits | None = None,
) -> Entry:
    """One intent's transfer, or its refusal. Intents that are written together share their `debits`."""
    salt = b"" if key else batch_nonce(batch, nonce()) if batch else nonce()
    envelope = resolve(drafted, state, scope=context.scope, nonce=salt)
    entry = journal.seal(envelope, state, key)
    rules.ask(context, drafted.lines, drafted.details, debits)
    return entry
