"""Envelopes in the caller's hands: resolving to one, a dry run, and committing one as it is."""

from collections.abc import Sequence
from dataclasses import replace

from django.db import transaction

from ...core.canonical import transfer_id
from ...core.envelope import Envelope, Line, NewPosting, net
from ...core.handmade import checked_envelope, one_key, respelled_envelope, with_lines
from ...core.intent import Intent
from ...core.keys import Key, envelope_arguments
from ...core.needs import Needs
from ...core.receipts import Plan, Receipt
from ...core.resolve import Draft
from ...core.state import Balance, Directory, State
from ...models import Transfer
from ...store import Store, keys, postings
from ...store.postings import Lock
from .. import attempts, orders, pipeline
from ..attempts import Attempt
from ..context import Context, completed
from ..orders import Order


class Handmade(Order):
    """An envelope that names its postings. It gets its lines, and the ledger's spellings."""

    def __init__(self, attempt: Attempt, envelope: Envelope, key: Key | None = None) -> None:
        super().__init__(Intent(tuple(envelope.lines), (), (), envelope.details), key, attempt.context.scope)
        self.store, self.envelope = attempt.store, envelope
        self.inputs = postings.named(self.store, envelope.consumes, Lock.NONE)
        self.spent = [Line(posting.account, posting.asset, -posting.amount) for posting in self.inputs]
        self.also = [each.payer for each in envelope.creates] + [code for code, _ in envelope.snapshots]

    def parts(self) -> Sequence[Line | NewPosting]:
        return [*self.spent, *self.envelope.creates, *self.envelope.lines]

    def draft(self, directory: Directory) -> Draft:
        spelled = self.envelope = respelled_envelope(self.envelope, directory)
        return Draft(spelled.lines, spelled.details, [], {}, net([*self.spent, *spelled.creates]))

    def require(self, needs: Needs, drafted: Draft) -> None:
        needs.moving(drafted.nets).consuming(net(self.spent))

    def made(self, drafted: Draft, state: State) -> str | None:
        made = committed(self.store, self.resolve(drafted, state))
        # An envelope's own key is part of its id. So if the transfer exists, that key was used for it and no other.
        if not made or drafted.details.key is None:
            keys.require_unused(self.store, self.key)
            keys.record(self.store, self.key if made else None, {"transfer": made})
        return made

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        unlocked = [posting.id for posting in self.inputs if posting.id not in state.postings]
        for posting in postings.named(self.store, unlocked, Lock.WAIT):
            state.add(posting)
        return with_lines(self.envelope, state)


def resolve(context: Context, intent: Intent) -> Envelope:
    def work(attempt: Attempt) -> Envelope:
        run = pipeline.Run(attempt, [_unkeyed(context, intent)])
        return run.resolve(0, run.load(None))[1]

    return attempts.write(context, work, lock=Lock.NONE)


def plan(context: Context, intent: Intent) -> Plan:
    def work(attempt: Attempt) -> Plan:
        [entry], state = pipeline.rehearse(attempt, [_unkeyed(context, intent)])
        changes = dict.fromkeys(net(entry.envelope.lines), Balance()) | state.changes(entry.envelope)
        before = postings.balances_at(context.store, changes, state.directory)
        after = {
            p: Balance(was.total + changes[p].total, was.available + changes[p].available)
            for p, was in before.items()
        }
        return Plan(entry.envelope, entry.inputs, before, after)

    def dry_run() -> Plan:
        # A commit would free expired holds and open the issuance account; a plan does the same, and undoes it.
        planned = attempts.write(context, work, lock=Lock.NONE)
        transaction.set_rollback(True, using=context.store.alias)
        return planned

    return context.store.write(dry_run)


def commit_envelope(context: Context, given: Envelope, key_text: object) -> Receipt:
    checked = checked_envelope(given, context.scope)
    key = context.key(one_key(checked.details, key_text), "commit_envelope", envelope_arguments(checked))
    envelope = dated(checked)
    return attempts.write_transfer(
        context, lambda attempt: pipeline.commit(attempt, Handmade(attempt, envelope, key)), key
    )


def dated(envelope: Envelope) -> Envelope:
    # Without the ledger's default actor, which would give one envelope a different id for each caller.
    return replace(envelope, details=completed(envelope.details, ""))


def committed(store: Store, envelope: Envelope) -> str | None:
    return store.rows(Transfer).filter(id=transfer_id(envelope)).values_list("id", flat=True).first()


def _unkeyed(context: Context, intent: Intent) -> Order:
    """It is decided afresh, even if its key is used."""
    return Order(orders.payment(context.scope, context.actor, intent).intent, None, context.scope)
