"""Refunds and chargebacks: the move, and what the model makes of it."""

from collections import Counter
from fractions import Fraction

from kuatia_ledger import TransferBuilder

from . import choices as pick
from .choices import chance
from .machine import Call
from .payments import largest_remainder, posting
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


def shares_of(left, wanted, to):
    if not isinstance(wanted, dict):
        amount = wanted or sum((to if isinstance(to, dict) else left).values())
        require(0 < amount <= sum(left.values()), "refund_exceeded")
        wanted = dict(zip(left, largest_remainder(amount, list(left.values())), strict=True))
    require(all(part <= left.get(code, 0) for code, part in wanted.items()), "refund_exceeded")
    return {code: wanted[code] for code in left if wanted.get(code)}


def unwound(model, number, asset, wanted, to):
    """The shares of each asset."""
    due = {position: net for position, net in nets(model.undoing(number)).items() if net}
    got = {position: -net for position, net in due.items() if net < 0}
    traders = {code for code, _ in got} & {code for (code, _), net in due.items() if net > 0}
    require(len(traders) <= 2 or not (to or isinstance(wanted, dict)), "not_refundable")
    for picks, sign in ((to, 1), (isinstance(wanted, dict), -1)):
        here = {code for (code, held), net in due.items() if held == asset and net * sign > 0}
        there = {code for (code, held), net in due.items() if held != asset and net * sign < 0}
        require(not picks or len(here) < 2 or len(there) < 2, "not_refundable")
    left = {held: left_of(model, number, held)[1] for _, held in due}
    if wanted or isinstance(to, dict):
        asked = shares_of(left[asset], wanted, to)
        counted = traders & left[asset].keys() or left[asset]
        kept = sum(left[asset][code] - asked.get(code, 0) for code in counted)
        fraction = 1 - Fraction(kept, sum(got[code, asset] for code in counted))
    else:
        require(any(any(each.values()) for each in left.values()), "refund_exceeded")
        asked, fraction = {code: part for code, part in left[asset].items() if part}, 1
    shares = {}
    for held, each in left.items():
        whole = sum(got[code, held] for code in each)
        behind = round(whole * fraction) - whole + sum(each.values())
        shares[held] = asked if held == asset else behind > 0 and shares_of(each, behind, None)
    return {held: each for held, each in shares.items() if each}


def post_refund(model, number, asset, wanted, covering, when, to=None, unwind=False):
    model.refuse(obstacles(model, number))
    payers, left = left_of(model, number, asset)
    require(len(payers) == 1 or (payers and (to or unwind)), "not_refundable")
    at, original = model.not_before(number, when), model.journal[number]
    by_asset = unwound(model, number, asset, wanted, to) if unwind else {asset: shares_of(left, wanted, to)}
    lines, stored, refunded = (), (), set()
    for held, shares in by_asset.items():
        debits, total, (payers, _) = Counter(shares), sum(shares.values()), left_of(model, number, held)
        in_proportion = dict(zip(payers, largest_remainder(total, list(payers.values())), strict=True))
        credits = credits_of(payers, (held == asset and to) or in_proportion, total)
        if covering:
            for code, share in shares.items():
                debits[code] = (
                    0 if model.accounts[code].frozen else min(share, max(model.available(code, held), 0))
                )
            debits[covering] += total - debits.total()
        refunded |= credits.keys()
        lines += tuple((code, held, -part) for code, part in debits.items() if part)
        lines += tuple((code, held, part) for code, part in credits.items())
        stored += tuple((code, held, share) for code, share in shares.items())
    require(covering not in refunded, "self_payment")
    model.post(Request(lines, original.book, at), "refund", refund_of=number, shares=stored)
    if unwind and not any(left_of(model, number, asset)[1].values()):
        # The part that finishes one asset ends every other at exactly its whole.
        for _, held in nets(original.lines):
            assert not any(amount for side in left_of(model, number, held) for amount in side.values())


def exchange(m):
    """With a fee half of the time, and often given back in parts at once."""
    payer, payee, sold, size = pick.movement(m)
    bought = m.random.choice([asset for asset in pick.SCALES if asset != sold])
    if "bank" in (payer, payee) or payer == payee:
        return
    receiver, got, fee = m.random.choice((payer, payee)), m.random.randint(1, 999), chance(m, 0.5)
    builder = TransferBuilder().exchange(payer, sell=(sold, size), buy=(bought, got), via="bank", to=receiver)
    lines = pick.lines_of(payer, "bank", sold, size) + pick.lines_of("bank", receiver, bought, got)
    if fee:
        builder.pay(payer, payee, sold, 1)
        lines += pick.lines_of(payer, payee, sold, 1)
    intent, request, number = builder.build(key=pick.key(m)), Request(lines), len(m.model.journal)
    m.perform(
        Call(f"exchange {request}", lambda: m.ledger.commit(intent), posting(request), intent.details.key)
    )
    for _ in range(2 if number in m.stored else 0):
        refund(m, number)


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
    unwind = chance(m, 0.7 if len({line[1] for line in entries[number].lines}) > 1 else 0.1)

    def send():
        return m.ledger.refund(
            id, wanted, asset=asset, to=to, shortfall_to=covering, unwind=unwind, effective_at=when, key=key
        )

    def expect(model, _):
        post_refund(model, number, asset, wanted, covering, when, to, unwind)

    m.perform(
        Call(f"refund {entries[number]} {wanted} {asset} {to} {covering} {when} {unwind}", send, expect, key)
    )
