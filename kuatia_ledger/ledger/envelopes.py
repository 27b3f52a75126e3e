"""Envelopes in the caller's hands: resolving to one, a dry run, and committing one as it is."""

from dataclasses import replace
from functools import partial

from django.db import transaction

from ..core import resolve as resolving
from ..core.canonical import transfer_id
from ..core.envelope import Envelope, Line, net
from ..core.handmade import checked_envelope, respelled_envelope, with_lines
from ..core.intent import Intent
from ..core.keys import Key, envelope_arguments
from ..core.needs import Needs
from ..core.receipts import Plan, Receipt
from ..core.state import Balance, State
from ..core.validate import validate
from ..models import Transfer
from ..store import keys, postings
from ..store.postings import Lock
from . import commits, journal
from .context import Context
from .replay import once, receipt_of, require_unused
from .spending import Attempt, spend


def resolve(context: Context, intent: Intent) -> Envelope:
    settled = commits.request_for(context, intent).intent
    return spend(context, lambda attempt: _resolve(context, settled, attempt)[0], Lock.NONE)


def plan(context: Context, intent: Intent) -> Plan:
    settled = commits.request_for(context, intent).intent

    def work(attempt: Attempt) -> Plan:
        envelope, state = _resolve(context, settled, attempt)
        validate(envelope, state)
        changes = dict.fromkeys(net(envelope.lines), Balance()) | state.changes(envelope)
        before = postings.balances_at(context.store, changes, state.directory)
        after = {
            p: Balance(was.total + changes[p].total, was.available + changes[p].available)
            for p, was in before.items()
        }
        return Plan(envelope, [state.postings[id] for id in envelope.consumes], before, after)

    def dry_run() -> Plan:
        # A commit would free expired holds and open the issuance account; a plan does the same, and undoes it.
        planned = spend(context, work, Lock.NONE)
        transaction.set_rollback(True, using=context.store.alias)
        return planned

    return context.store.transact(dry_run)


def commit_envelope(context: Context, given: Envelope) -> Receipt:
    envelope, key = accepted(context, given, "commit_envelope")
    store = context.store

    def work(attempt: Attempt) -> Receipt:
        require_unused(store, key)
        complete, state = load(context, envelope, attempt)
        if is_committed(context, complete):
            keys.record(store, key, {"transfer": transfer_id(complete)})
            return Receipt(transfer_id(complete), replayed=True)
        return Receipt(journal.post(store, complete, state, key))

    return once(store, key, partial(spend, context, work, Lock.WAIT), partial(receipt_of, store))


def accepted(context: Context, given: Envelope, operation: str) -> tuple[Envelope, Key | None]:
    envelope = checked_envelope(given, context.scope)
    key = context.key(envelope.details.key, operation, envelope.details.key and envelope_arguments(envelope))
    # Without the ledger's default actor, which would give one envelope a different id for each caller.
    return replace(envelope, details=context._replace(actor="").settled(envelope.details)), key


def load(context: Context, envelope: Envelope, attempt: Attempt) -> tuple[Envelope, State]:
    """Lock what a caller's envelope names, and return it with its lines and the ledger's spellings."""
    inputs = postings.named(context.store, envelope.consumes, Lock.NONE)
    spent = [Line(posting.account, posting.asset, -posting.amount) for posting in inputs]
    others = [*(posting.payer for posting in envelope.creates), *(code for code, _ in envelope.snapshots)]
    directory = context.directory(
        [*spent, *envelope.creates, *envelope.lines], [envelope.details.book], others
    )
    envelope = respelled_envelope(envelope, directory)
    state = attempt.load(Needs(directory).moving(net([*spent, *envelope.creates])).consuming(net(spent)))
    for posting in postings.named(context.store, [posting.id for posting in inputs], Lock.WAIT):
        state.add(posting)
    return with_lines(envelope, state), state


def is_committed(context: Context, envelope: Envelope) -> bool:
    return context.store.rows(Transfer).filter(id=transfer_id(envelope)).exists()


def _resolve(context: Context, intent: Intent, attempt: Attempt) -> tuple[Envelope, State]:
    drafted, needs = commits.prepare(context, intent)
    state = attempt.load(needs)
    return resolving.resolve(drafted, state, scope=context.scope, nonce=commits.nonce()), state
