from datetime import timedelta
from functools import partial

import pytest

from kuatia_ledger import Flags, Policy, TransferBuilder, errors


def test_money_comes_in_and_none_goes_out(books):
    ledger = books.ledger
    gift = books.deposit("ana", *["50.00"] * 4)
    books.open("losses", policy=Policy.SYSTEM)
    sale, mistake = books.pay("ana", "shop", "10.00"), books.pay("ana", "shop", "1.00")
    hold, reservation = books.hold("ana", "5.00"), ledger.reserve(books.intent("ana", "shop", "1.00"))
    frozen = ledger.freeze("ana", debits_only=True)
    assert (frozen.frozen, frozen.debits_only) == (True, True)
    ledger.reverse(mistake)
    ledger.refund(sale, 4_00)
    books.deposit("ana", "1.00")
    through = TransferBuilder().pay("bank", "ana", "USD", 9).pay("ana", "shop", "USD", 1).build()

    def block():
        with ledger.atomic() as tx:
            tx.money("ana", "USD").transfer_to("shop")

    before = books.rows()
    for debit in (
        partial(books.pay, "ana", "shop", "1.00"),
        partial(books.pay, "ana", "shop", "9999.00"),
        partial(ledger.commit, through),
        partial(books.hold, "ana", "1.00"),
        partial(books.hold, "ana", "1.00", authority="shop"),
        partial(ledger.reserve, books.intent("ana", "shop", "1.00")),
        partial(ledger.capture, hold, "shop"),
        partial(ledger.reverse, gift),
        partial(ledger.refund, gift, 1),
    ):
        with pytest.raises(errors.AccountFrozen, match="ana is frozen for debits"):
            debit()
    with pytest.raises(errors.AccountFrozen):
        ledger.finalize(reservation)
    assert books.rows() == before
    ledger.release(reservation)
    with pytest.raises(errors.AccountFrozen):
        block()
    assert books.lines(ledger.refund(gift, 1_00, shortfall_to="losses")) == [
        ("losses", "-1.00"),
        ("bank", "1.00"),
    ]
    assert books.balances("ana") == ["195.00"]


def test_it_is_tightened_and_lifted_but_never_loosens_a_full_freeze(books):
    ledger = books.ledger
    books.open("ana")
    narrow = ledger.freeze("ana", debits_only=True)
    assert ledger.freeze("ana", debits_only=True).version == narrow.version
    ledger.update_account("ana", name="Ana")
    edited = ledger.update_account("ana", flags=narrow.flags | Flags.USER_1)
    assert edited.debits_only
    assert edited.flags & Flags.USER_1
    full = ledger.freeze("ana")
    assert (full.flags, ledger.freeze("ana", debits_only=True).version) == (
        Flags.FROZEN | Flags.USER_1,
        full.version,
    )
    with pytest.raises(errors.AccountFrozen):
        books.deposit("ana", "1.00")
    with ledger.transaction():
        ledger.unfreeze("ana")
        ledger.freeze("ana", debits_only=True)
    books.deposit("ana", "1.00")
    assert ledger.unfreeze("ana").flags == Flags.USER_1
    with pytest.raises(errors.InvalidValue):
        ledger.freeze("ana", debits_only="no")


def test_an_escrow_returns_to_such_a_payer_but_does_not_leave_such_an_authority(books, clock):
    ledger = books.ledger
    books.deposit("ana", "30.00")
    books.open("market", ceilings={"USD": 10_00})
    books.hold("ana", "10.00", authority="market", expires_in=timedelta(minutes=1))
    books.open("agent")
    ledger.freeze("agent", debits_only=True)
    stuck = books.hold("ana", "5.00", authority="agent")
    ledger.freeze("ana", debits_only=True)
    clock(minutes=2)
    books.deposit("market", "10.00")
    assert ledger.void(stuck).due_for_return
    assert books.balances("ana") == ["25.00"]
    ledger.unfreeze("agent")
    assert books.balances("ana") == ["30.00"]
