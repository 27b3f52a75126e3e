"""Edits to an optional app's rows, as its check of the audit and as PostgreSQL's guards meet them."""

from dataclasses import replace
from unittest.mock import patch

import pytest
from django.db import IntegrityError, connection, transaction

from kuatia_ledger import days
from kuatia_ledger.audit.increments import Increment, Span, name_of
from kuatia_ledger.audit.results import Place
from kuatia_ledger.audit.scan import Scan
from kuatia_ledger.models import Event, Transfer
from kuatia_ledger.store import store_for


def found_by(check, increment=None):
    """What this one check finds. Unlike the whole audit, it can run inside a transaction."""
    store = store_for(None)
    return "\n".join(store.read(lambda: [str(problem) for problem in check(Scan(store, None, increment))]))


def assert_each_is_named(check, cases, tamper, found_by=found_by):
    """`cases` has each statement, with the words that must be found after it."""
    using = store_for(None).alias
    assert found_by(check) == ""
    for statement, finding in cases.items():
        with transaction.atomic(using=using):
            tamper(statement)
            assert finding in found_by(check), statement
            transaction.set_rollback(True, using=using)


def without_slices():
    """An incremental audit then rereads nothing, so whatever it finds, it finds as news."""
    return patch.multiple(
        Increment,
        _slice=lambda self, name, rows, key, top: Span(top, top),
        _slice_of_digests=lambda self, name: Span("0" * 32, "0" * 32),
    )


def assert_each_is_named_incrementally(check, cases, tamper):
    """Once as if every row had committed late, so that only its event leads to it, and once as old rows, in a cycle."""
    store, now = store_for(None), days.now()
    scan = Scan(store, None)
    assert store.read(lambda: list(check(scan))) == []

    def place(transfers, events):
        tops = {name_of(Transfer, "seq"): transfers, name_of(Event, "seq"): events}
        return Place(None, now, now, [], scan.notes | tops)

    def as_late(check):
        with without_slices():
            return found_by(check, Increment(store, place(0, 0), 1000, now))

    def in_a_cycle(check):
        last, found = old, []
        for _ in range(3):
            increment = Increment(store, last, 3, now)
            with patch.object(Increment, "events", store.rows(Event).none()):
                found.append(found_by(check, increment))
            last = replace(last, cycle=increment.cycle, cursors=increment.cursors)
        return "".join(found)

    old = place(store.last_seq(), 0)
    assert_each_is_named(check, cases, tamper, as_late)
    assert_each_is_named(check, cases, tamper, in_a_cycle)


def assert_each_is_refused(statements):
    for statement in statements:
        with (
            pytest.raises(IntegrityError, match="refused"),
            transaction.atomic(),
            connection.cursor() as cursor,
        ):
            cursor.execute(statement.replace("$", "kuatia_ledger_"))
