"""Two-phase commit: reserve, then finalize or release. Whoever decides locks the reservation's row first."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from ... import days
from ...core import bookkeeping, errors, reservations
from ...core.deadlines import Deadline, deadline_arguments, instant_of
from ...core.details import DetailArguments, key_of
from ...core.effects import Movement
from ...core.envelope import Envelope, Line, NewPosting
from ...core.handmade import amended, checked_envelope, one_key
from ...core.intent import Intent
from ...core.keys import Key, envelope_arguments, intent_arguments
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.reservations import ReservationStatus
from ...core.resolve import Draft, resolve
from ...core.state import Directory, Owner, PostingState, State
from ...core.validate import validate
from ...models import PendingSaga, ReservationPayer
from ...store import Store, feed, keys, locked, lookup, postings
from ...store.ids import new_id
from ...store.terms import digest_of_reservation
from .. import attempts, expiry, journal, orders, pipeline
from ..attempts import Attempt
from ..context import Context
from ..orders import Order
from ..transfers import envelopes
from ..transfers.envelopes import Handmade

DEFAULT_LIFETIME = timedelta(minutes=15)


class _Reserved(Order):
    """A reservation's request. An envelope has an order of its own, to which the steps are passed on."""

    def __init__(self, attempt: Attempt, reservation: PendingSaga) -> None:
        asked, scope = reservations.from_json(reservation.request, reservation.scope), reservation.scope
        self.plain = Handmade(attempt, asked) if isinstance(asked, Envelope) else Order(asked, None, scope)
        self.store, self.id, self.also = attempt.store, reservation.id, self.plain.also
        super().__init__(self.plain.intent, None, scope)

    def parts(self) -> Sequence[Line | NewPosting]:
        return self.plain.parts()

    def draft(self, directory: Directory) -> Draft:
        return self.plain.draft(directory)

    def require(self, needs: Needs, drafted: Draft) -> None:
        self.plain.require(needs, drafted)


class _Reserving(_Reserved):
    def resolve(self, drafted: Draft, state: State) -> Envelope:
        is_named = isinstance(self.plain, Handmade)
        envelope = (self.plain.resolve if is_named else reservations.resolve_within_floors)(drafted, state)
        validate(envelope, state)
        reservations.require_reservable(envelope, state)
        return envelope

    def movement(self, drafted: Draft, envelope: Envelope, directory: Directory) -> Movement:
        return super().movement(drafted, envelope, directory)._replace(kind="reservation")


class _Finalizing(_Reserved):
    """The reservation's transfer against the present state. An intent is resolved again, from its own postings."""

    is_new = False

    def __init__(self, attempt: Attempt, reservation: PendingSaga, held: Sequence[PostingState]) -> None:
        super().__init__(attempt, reservation)
        self.held, self.owner, self.only_if = held, Owner(reservation=reservation.id), ()

    def require(self, needs: Needs, drafted: Draft) -> None:
        super().require(needs, drafted._replace(debits={}))

    def made(self, drafted: Draft, state: State) -> str | None:
        if isinstance(self.plain, Handmade):
            self.envelope = self.plain.resolve(drafted, state)
        else:
            for posting in self.held:
                state.add(posting, own=True)
            self.envelope = resolve(drafted, state, scope=self.scope, nonce=self.id.to_bytes(8, "big"))
        # Had it been committed, what it consumes would not still be reserved.
        may_be = {posting.id for posting in self.held}.isdisjoint(self.envelope.consumes)
        return envelopes.committed(self.store, self.envelope) if may_be else None

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        reservations.count_as_released(self.held, self.envelope, state)
        return self.envelope

    def movement(self, drafted: Draft, envelope: Envelope, directory: Directory) -> Movement:
        debits = [line for line in envelope.lines if line.amount < 0]
        return super().movement(drafted, envelope, directory)._replace(settling=debits)


def reserve(
    context: Context, given: Intent | Envelope, deadline: Deadline | None, details: DetailArguments
) -> PendingSaga:
    lasts = deadline or DEFAULT_LIFETIME
    request, arguments = _request(context, given, details)
    if lasts != DEFAULT_LIFETIME:
        arguments |= deadline_arguments(lasts)
    key = context.key(one_key(request.details, details.get("key")), "reserve", arguments)

    def work(attempt: Attempt) -> PendingSaga:
        return set_aside(attempt, pending(context, request, expires_at=instant_of(lasts, days.now())), key)

    # An envelope takes its locks in several steps, so its key is looked for before them.
    return attempts.write_row(context, work, key, PendingSaga, checks_key=isinstance(request, Intent))


def pending(
    context: Context,
    request: Intent | Envelope,
    *,
    expires_at: datetime | None = None,
    lease_until: datetime | None = None,
) -> PendingSaga:
    """The record of a request for which nothing is reserved yet. It is not stored."""
    return PendingSaga(
        id=new_id(),
        status=ReservationStatus.PENDING,
        request=reservations.to_json(request),
        scope=context.scope,
        created_at=days.now(),
        expires_at=expires_at,
        lease_until=lease_until,
    )


