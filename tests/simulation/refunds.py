"""Refunds and chargebacks: the move, and what the model makes of it."""

from collections import Counter

from . import choices as pick
from .choices import chance
from .machine import Call
from .payments import largest_remainder
from .values import Request, nets, require


def left_of(model, number, asset):
    """Who paid, and what each of the others has yet to give back."""
    given = Counter()
    for refund in model.standing_refunds(number):
        given.update(nets(refund.shares))
    due = {code: net for (code, held), net in nets(model.undoing(number)).items() if held == asset}
    left = {code: -net - given[code, asset] for code, net in due.items() if net < 0}
    return [code for code, net in due.items() if net > 0], left


def refundable(model, number, asset):
    payers, left = left_of(model, number, asset)
    return sum(left.values()) if len(payers) == 1 and not obstacles(model, number) else 0


def obstacles(model, number):
    other_kind = model.journal[number].kind not in ("payment", "capture")
    codes = {"not_refundable"} if other_kind or number in model.steps_of_unfinished_sagas() else set()
    return codes | ({"already_reversed"} if model.is_reversed(number) else set())


def post_refund(model, number, asset, wanted, covering, when):
    model.refuse(obstacles(model, number))
    payers, left = left_of(model, number, asset)
    require(len(payers) == 1, "not_refundable")
    at, original = model.not_before(number, when), model.journal[number]
    if not isinstance(wanted, dict):
        amount = wanted or sum(left.values())
        require(0 < amount <= sum(left.values()), "refund_exceeded")
        wanted = dict(zip(left, largest_remainder(amount, list(left.values())), strict=True))
    require(all(part <= left.get(code, 0) for code, part in wanted.items()), "refund_exceeded")
    shares = {code: wanted[code] for code in left if wanted.get(code)}
    debits, total = Counter(shares), sum(shares.values())
    if covering:
        require(covering != payers[0], "self_payment")
        for code, share in shares.items():
            debits[code] = (
                0 if model.accounts[code].frozen else min(share, max(model.available(code, asset), 0))
            )
        debits[covering] += total - debits.total()
    lines = (*((code, asset, -part) for code, part in debits.items() if part), (payers[0], asset, total))
    stored = tuple((code, asset, share) for code, share in shares.items())
    model.post(Request(lines, original.book, at), "refund", refund_of=number, shares=stored)


def refund(m, number=None, covering=None):
    if not m.stored:
        return
    entries = {number: m.model.journal[number] for number in m.stored}
    if number is None:
        number = pick.recent(m, entries, lambda entry: entry.kind in ("payment", "capture"))
    id, asset = m.stored[number][1], m.random.choice(entries[number].lines)[1]
    most, left = refundable(m.model, number, asset), left_of(m.model, number, asset)[1]
    assert m.ledger.refundable(id, asset) == most
    some = {code: max(part // m.random.randint(1, 3), 1) + chance(m, 0.2) for code, part in left.items()}
    wanted = m.random.choice((None, most + 1, most // 3 + 1, most // 2 + 1, some or None))
    covering = covering or (pick.account(m) if chance(m, 0.35) else None)
    when, key = pick.when(m), pick.key(m)

    def send():
        return m.ledger.refund(id, wanted, asset=asset, shortfall_to=covering, effective_at=when, key=key)

    def expect(model, _):
        post_refund(model, number, asset, wanted, covering, when)

    m.perform(Call(f"refund {entries[number]} {wanted} {asset} {covering} {when}", send, expect, key))
