"""Getting or creating, a branch's total, and a transfer by its key."""

from datetime import date
from uuid import uuid4

import pytest

from kuatia_ledger import Ledger, Policy, audit, errors
from tests.books import race


def test_what_exists_is_returned_as_it_is(ledger):
    usd, created = ledger.get_or_create_asset("USD", 2, name="Dollar")
    assert created
    assert ledger.get_or_create_asset("usd", 2) == (usd, False)
    with pytest.raises(errors.AlreadyExists, match="2 decimals and not 3"):
        ledger.get_or_create_asset("USD", 3)
    bank, created = ledger.get_or_create_account("bank", policy=Policy.EXTERNAL)
    again, created_again = ledger.get_or_create_account(" Bank", name="Another")
    assert (created, again, again.policy, again.name, created_again) == (True, bank, "external", "", False)


@pytest.mark.commits
@pytest.mark.parametrize("within", [False, True])
def test_of_many_at_once_one_creates(ledger, within):
    def racing(call):
        def in_transaction():
            with ledger.transaction():
                return call()

        results = race(*[in_transaction if within else call] * 6)
        return len({row.pk for row, _ in results}), sum(created for _, created in results)

    assert racing(lambda: ledger.get_or_create_asset("USD", 2)) == (1, 1)
    assert racing(lambda: ledger.get_or_create_account("wallet:7")) == (1, 1)
    keyed = racing(lambda: (row := ledger.create_account("wallet:8", key="k"), not row.replayed))
    assert keyed == (1, 1)
    assert audit.verify().problems == []


def test_an_accounts_key_replays_only_the_same_request(books):
    create = books.ledger.create_account
    first = create("card", ceilings={"USD": 5}, key="k")
    again = create("card", ceilings={books.usd: 5}, policy="no_overdraft", key="k")
    assert (again, first.replayed, again.replayed) == (first, False, True)
    for code, ceiling in (("card", 6), ("other", 5)):
        with pytest.raises(errors.IdempotencyConflict):
            create(code, ceilings={"USD": ceiling}, key="k")
    with pytest.raises(errors.AlreadyExists):
        create("card", key="unused")
    assert books.ledger.committed_keys(["k", "unused"]) == {"k"}


def test_a_branch_has_a_total_now_and_in_the_past(books):
    books.deposit("wallet:ana", "10.00", effective_at=date(2026, 1, 1))
    books.deposit("wallet:bob:savings", "5.00")
    books.deposit("wallets", "100.00")
    books.hold("wallet:ana", "1.00")
    books.ledger.create_asset("EUR", 2)
    balance = books.ledger.balance
    assert balance("Wallet", "USD", branch=True) == 15_00
    assert balance("wallet", "USD", branch=True, at=date(2026, 1, 1)) == 10_00
    assert [balance("wallet", "EUR", branch=True, at=at) for at in (None, date(2026, 1, 1))] == [0, 0]
    with pytest.raises(errors.UnknownAccount):
        balance("walet", "USD", branch=True)


def test_a_key_leads_to_the_transfer_that_it_made(books):
    ledger, pay = books.ledger, books.intent("ana", "shop", "1.00")
    books.deposit("ana", "50.00")
    with ledger.atomic(key="block") as tx:
        tx.money("ana", "USD", 1).transfer_to("shop")
    escrow = books.hold("ana", "1.00", authority="shop", key="escrow")
    made = {
        "block": tx.receipt,
        "escrow": escrow.transfers.get(),
        "capture": ledger.capture(escrow, "bank", key="capture"),
        (key := uuid4()): ledger.commit(pay, key=key),
        "undo": ledger.reverse(ledger.transfer_by_key(key), key="undo"),
        "reserve": ledger.finalize(ledger.reserve(pay, key="reserve")),
        "saga": ledger.commit(pay, saga=True, key="saga"),
    }
    assert {key: ledger.transfer_by_key(key) for key in made} == {
        k: ledger.transfer(t) for k, t in made.items()
    }
    Ledger(scope="other").commit(pay, key="theirs")
    ledger.commit_many([pay, pay], key="batch")
    books.hold("ana", "1.00", key="plain")
    ledger.void(books.hold("ana", "1.00", authority="shop", key="voided"), key="void")
    ledger.reserve(pay, key="waiting")
    for key in ("theirs", "batch", "plain", "waiting", "void", "never", None):
        with pytest.raises(errors.UnknownTransfer):
            ledger.transfer_by_key(key)
