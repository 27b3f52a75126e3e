"""Correcting a transfer: its reversal and its replacement, in one transaction under one key."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime

from ... import days
from ...core.conditions import Expect
from ...core.details import Details
from ...core.envelope import Kind
from ...core.errors import CeilingExceeded, InsufficientFunds, NotAClosingEntry, NotReversible
from ...core.intent import Intent, checked_intent
from ...core.keys import intent_arguments
from ...core.names import reason_of
from ...core.receipts import Correction, Receipt
from ...models import Transfer
from ...store import Store, closings, corrections, keys, lookup
from ...store.locked import LockedOriginal
from .. import attempts, pipeline, rules
from ..attempts import Attempt
from ..chart import periods
from ..chart.closings import set_mark
from ..context import Context
from ..orders import Order
from . import commits, originals, reversals

Conditions = tuple[Expect, ...]
Half = Callable[[Conditions], Receipt]


def correct(context: Context, ref: lookup.TransferRef, given: Intent, reason: str) -> Correction:
    store, id, intent, reason = (
        context.store,
        lookup.transfer_id(ref),
        checked_intent(given),
        reason_of(reason),
    )
    key = context.key(
        intent.details.key, "correct", intent_arguments(intent) | {"transfer": id, "reason": reason}
    )

    def work(attempt: Attempt) -> Correction:
        original = _correctable(reversals.lock(context, id, intent.details.key, None, whole=False))
        if rules.are_set() or intent.splits or intent.details.only_if:
            pipeline.lock(context, [Order(intent, None, context.scope)])
        undone_at, redone_at = _dates(store, original, intent.details.effective_at)
        undoing = Details(effective_at=undone_at, reference=original.reference, actor=intent.details.actor)
        redoing = replace(intent.details, key=None, effective_at=redone_at)
        made = _in_either_order(
            store,
            lambda only_if: reversals.reverse(context, original, reason, replace(undoing, only_if=only_if)),
            lambda only_if: commits.commit(
                context, replace(intent, details=replace(redoing, only_if=only_if))
            ),
            intent,
        )
        if closings.marks(store).filter(transfer=original).exists():
            # Or the replacement of a closing entry would empty the income statement again.
            with suppress(NotAClosingEntry):
                set_mark(context, made.replacement, True, intent.details.actor, reason)
        corrections.record(store, made)
        keys.record(store, key, {"transfers": [half.transfer_id for half in made]})
        return made

    return attempts.write(context, work, key, lambda result: Correction(*commits.replayed_all(result)))


def _correctable(found: LockedOriginal) -> Transfer:
    original = found.transfer
    originals.require_unreversed(found, "so nothing was posted; if a replacement is still due, commit it")
    # Its replacement would be a plain payment, which no later refund would count.
    if original.kind == Kind.REFUND:
        raise NotReversible(
            f"transfer {original} is a refund, which cannot be corrected; reverse it, and refund again",
            transfer_id=original.id,
            kind=original.kind,
        )
    return original


def _dates(store: Store, original: Transfer, given: date | None) -> tuple[date | None, date | None]:
    """The dates of the reversal and of the replacement. While the original's day is open, it is put right."""
    at = original.effective_at
    if not periods.is_open(at, periods.closed_through(store)):
        return given, given
    same_day = given is None or (not isinstance(given, datetime) and given == days.day_of(at))
    return at, at if same_day else given


def _in_either_order(store: Store, reverse: Half, repost: Half, intent: Intent) -> Correction:
    """A deposit that is partly spent cannot be taken back until its replacement has arrived.

    The conditions are about the balances before either half. A draw or a fill never goes first, since it would be
    shared out by balances that still count the original.
    """
    only_if = intent.details.only_if
    try:
        return store.write(lambda: Correction(reversal=reverse(only_if), replacement=repost(())))
    except (InsufficientFunds, CeilingExceeded):
        if intent.splits:
            raise
        with suppress(InsufficientFunds, CeilingExceeded):
            return store.write(lambda: Correction(replacement=repost(only_if), reversal=reverse(())))
        raise
