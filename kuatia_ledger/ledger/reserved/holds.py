"""Placing, capturing and voiding holds. Whoever settles a hold locks its row first, so there is one winner."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ... import days
from ...core import holds, limits
from ...core.amounts import positive
from ...core.deadlines import Deadline, deadline_arguments, instant_of
from ...core.details import NO_USER_DATA, Details, key_of
from ...core.effects import Movement
from ...core.envelope import Envelope, Kind, Line, net
from ...core.errors import InvalidAmount, InvalidValue
from ...core.holds import HoldState, HoldStatus
from ...core.intent import Intent
from ...core.keys import Key, detail_arguments
from ...core.names import AccountRef, AssetRef, code_of, fold, reason_of
from ...core.receipts import Receipt
from ...core.resolve import Draft, respelled_details
from ...core.state import Directory, Owner, State
from ...models import Hold
from ...models.record import user_data_columns
from ...store import Store, locked, lookup
from ...store.commit.rows import Entry
from ...store.ids import new_id
from ...store.terms import digest_of_hold
from .. import attempts, expiry, journal, pipeline
from ..attempts import Attempt
from ..context import Context
from ..orders import Order

Payees = list[tuple[str, int | None]]
"""Each payee with its amount; None stands for all that the hold has left."""


class Opening(Order):
    """A hold that a caller has asked for: the transfer that cuts out its posting, and its row."""

    def __init__(
        self,
        context: Context,
        account: AccountRef,
        asset: AssetRef,
        amount: int,
        authority: AccountRef | None,
        deadline: Deadline | None,
        details: Details,
    ) -> None:
        self.line = Line(code_of(account, "account"), code_of(asset, "asset"), positive(amount))
        self.authority = None if authority is None else code_of(authority, "authority")
        self.deadline, self.by_customer, self.also = deadline, context.by_customer, [self.authority]
        named = {"account": self.line.account, "asset": self.line.asset, "authority": self.authority}
        self.arguments = (
            detail_arguments(details) | deadline_arguments(deadline) | {"amount": self.line.amount}
        )
        self.arguments |= {name: fold(code) for name, code in named.items() if code is not None}
        super().__init__(Intent((self.line,), (), (), context.completed(details)), None, context.scope)

    def draft(self, directory: Directory) -> Draft:
        payer, asset = directory.account(self.line.account).code, directory.asset(self.line.asset)
        authority = None if self.authority is None else directory.account(self.authority).code
        # Each try has a new id, in case another process has taken the last one.
        self.wanted = HoldState(new_id(), payer, asset, self.line.amount, authority)
        self.owner = Owner(hold=self.wanted.id)
        return holds.opening_draft(self.wanted, respelled_details(self.intent.details, directory))

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        return holds.opening(self.wanted, drafted, state, scope=self.scope)

    def movement(self, drafted: Draft, envelope: Envelope, directory: Directory) -> Movement:
        kind, lines = (Kind.ESCROW, envelope.lines) if self.authority else ("hold", [self.wanted.debit])
        return Movement(
            kind, lines, drafted.details, directory, spending=lines if self.by_customer else lines[:1]
        )

    def row(self, state: State) -> Hold:
        wanted, details, directory = self.wanted, self.intent.details, state.directory
        return Hold(
            id=wanted.id,
            account_id=directory.accounts[wanted.payer].id,
            authority_id=directory.accounts[wanted.authority].id if wanted.authority else None,
            asset_id=wanted.asset.id,
            book_id=None if details.book is None else directory.books[details.book].id,
            amount=wanted.remaining,
            remaining=wanted.remaining,
            status=HoldStatus.OPEN,
            description=details.description,
            reference=details.reference,
            actor=details.actor,
            metadata=details.metadata,
            created_at=state.now,
            expires_at=instant_of(self.deadline, state.now) if self.deadline else None,
            **user_data_columns(details.user_data),
        )


def hold(context: Context, order: Opening) -> Hold:
    key = context.key(order.intent.details.key, "hold", order.arguments)
    return attempts.write_row(context, lambda attempt: place(attempt, [order], key)[1][0], key, Hold)


def place(attempt: Attempt, orders: Sequence[Order], key: Key | None) -> tuple[list[Entry], list[Hold]]:
    """Commit orders of which some are openings. A hold's row goes before its transfer, and its event after."""
    store, (entries, state) = attempt.store, pipeline.rehearse(attempt, orders, key)
    placed = [(order.wanted, order.row(state)) for order in orders if isinstance(order, Opening)]
    store.insert_all([row for _, row in placed])
    journal.write(store, entries, state.directory)
    for wanted, row in placed:
        facts = {"asset": wanted.asset.code, "amount": str(row.amount), "terms": digest_of_hold(row)}
        expiry.emit_hold(store, row.id, wanted.payer, "created", **facts, actor=row.actor)
    return entries, [row for _, row in placed]


