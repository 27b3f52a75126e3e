"""Envelopes in the caller's hands: resolving to one, a dry run, and committing one as it is."""

from dataclasses import replace
from functools import partial

from django.db import transaction

from ...core import resolve as resolving
from ...core.canonical import transfer_id
from ...core.envelope import Envelope, Line, net
from ...core.handmade import checked_envelope, one_key, respelled_envelope, with_lines
from ...core.intent import Intent
from ...core.keys import envelope_arguments
from ...core.needs import Needs
from ...core.receipts import Plan, Receipt
from ...core.state import Balance, State
from ...core.validate import validate
from ...models import Transfer
from ...store import keys, postings
from ...store.postings import Lock
from .. import attempts, journal, rules
from ..attempts import Attempt
from ..context import Context
from . import commits
from .replays import receipt_of


def resolve(context: Context, intent: Intent) -> Envelope:
    request = commits.request_for(context, intent).intent
    return attempts.write(
        context.store, lambda attempt: _resolve(context, request, attempt)[0], lock=Lock.NONE
    )


def plan(context: Context, intent: Intent) -> Plan:
    request = commits.request_for(context, intent).intent

    def work(attempt: Attempt) -> Plan:
        envelope, state = _resolve(context, request, attempt)
        validate(envelope, state)
        rules.ask(context, envelope.lines, envelope.details)
        changes = dict.fromkeys(net(envelope.lines), Balance()) | state.changes(envelope)
        before = postings.balances_at(context.store, changes, state.directory)
        after = {
            p: Balance(was.total + changes[p].total, was.available + changes[p].available)
            for p, was in before.items()
        }
        return Plan(envelope, [state.postings[id] for id in envelope.consumes], before, after)

    def dry_run() -> Plan:
        # A commit would free expired holds and open the issuance account; a plan does the same, and undoes it.
        planned = attempts.write(context.store, work, lock=Lock.NONE)
        transaction.set_rollback(True, using=context.store.alias)
        return planned

    return context.store.write(dry_run)


def commit_envelope(context: Context, given: Envelope, key_text: object) -> Receipt:
    store, checked = context.store, checked_envelope(given, context.scope)
    key = context.key(one_key(checked.details, key_text), "commit_envelope", envelope_arguments(checked))
    envelope = settled(context, checked)

    def work(attempt: Attempt) -> Receipt:
        complete, state = load(context, envelope, attempt)
        if not is_committed(context, complete):
            keys.require_unused(store, key)
            entry = journal.seal(complete, state, key)
            rules.ask(context, complete.lines, complete.details)
            journal.write(store, [entry], state.directory)
            return Receipt(entry.id)
        # The id covers an envelope's own key, which so stands for this very transfer, whichever call made it.
        if complete.details.key is None:
            keys.require_unused(store, key)
            keys.record(store, key, {"transfer": transfer_id(complete)})
        return Receipt(transfer_id(complete), replayed=True)

    return attempts.write(store, work, key, partial(receipt_of, store), lock=Lock.WAIT, checks_key=True)


def settled(context: Context, envelope: Envelope) -> Envelope:
    # Without the ledger's default actor, which would give one envelope a different id for each caller.
    return replace(envelope, details=context._replace(actor="").settled(envelope.details))


def load(context: Context, envelope: Envelope, attempt: Attempt) -> tuple[Envelope, State]:
    """Lock what a caller's envelope names, and return it with its lines and the ledger's spellings."""
    inputs = postings.named(context.store, envelope.consumes, Lock.NONE)
    spent = [Line(posting.account, posting.asset, -posting.amount) for posting in inputs]
    others = [*(posting.payer for posting in envelope.creates), *(code for code, _ in envelope.snapshots)]
    directory = context.directory(
        [*spent, *envelope.creates, *envelope.lines], [envelope.details.book], others
    )
    envelope = respelled_envelope(envelope, directory)
    needs = Needs(directory).moving(net([*spent, *envelope.creates])).consuming(net(spent))
    state = attempt.load(rules.queue(needs, envelope.lines))
    for posting in postings.named(context.store, [posting.id for posting in inputs], Lock.WAIT):
        state.add(posting)
    return with_lines(envelope, state), state


def is_committed(context: Context, envelope: Envelope) -> bool:
    return context.store.rows(Transfer).filter(id=transfer_id(envelope)).exists()


def _resolve(context: Context, intent: Intent, attempt: Attempt) -> tuple[Envelope, State]:
    drafted, needs = commits.prepare(context, intent)
    state = attempt.load(needs)
    return resolving.resolve(drafted, state, scope=context.scope, nonce=commits.nonce()), state
