"""Placing, capturing and voiding holds. Whoever settles a hold locks its row first, so there is one winner."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from ... import days
from ...core import holds, limits
from ...core.amounts import positive
from ...core.details import NO_USER_DATA, Details, key_of
from ...core.envelope import Line, net
from ...core.errors import InvalidAmount, InvalidValue
from ...core.holds import HoldState, HoldStatus
from ...core.keys import Key, detail_arguments
from ...core.names import AccountRef, AssetRef, code_of, fold, reason_of
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import respelled_details
from ...core.state import Owner
from ...models import Hold
from ...models.record import user_data_columns
from ...store import Store, keys, locked, lookup
from ...store.ids import new_id
from ...store.terms import digest_of_hold
from .. import attempts, expiry, journal, rules
from ..attempts import Attempt
from ..context import Context
from ..transfers.replays import receipt_of


class Terms(NamedTuple):
    """A hold that a caller has asked for."""

    line: Line
    authority: str | None
    expires_in: timedelta | None
    details: Details

    def arguments(self) -> dict[str, Any]:
        account, asset, amount, _ = self.line
        arguments = detail_arguments(self.details) | {
            "account": fold(account),
            "asset": fold(asset),
            "amount": amount,
        }
        if self.authority is not None:
            arguments["authority"] = fold(self.authority)
        if self.expires_in is not None:
            arguments["expires_in"] = self.expires_in // timedelta(microseconds=1)
        return arguments


def terms_of(
    account: AccountRef,
    asset: AssetRef,
    amount: int,
    authority: AccountRef | None,
    expires_in: timedelta | None,
    details: Details,
) -> Terms:
    return Terms(
        Line(code_of(account, "account"), code_of(asset, "asset"), positive(amount)),
        None if authority is None else code_of(authority, "authority"),
        None if expires_in is None else holds.lifetime(expires_in),
        details,
    )


def hold(context: Context, terms: Terms) -> Hold:
    store, key = context.store, context.key(terms.details.key, "hold", terms.arguments())

    def work(attempt: Attempt) -> Hold:
        store.defer_writes()
        placed = place(context, terms, attempt, key)
        keys.record(store, key, {"hold": placed.id})
        return placed

    return attempts.write(store, work, key, partial(replayed, store), checks_key=True)


def place(context: Context, terms: Terms, attempt: Attempt, key: Key | None = None) -> Hold:
    """Place a hold within the current transaction, unless the key is used."""
    store, (payer, asset, amount, _) = context.store, terms.line
    directory = context.directory([terms.line], [terms.details.book], [terms.authority])
    authority = None if terms.authority is None else directory.account(terms.authority)
    wanted = HoldState(
        new_id(),
        directory.account(payer).code,
        directory.asset(asset),
        amount,
        authority.code if authority else None,
    )
    details = respelled_details(context.settled(terms.details), directory)
    drafted = holds.opening_draft(wanted, details)
    needs = Needs(directory).moving(drafted.nets).spending(drafted.debits)
    state = attempt.load(rules.queue(needs, [wanted.debit]), key)
    envelope = holds.opening(wanted, drafted, state, scope=context.scope)
    entry = journal.seal(envelope, state, owner=Owner(hold=wanted.id))
    rules.ask(context, [wanted.debit], details)
    row = Hold(
        id=wanted.id,
        account_id=directory.accounts[payer].id,
        authority_id=authority.id if authority else None,
        asset_id=wanted.asset.id,
        book_id=None if details.book is None else directory.books[details.book].id,
        amount=amount,
        remaining=amount,
        status=HoldStatus.OPEN,
        description=details.description,
        reference=details.reference,
        actor=details.actor,
        metadata=details.metadata,
        created_at=state.now,
        expires_at=days.first_instant(state.now + terms.expires_in) if terms.expires_in else None,
        **user_data_columns(details.user_data),
    )
    store.insert(row)
    journal.write(store, [entry], directory)
    attempt.moved({(wanted.payer, wanted.asset.code): -amount})
    facts = {"asset": wanted.asset.code, "amount": str(amount), "terms": digest_of_hold(row)}
    expiry.emit_hold(store, row.id, wanted.payer, "created", **facts, actor=details.actor)
    return row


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
        row, reserved = locked.hold(store, id, key)
        held_for, owner, settled = row.as_state(), Owner(hold=id), _inherited(context.settled(details), row)
        holds.require_capturable(held_for, days.now())
        settled = replace(settled, effective_at=expiry.date_after_escrow(store, row, details.effective_at))
        accounts = [held_for.payer, *(code for code, _ in payees)]
        directory = context.directory([Line(*held_for.position, 0)], [settled.book], accounts)
        parts = [(directory.account(code).code, part or held_for.remaining) for code, part in payees]
        lines = holds.capture_lines(held_for, parts)
        state = attempt.load(Needs(directory).moving(net(lines)))
        [held] = reserved
        state.add(held)
        settled = respelled_details(settled, directory)
        envelope = holds.capture(held_for, held, lines, settled, directory, final=final, scope=context.scope)
        transfer = journal.post(store, envelope, state, key, owner)
        _record_capture(store, row, -lines[0].amount, final, transfer, settled.actor)
        return Receipt(transfer)

    return attempts.write(store, work, key, partial(receipt_of, store), checks_key=True)


def void(context: Context, ref: Hold | int, key_text: object, actor: object, reason: str) -> Hold:
    store, id, reason = context.store, lookup.id_of(Hold, ref), reason_of(reason)
    key = context.key(key_of(key_text), "void", {"hold": id} | ({"reason": reason} if reason else {}))

    def work(attempt: Attempt) -> Hold:
        store.defer_writes()
        row, _ = locked.hold(store, id, key)
        holds.require_not_captured(row.as_state())
        if row.status == HoldStatus.OPEN:
            expiry.end_hold(store, row, HoldStatus.VOIDED, context.acting(actor), reason)
        else:
            row.replayed = True
        keys.record(store, key, {"hold": id})
        return row

    return attempts.write(store, work, key, partial(replayed, store), checks_key=True)


def _payees(to: AccountRef | Mapping[Any, int], amount: int | None) -> list[tuple[str, int | None]]:
    """Each payee with its amount; None stands for all that the hold has left."""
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


def replayed(store: Store, result: dict[str, Any]) -> Hold:
    row = lookup.by_id(store, Hold, result["hold"])
    row.replayed = True
    return row
