"""What PostgreSQL refuses of refunds and reversals that are written by hand."""

import json

import pytest

from kuatia_ledger import TransferBuilder
from tests.guards.statements import accepted, account, both, transfer

pytestmark = pytest.mark.on("postgresql")


def written(kind, moves, **links):
    rows = [row for n, (code, amount) in enumerate(moves.items()) for row in both(n, account(code), amount)]
    ids = {"reverses_id": "NULL", "refund_of_id": "NULL", "refund_shares": "NULL", "hold_id": "NULL"}
    return [transfer(0, len(moves), len(moves), kind=f"'{kind}'", **ids | links), *rows]


def link(receipt):
    return rf"'\x{receipt.transfer_id}'::bytea"


def refund(original, shares, moves=None, kind="refund"):
    moves = moves or {code: -amount for code, amount in shares.items()} | {"ana": sum(shares.values())}
    stored = json.dumps([[code, "USD", amount] for code, amount in shares.items()])
    return written(kind, moves, refund_of_id=link(original), refund_shares=f"'{stored}'::jsonb")


def test_nobody_gives_back_more_than_they_got(books, sql):
    ledger = books.ledger
    books.deposit("ana", "100.00")
    books.open("shop", "fees", "luis")
    sale = ledger.commit(
        TransferBuilder().pay("ana", "shop", "USD", 90).pay("ana", "fees", "USD", 10).build()
    )
    first, undone = ledger.refund(sale, 50), ledger.reverse(ledger.refund(sale, 10))
    settled = ledger.capture(books.hold("ana", "1.00", authority="agent"), "shop")
    mistake = books.pay("ana", "shop", "1.00")
    ledger.reverse(mistake)
    sql()
    sound = {
        "the rest": refund(sale, {"shop": 45, "fees": 5}),
        "a chargeback": refund(sale, {"shop": 45}, {"shop": -5, "bank": -40, "ana": 45}),
        "an escrow": refund(settled, {"shop": 100}),
        "reversing a refund": written("reversal", {"ana": -50, "shop": 50}, reverses_id=link(first)),
    }
    unsound = {
        "too much": refund(sale, {"shop": 46}),
        "from a stranger": refund(sale, {"luis": 1}),
        "to a stranger": refund(sale, {"shop": 1}, {"shop": -1, "luis": 1}),
        "to the authority": refund(settled, {"shop": 1}, {"shop": -1, "agent": 1}),
        "more than its shares": refund(sale, {"shop": 1}, {"shop": -99, "ana": 99}),
        "two beyond their shares": refund(sale, {"shop": 9}, {"fees": -5, "luis": -4, "ana": 9}),
        "a negative share": refund(sale, {"shop": 9, "fees": -1}, {"shop": -8, "ana": 8}),
        "no shares": refund(sale, {}, {"shop": -1, "ana": 1}),
        "no original": written("refund", {"shop": -1, "ana": 1}),
        "as a payment": refund(sale, {"shop": 1}, kind="payment"),
        "of a refund": refund(first, {"ana": 1}, {"ana": -1, "shop": 1}),
        "of a reversed payment": refund(mistake, {"shop": 1}),
        "reversing the sale": written("reversal", {"shop": -90, "ana": 90}, reverses_id=link(sale)),
        "reviving a refund": written("reversal", {"shop": -9, "ana": 9}, reverses_id=link(undone)),
    }
    assert accepted(sql, sound | unsound) == list(sound)


def test_no_payer_gets_back_more_than_it_paid(books, sql):
    ledger = books.ledger
    books.deposit("gift", "0.30")
    books.deposit("ana", "1.00")
    books.open("shop", "luis")
    sale = ledger.commit(TransferBuilder().draw(["gift", "ana"], "shop", "USD", 100).build())
    ledger.reverse(ledger.refund(sale, to={"gift": 30}))
    ledger.refund(sale, to={"gift": 10})
    sql()

    def giving(**credits):
        total = sum(credits.values())
        return refund(sale, {"shop": total}, {"shop": -total} | credits)

    sound = {"the rest": giving(gift=20, ana=70), "to one": giving(gift=20)}
    unsound = {
        "more than it paid": giving(ana=71),
        "more than it has left": giving(gift=21),
        "the right sum, shared wrongly": giving(gift=21, ana=69),
        "to a stranger": giving(luis=1),
        "to a stranger too": giving(ana=5, luis=1),
    }
    assert accepted(sql, sound | unsound) == list(sound)


def test_a_refund_of_several_assets_is_checked_in_each(books, sql):
    books.ledger.create_asset("EUR", decimals=2)
    books.deposit("ana", "1.00")
    books.open("fx", "luis", policy="system")
    swap = TransferBuilder().exchange("ana", sell=("USD", 100), buy=("EUR", 90), via="fx")
    original = link(books.ledger.commit(swap.build()))
    sql()

    def unwinding(shares, dollars, euros):
        moves = [(c, asset, n) for asset, each in (("USD", dollars), ("EUR", euros)) for c, n in each.items()]
        rows = [
            row
            for n, (code, asset, amount) in enumerate(moves)
            for row in both(n, account(code), amount, asset=f"(SELECT id FROM $asset WHERE code = '{asset}')")
        ]
        stored = json.dumps([["fx", "USD", shares[0]], ["ana", "EUR", shares[1]]])
        links = {"reverses_id": "NULL", "hold_id": "NULL", "refund_shares": f"'{stored}'::jsonb"}
        return [transfer(0, len(moves), len(moves), kind="'refund'", refund_of_id=original, **links), *rows]

    dollars, euros = {"fx": -50, "ana": 50}, {"ana": -45, "fx": 45}
    sound = {
        "half": unwinding((50, 45), dollars, euros),
        "one covers both": unwinding((50, 45), {"bank": -50, "ana": 50}, {"bank": -45, "fx": 45}),
    }
    unsound = {
        "too many euros": unwinding((50, 91), dollars, {"ana": -91, "fx": 91}),
        "the sums swapped": unwinding((45, 50), dollars, euros),
        "a share that never moves": unwinding((50, 45), dollars, {}),
        "euros to a stranger": unwinding((50, 45), dollars, {"ana": -45, "luis": 45}),
        "two cover": unwinding((50, 45), {"bank": -50, "ana": 50}, {"luis": -45, "fx": 45}),
    }
    assert accepted(sql, sound | unsound) == list(sound)
