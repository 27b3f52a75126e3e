"""A write reports its effects to whoever watches it."""

from contextlib import contextmanager, suppress
from datetime import timedelta

import pytest
from django.db import transaction

from kuatia_ledger import errors, signals
from kuatia_ledger.core.effects import Posted
from kuatia_ledger.store import store_for
from kuatia_ledger.store.watches import Watch


@contextmanager
def watching(books, **options):
    store = store_for(books.ledger.using)
    with store.watching(watch := Watch(store.connection, **options)):
        yield watch


def told(watch):
    return [each.id if isinstance(each, Posted) else each.kind for each in watch.effects]


@pytest.mark.commits
def test_what_has_committed_is_reported_and_a_replay_or_a_refusal_is_not(ana):
    with watching(ana) as watch:
        paid = ana.pay("ana", "luis", "1.00", key="a")
        ana.pay("ana", "luis", "1.00", key="a")
        with suppress(errors.InsufficientFunds):
            ana.pay("ana", "luis", "9999.00")
        ana.ledger.freeze("luis")
    assert told(watch) == [paid.transfer_id, "account.frozen"]


def test_what_a_savepoint_undid_is_not_reported(ana):
    with watching(ana) as watch, ana.ledger.transaction():
        with transaction.atomic(ana.ledger.using):
            ana.pay("ana", "luis", "1.00")
            transaction.set_rollback(True, ana.ledger.using)
        ana.ledger.plan(ana.intent("ana", "luis", "3.00"))
        paid = ana.pay("ana", "luis", "2.00")
        assert told(watch) == [paid.transfer_id]


@pytest.mark.commits
def test_neither_an_expiry_nor_a_receivers_write_is_the_writes_own(ana, clock):
    def freeze(**event):
        ana.ledger.freeze("luis")

    ana.ledger.hold("ana", "USD", ana.ledger.balance("ana", "USD"), expires_in=timedelta(minutes=1))
    clock(minutes=2)
    signals.transfer_committed.connect(freeze)
    with watching(ana) as watch:
        paid = ana.pay("ana", "luis", "1.00")
    signals.transfer_committed.disconnect(freeze)
    assert (told(watch), ana.ledger.account("luis").frozen) == ([paid.transfer_id], True)


def test_a_watch_is_shown_what_is_set_aside_and_whether_an_escrow_was_paid_before(ana):
    seen = []
    with watching(ana, vet=seen.append):
        ana.ledger.capture(ana.ledger.hold("ana", "USD", 1), "luis")
        ana.ledger.capture(ana.ledger.hold("ana", "USD", 2, authority="luis"), "bank", 1)
        ana.ledger.reserve(ana.intent("ana", "luis", "1.00"))
    shown = [(each.kind, each.lines[-1].account, each.prepaid) for each in seen if each.lines]
    assert sorted(shown) == [
        ("capture", "bank", True),
        ("capture", "luis", False),
        ("escrow", "luis", False),
        ("hold", "ana", False),
        ("reservation", "luis", False),
    ]


def test_what_a_rule_writes_is_not_the_writes_own(ana, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [lambda _: ana.ledger.create_account("x")]}
    with watching(ana) as watch, ana.ledger.transaction():
        paid = ana.pay("ana", "luis", "1.00")
        assert told(watch) == [paid.transfer_id]