def set_aside(attempt: Attempt, reservation: PendingSaga, key: Key | None = None) -> PendingSaga:
    """Validate the request and reserve its postings, all or none, within the current transaction.

    The reservation is stored too, unless it was written ahead.
    """
    store, order = attempt.store, _Reserving(attempt, reservation)
    [entry], state = pipeline.rehearse(attempt, [order], key)
    envelope = entry.envelope
    change = [[*position, amount] for position, amount in reservations.tied_change(envelope, state).items()]
    if reservation._state.adding:
        # The split is decided now, so what is stored, and finalized, is plain lines.
        if order.intent.splits:
            reservation.request = reservations.to_json(order.worked_out)
        reservation.request["details"].pop("only_if", None)
        reservation.status, reservation.change = ReservationStatus.RESERVED, change
        store.insert(reservation)
    else:
        store.change(reservation, status=ReservationStatus.RESERVED, change=change)
    postings.reserve(store, entry.inputs, reservation.id)
    for position, amount in reservations.borrowed(envelope, state).items():
        loan = bookkeeping.borrow(position, amount, orders.nonce())
        journal.post(store, loan, state, Owner(reservation=reservation.id))
    payers = {state.directory.accounts[line.account].id for line in envelope.lines if line.amount < 0}
    store.insert_all(
        [ReservationPayer(reservation_id=reservation.id, account_id=id) for id in sorted(payers)]
    )
    facts = {"reservation": str(reservation.id), "terms": digest_of_reservation(reservation)}
    feed.emit(store, "reservation.created", **facts, actor=envelope.details.actor)
    return reservation


def finalize(context: Context, ref: PendingSaga | int, key_text: object, actor: object) -> Receipt:
    store, id = context.store, lookup.id_of(PendingSaga, ref)
    key = context.key(key_of(key_text), "finalize", {"reservation": id})

    def work(attempt: Attempt) -> Receipt:
        receipt = write(attempt, id, context.acting(actor), key)
        keys.record(store, key, {"transfer": receipt.transfer_id})
        return receipt

    return attempts.write_transfer(context, work, key)


def write(attempt: Attempt, id: int, actor: str, key: Key | None = None) -> Receipt:
    """Lock a reservation and commit its transfer, within the current transaction, unless the key is used."""
    store = attempt.store
    store.defer_writes()
    reservation, held = locked.reservation(store, id, key)
    if reservation.transfer is not None:
        return Receipt(reservation.transfer.id, replayed=True)
    _require_reserved(reservation)
    receipt = pipeline.commit(attempt, _Finalizing(attempt, reservation, held))
    expiry.end_reservation(store, reservation, ReservationStatus.FINALIZED, actor, receipt.transfer_id)
    return receipt


def release(context: Context, ref: PendingSaga | int, key_text: object, actor: object) -> PendingSaga:
    store, id = context.store, lookup.id_of(PendingSaga, ref)
    key = context.key(key_of(key_text), "release", {"reservation": id})

    def work(attempt: Attempt) -> PendingSaga:
        reservation, _ = locked.reservation(store, id, key)
        if reservation.status == ReservationStatus.FINALIZED:
            raise errors.ReservationFinalized(
                f"reservation {id} was finalized; reverse its transfer instead", reservation=id
            )
        reservation.replayed = not abandon(store, reservation, context.acting(actor))
        return reservation

    return attempts.write_row(context, work, key, PendingSaga)


def abandon(store: Store, reservation: PendingSaga, actor: str = "") -> bool:
    """Release a locked reservation, if it is still undecided. A saga commit then gives its key back."""
    if reservation.status not in reservations.UNDECIDED:
        return False
    if reservation.is_saga_commit:
        keys.give_back(store, reservation.scope, reservation.request["details"]["key"])
    expiry.end_reservation(store, reservation, ReservationStatus.RELEASED, actor)
    return True


def _request(
    context: Context, given: Intent | Envelope, details: DetailArguments
) -> tuple[Intent | Envelope, dict[str, Any]]:
    """What is to be stored, and its arguments for the key's fingerprint."""
    if not isinstance(given, Envelope):
        intent = amended(given, details)
        return orders.payment(context.scope, context.actor, intent).intent, intent_arguments(intent)
    for name in details.keys() - {"key"}:
        raise errors.InvalidValue(f"an envelope is reserved as it is; put {name} in its details", field=name)
    envelope = envelopes.dated(checked_envelope(given, context.scope))
    return envelope, envelope_arguments(envelope)


def _require_reserved(reservation: PendingSaga) -> None:
    id = reservation.id
    if reservation.status == ReservationStatus.EXPIRED or reservation.overdue:
        raise errors.ReservationExpired(f"reservation {id} has expired; reserve again", reservation=id)
    if reservation.status == ReservationStatus.RELEASED:
        raise errors.ReservationReleased(f"reservation {id} was released; reserve again", reservation=id)
    if reservation.status == ReservationStatus.PENDING:
        raise errors.OutcomeUnknown(
            f"reservation {id} belongs to a saga commit that is under way", reservation=id
        )
