"""Refunds and chargebacks: the move, and what the model makes of it."""

from collections import Counter

from . import choices as pick
from .choices import chance
from .machine import Call
from .payments import largest_remainder
from .values import Request, nets, require


def left_of(model, number, asset):
    """What each payer has yet to get back, and each of the others to give."""
    given, got = Counter(), Counter()
    for refund in model.standing_refunds(number):
        given.update(nets(refund.shares))
        got.update(nets(line for line in refund.lines if line[2] > 0))
    due = {code: net for (code, held), net in nets(model.undoing(number)).items() if held == asset}
    left = {code: -net - given[code, asset] for code, net in due.items() if net < 0}
    return {code: net - got[code, asset] for code, net in due.items() if net > 0}, left


def refundable(model, number, asset, to=None):
    payers, left = left_of(model, number, asset)
    return sum(left.values()) if (to or len(payers) == 1) and not obstacles(model, number) else 0


def obstacles(model, number):
    other_kind = model.journal[number].kind not in ("payment", "capture")
    codes = {"not_refundable"} if other_kind or number in model.steps_of_unfinished_sagas() else set()
    return codes | ({"already_reversed"} if model.is_reversed(number) else set())


def credits_of(payers, to, total):
    if isinstance(to, dict):
        require(sum(to.values()) == total, "invalid_amount")
        require(all(part <= payers.get(code, 0) for code, part in to.items()), "refund_exceeded")
    else:
        to = {}
        for code in reversed(payers):
            to[code] = min(payers[code], total - sum(to.values()))
    return {code: to[code] for code in payers if to.get(code)}


def post_refund(model, number, asset, wanted, covering, when, to=None):
    model.refuse(obstacles(model, number))
    payers, left = left_of(model, number, asset)
    require(len(payers) == 1 or (payers and to), "not_refundable")
    at, original = model.not_before(number, when), model.journal[number]
    if not isinstance(wanted, dict):
        amount = wanted or sum((to if isinstance(to, dict) else left).values())
        require(0 < amount <= sum(left.values()), "refund_exceeded")
        wanted = dict(zip(left, largest_remainder(amount, list(left.values())), strict=True))
    require(all(part <= left.get(code, 0) for code, part in wanted.items()), "refund_exceeded")
    shares = {code: wanted[code] for code in left if wanted.get(code)}
    debits, total = Counter(shares), sum(shares.values())
    credits = credits_of(payers, to, total)
    if covering:
        require(covering not in credits, "self_payment")
        for code, share in shares.items():
            debits[code] = (
                0 if model.accounts[code].frozen else min(share, max(model.available(code, asset), 0))
            )
        debits[covering] += total - debits.total()
    lines = tuple((code, asset, -part) for code, part in debits.items() if part)
    lines += tuple((code, asset, part) for code, part in credits.items())
    stored = tuple((code, asset, share) for code, share in shares.items())
    model.post(Request(lines, original.book, at), "refund", refund_of=number, shares=stored)


def refund(m, number=None, covering=None):
    if not m.stored:
        return
    entries = {number: m.model.journal[number] for number in m.stored}
    shared = {
        n: e for n, e in entries.items() if e.kind == "payment" and sum(line[2] < 0 for line in e.lines) > 1
    }
    if number is None and shared and chance(m, 0.4):
        number = pick.recent(m, shared)
    if number is None:
        number = pick.recent(m, entries, lambda entry: entry.kind in ("payment", "capture"))
    id, asset = m.stored[number][1], m.random.choice(entries[number].lines)[1]
    most, (payers, left) = refundable(m.model, number, asset, "last"), left_of(m.model, number, asset)
    assert m.ledger.refundable(id, asset, to="last") == most
    assert m.ledger.refundable(id, asset) == refundable(m.model, number, asset)

    def some_of(parts):
        some = {code: max(part // m.random.randint(1, 3), 1) + chance(m, 0.2) for code, part in parts.items()}
        return some or None

    wanted = m.random.choice((None, most + 1, most // 3 + 1, most // 2 + 1, some_of(left)))
    to = m.random.choices((None, "last", some_of(payers)), (1, 3, 3) if len(payers) > 1 else (8, 1, 1))[0]
    wanted = None if isinstance(to, dict) and chance(m, 0.8) else wanted
    covering = covering or (pick.account(m) if chance(m, 0.35) else None)
    when, key = pick.when(m), pick.key(m)

    def send():
        return m.ledger.refund(
            id, wanted, asset=asset, to=to, shortfall_to=covering, effective_at=when, key=key
        )

    def expect(model, _):
        post_refund(model, number, asset, wanted, covering, when, to)

    m.perform(Call(f"refund {entries[number]} {wanted} {asset} {to} {covering} {when}", send, expect, key))
