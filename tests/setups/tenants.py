"""What must hold of two ledgers in one database, wherever their schemas are stored."""

from functools import partial

import pytest
from django.db import DatabaseError, IntegrityError, connections, transaction
from django.db.models import QuerySet

from kuatia_ledger import audit, errors
from kuatia_ledger.models import Transfer
from kuatia_ledger.sagas import DepositStep, WithdrawStep
from tests.books import race
from tests.setups.tour import JANUARY


def in_schema(settings, schema):
    # The schema alone: with `public` after it, Django would take the migrations there for this ledger's.
    return settings | {"OPTIONS": {"options": f"-c search_path={schema} -c lock_timeout=20s"}}


def keep_apart(north, south):
    north.deposit("ana", "5.00", key="top-up")
    assert not south.deposit("ana", "7.00", key="top-up").replayed
    north.ledger.freeze("ana")
    south.pay("ana", "bank", "1.00")
    with pytest.raises(errors.AccountFrozen):
        north.pay("ana", "bank", "1.00")
    assert north.balances("ana") + south.balances("ana") == ["5.00", "6.00"]
    for books in (north, south):
        assert [event.seq for event in books.ledger.events()] == [1, 2, 3, 4, 5]


def never_wait_for_each_other(north, south):
    with transaction.atomic(north.ledger.using):
        north.ledger.close_period(JANUARY)
        [receipt] = race(partial(south.deposit, "ana", "1.00", effective_at=JANUARY))
        assert not isinstance(receipt, errors.LedgerError)


def are_joined_by_a_saga(north, south):
    north.deposit("ana", "50.00")
    south.open("luis")
    steps = [
        WithdrawStep("ana", "USD", 20_00, external="bank"),
        DepositStep("luis", "USD", 20_00, external="bank", using=south.ledger.using),
    ]
    assert north.ledger.run_saga(steps, key="first").status == "completed"
    assert north.ledger.run_saga(steps, key="first").replayed
    south.ledger.freeze("luis")
    assert north.ledger.run_saga(steps, key="second").status == "compensated"
    assert north.balances("ana") + south.balances("luis") == ["30.00", "20.00"]
    assert [audit.verify(books.ledger.using, jobs=2).problems for books in (north, south)] == [[], []]


def are_each_guarded(north, south):
    for books in (north, south):
        books.deposit("ana", "5.00")
        books.pay("ana", "bank", "1.00")
        columns, row = (
            "account_id, asset_id, amount",
            f"{books.ledger.account('ana').id}, {books.usd.id}, 100",
        )
        for careless in (
            "UPDATE kuatia_ledger_posting SET amount = 1",
            "DELETE FROM kuatia_ledger_journalline",
            "UPDATE kuatia_ledger_posting SET status = 'active', consumed_by_seq = NULL",
            f"INSERT INTO kuatia_ledger_posting (id, transfer_seq, {columns}, status) VALUES (9, 0, {row}, 'active')",
            f"INSERT INTO kuatia_ledger_journalline (id, transfer_seq, {columns}, effective_at, memo)"
            f" VALUES (9, 0, {row}, now(), '')",
            "UPDATE kuatia_ledger_posting SET status = 'consumed', consumed_by_seq = 1 WHERE status = 'active'",
        ):
            with pytest.raises(IntegrityError, match=r"refused|new transfer"):
                connections[books.ledger.using].cursor().execute(careless)
        empty = Transfer.objects.using(books.ledger.using).first()
        empty.id, empty.seq = "ab" * 32, 999
        transfers = QuerySet(Transfer, using=books.ledger.using)
        # This guard fires at commit, and Citus reports a worker's refusal to commit in words of its own.
        with pytest.raises(DatabaseError, match=r"declares|could not commit"):
            transfers.bulk_create([empty])
        assert transfers.count() == 2


PROMISES = [keep_apart, never_wait_for_each_other, are_joined_by_a_saga, are_each_guarded]