class _Capture(Order):
    """`intent` only names the accounts, since an amount may be all that the hold has left."""

    is_new = False

    def __init__(self, attempt: Attempt, id: int, payees: Payees, final: bool, details: Details) -> None:
        context, (self.row, self.held) = attempt.context, locked.hold(attempt.store, id, attempt.key)
        self.hold, self.payees, self.final = self.row.as_state(), payees, final
        holds.require_capturable(self.hold, days.now())
        self.owner, self.by_customer = Owner(hold=id), context.by_customer
        self.also = [self.hold.payer, *(code for code, _ in payees)]
        when = expiry.date_after_escrow(attempt.store, self.row, details.effective_at)
        said = replace(_inherited(context.completed(details), self.row), effective_at=when)
        super().__init__(Intent((Line(*self.hold.position, 0),), (), (), said), attempt.key, context.scope)

    def draft(self, directory: Directory) -> Draft:
        parts = [(directory.account(code).code, part or self.hold.remaining) for code, part in self.payees]
        lines = holds.capture_lines(self.hold, parts)
        self.amount = -lines[0].amount
        return Draft(lines, respelled_details(self.intent.details, directory), [], {}, net(lines))

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        state.add(held := self.held[0])
        return holds.capture(self.hold, held, drafted, state.directory, final=self.final, scope=self.scope)

    def movement(self, drafted: Draft, envelope: Envelope, directory: Directory) -> Movement:
        # No rule has heard yet whom the hold pays, and a customer chooses that.
        debit, is_escrow = self.hold.debit._replace(amount=-self.amount), bool(self.hold.authority)
        spending = [debit, *drafted.lines[1:]] if self.by_customer else None
        return Movement(Kind.CAPTURE, drafted.lines, drafted.details, directory, is_escrow, spending, [debit])


def capture(
    context: Context,
    ref: Hold | int,
    to: AccountRef | Mapping[Any, int],
    amount: int | None,
    final: bool,
    details: Details,
) -> Receipt:
    store, id, payees = context.store, lookup.id_of(Hold, ref), _payees(to, amount)
    if not isinstance(final, bool):
        raise InvalidValue("final must be True or False", field="final")
    arguments = detail_arguments(details) | {
        "hold": id,
        "to": sorted([fold(code), part or 0] for code, part in payees),
    }
    key = context.key(details.key, "capture", arguments if final else arguments | {"final": False})

    def work(attempt: Attempt) -> Receipt:
        store.defer_writes()
        receipt = pipeline.commit(attempt, order := _Capture(attempt, id, payees, final, details))
        _record_capture(
            store, order.row, order.amount, final, receipt.transfer_id, order.intent.details.actor
        )
        return receipt

    return attempts.write_transfer(context, work, key)


def void(context: Context, ref: Hold | int, key_text: object, actor: object, reason: str) -> Hold:
    store, id, reason = context.store, lookup.id_of(Hold, ref), reason_of(reason)
    key = context.key(key_of(key_text), "void", {"hold": id} | ({"reason": reason} if reason else {}))

    def work(attempt: Attempt) -> Hold:
        row, _ = locked.hold(store, id, key)
        holds.require_not_captured(row.as_state())
        if row.status == HoldStatus.OPEN:
            expiry.end_hold(store, row, HoldStatus.VOIDED, context.acting(actor), reason)
        else:
            row.replayed = True
        return row

    return attempts.write_row(context, work, key, Hold)


def _payees(to: AccountRef | Mapping[Any, int], amount: int | None) -> Payees:
    if not isinstance(to, Mapping):
        return [(code_of(to, "to"), None if amount is None else positive(amount))]
    if amount is not None or not to:
        raise InvalidAmount("give one payee and an amount, or a dict of payees to amounts", field="amount")
    limits.require_at_most(len(to) + 1, limits.LINES, "lines", "entries")
    return [(code_of(payee, "to"), positive(part)) for payee, part in to.items()]


def _inherited(details: Details, row: Hold) -> Details:
    """A capture says what its hold said, wherever it says nothing itself."""
    return replace(
        details,
        book=details.book or (row.book.name if row.book else None),
        description=details.description or row.description,
        reference=details.reference or row.reference,
        user_data=row.user_data if details.user_data == NO_USER_DATA else details.user_data,
    )


def _record_capture(store: Store, row: Hold, amount: int, final: bool, transfer: str, actor: str) -> None:
    left = row.remaining - amount
    ended = final or not left
    store.change(
        row,
        captured=row.captured + amount,
        remaining=0 if ended and row.authority_id is None else left,
        status=HoldStatus.CAPTURED if ended else HoldStatus.OPEN,
    )
    facts = {"transfer": transfer, "amount": str(amount), "final": ended, "actor": actor}
    expiry.emit_hold(store, row.id, row.account.code, "captured", **facts)
    if ended:
        expiry.give_back(store, row, actor)
