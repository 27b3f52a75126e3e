"""Moves on reserved funds: holds, escrows and reservations."""

from datetime import timedelta

from . import choices as pick
from .choices import chance
from .machine import Call
from .payments import inputs_of, staleness
from .values import WITH_FLOOR, nets, require


def _expiry(m):
    """The argument, and a function that gives the lifetime that it means when the call is sent, or sent again."""
    lifetime = pick.lifetime(m)
    if not lifetime or chance(m, 0.6):
        return {"expires_in": lifetime}, lambda model: lifetime
    deadline = m.model.now + lifetime

    def left(model):
        require(model.now < deadline, "invalid_date")
        return deadline - model.now

    return {"expires_at": deadline}, left


def hold(m):
    payer, authority, asset, size = pick.movement(m)
    terms = {"authority": authority if chance(m, 0.5) else None, "book": pick.book(m)}
    (expiry, lasts), key, (only_if, conditions) = _expiry(m), pick.key(m), pick.conditions(m, 0.2)
    m.perform(
        Call(
            f"hold {payer} {size} {asset} {terms} {expiry} {conditions}",
            lambda: m.ledger.hold(payer, asset, size, key=key, only_if=only_if, **terms, **expiry),
            lambda model, placed: model.hold(
                placed and placed.id, payer, asset, size, **terms, expires_in=lasts(model), only_if=conditions
            ),
            key,
        )
    )


def _a_hold(m):
    return m.model.holds and pick.recent(m, m.model.holds, lambda hold: hold.status == "open")


def capture(m):
    if not (id := _a_hold(m)):
        return
    left, final, key = m.model.holds[id].remaining, chance(m, 0.5), pick.key(m)
    sizes = (1, max(left // 3, 1), max(left // 3, 1), max(left, 1), left + 1)
    payees = {pick.account(m): m.random.choice(sizes) for _ in range(m.random.randint(1, 2))}
    payees = {pick.account(m): None} if chance(m, 0.2) else payees
    to = next(iter(payees.items())) if len(payees) == 1 else (payees,)
    m.perform(
        Call(
            f"capture {m.model.holds[id]} {payees} final={final}",
            lambda: m.ledger.capture(id, *to, final=final, key=key),
            lambda model, _: model.capture(id, payees, final),
            key,
        )
    )


def void(m):
    if id := _a_hold(m):
        key = pick.key(m)
        name = f"void {m.model.holds[id]}"
        m.perform(Call(name, lambda: m.ledger.void(id, key=key), lambda model, _: model.void(id), key))


def reserved(m, model, reservation, request, lasts, drawn=None):
    """Which postings are tied up is the ledger's choice, but they must cover each debit within its floor."""
    tied, request = m.tied_by(reservation) if reservation else {}, model.worked_out(request)
    model.reserve(reservation and reservation.id, request, tied, lasts, drawn)
    if reservation:
        debits = {position: -net for position, net in nets(request.lines).items() if net < 0}
        assert set(tied) <= set(debits)
        for (code, asset), debit in debits.items():
            if model.accounts[code].policy in WITH_FLOOR:
                assert tied[code, asset] >= debit
                assert model.spendable(code, asset) >= 0


def reserve(m):
    (intent, request), (expiry, lasts) = pick.any_intent(m, pick.key(m)), _expiry(m)
    m.perform(
        Call(
            f"reserve {request} {expiry}",
            lambda: m.ledger.reserve(intent, **expiry),
            lambda model, made: reserved(m, model, made, request, lasts(model) or timedelta(minutes=15)),
            intent.details.key,
        )
    )


def reserve_envelope(m):
    if not m.model.envelopes:
        return
    name = pick.recent(m, m.model.envelopes, lambda resolved: not resolved.committed)
    resolved = m.model.envelopes[name]
    inputs, request = inputs_of(resolved.envelope), resolved.request
    whole = nets(row[:3] for row in inputs)
    drawn = {position: max(whole[position], -net) for position, net in nets(request.lines).items()}

    def expect(model, made):
        if codes := staleness(model, resolved, inputs):
            model.refuse(codes | model.objections(request, drawn))
        # The payment itself is tested against the floor first, and then what it ties up.
        model.tolerated = model.objections(request)
        reserved(m, model, made, request, timedelta(minutes=15), drawn)
        model.reserved_envelopes[made and made.id] = name

    m.perform(
        Call(f"reserve_envelope {request} {inputs}", lambda: m.ledger.reserve(resolved.envelope), expect)
    )


def _a_reservation(m):
    decidable = {id: reservation for id, reservation in m.model.reservations.items() if reservation.deadline}
    return decidable and pick.recent(m, decidable, lambda reservation: reservation.status == "reserved")


def finalize(m):
    if not (id := _a_reservation(m)):
        return
    key = pick.key(m)

    def expect(model, _):
        name = model.reserved_envelopes.get(id)
        if name is None or model.reservations[id].status != "reserved":
            return model.finalize(id)
        resolved = model.envelopes[name]
        stale = set() if resolved.committed else staleness(model, resolved)
        model.tolerated |= stale
        model.finalize(id, committed=resolved.committed)
        model.envelopes[name] = resolved._replace(committed=True)
        return model.refuse(stale)

    m.perform(
        Call(f"finalize {m.model.reservations[id]}", lambda: m.ledger.finalize(id, key=key), expect, key)
    )


def release(m):
    if id := _a_reservation(m):
        key = pick.key(m)
        name = f"release {m.model.reservations[id]}"
        m.perform(Call(name, lambda: m.ledger.release(id, key=key), lambda model, _: model.release(id), key))
