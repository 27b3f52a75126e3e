import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import Flags, Policy, errors
from kuatia_ledger.store import catalogue, store_for
from tests.books import race


def test_a_remembered_account_is_the_account(books, database):
    books.ledger.create_book("sales")
    account = books.ledger.create_account(
        "Zoë",
        name="Zoë's card",
        type="liability",
        policy=Policy.CAPPED_OVERDRAFT,
        flags=Flags.USER_3,
        book="sales",
        floors={"USD": -(10**30)},
        ceilings={"USD": 5},
        user_data=(2**127, 2**63, 7),
        metadata={"z": "é", "aa": [1]},
    )
    remembered = store_for(database).catalogue
    remembered.forget(["Zoë", "bank"])
    found = remembered.look_up(["ZOË", "bank"], []).accounts
    assert (found["ZOË"], found["bank"]) == (account.as_state(), books.ledger.account("bank").as_state())


def account_reads(call):
    """How often a call on a new thread, and so on a new connection, looks accounts up."""

    def count():
        with CaptureQueriesContext(connection) as captured:
            call()
        return sum("kuatia_accounts" in query["sql"] for query in captured)

    [reads] = race(count)
    return reads


@pytest.mark.on("postgresql")
@pytest.mark.commits
def test_a_new_connection_knows_the_accounts_that_another_has_read(ana):
    ana.open("eva")
    assert [account_reads(lambda: ana.ledger.pay("ana", "eva", "USD", 1)) for _ in range(2)] == [1, 0]


@pytest.mark.on("postgresql", "portable")
@pytest.mark.commits
def test_an_account_that_another_connection_has_not_committed_cannot_be_paid(ana):
    with transaction.atomic():
        ana.open("eva")
        ana.ledger.deposit("eva", "USD", 1, external="bank")
        [refusal] = race(lambda: ana.ledger.deposit("eva", "USD", 1, external="bank"))
        assert isinstance(refusal, errors.UnknownAccount)
        ana.ledger.deposit("eva", "USD", 1, external="bank")
    assert ana.balances("eva") == ["0.02"]


@pytest.mark.on("postgresql", "portable")
@pytest.mark.commits
def test_an_overdraft_that_was_rolled_back_is_granted_to_no_connection(books):
    books.open("eva")
    with transaction.atomic():
        books.ledger.update_account("eva", policy=Policy.UNCAPPED_OVERDRAFT)
        books.pay("eva", "bank", "1.00")
        transaction.set_rollback(True)
    [refusal] = race(lambda: books.pay("eva", "bank", "1.00"))
    assert isinstance(refusal, errors.InsufficientFunds)


@pytest.mark.on("postgresql")
def test_a_payment_goes_through_though_others_keep_putting_an_old_version_back(ana, monkeypatch):
    store = store_for(None)
    ana.pay("ana", "luis", "1.00")
    old, forget = dict(catalogue._MEMORY), store.catalogue.forget
    monkeypatch.setattr(
        store.catalogue, "forget", lambda codes=(): (forget(codes), catalogue._MEMORY.update(old))
    )
    ana.ledger.update_account("luis", name="Luis")
    assert not ana.pay("ana", "luis", "1.00").replayed
