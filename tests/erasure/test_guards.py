"""With the guards on, raw SQL can neither erase nor alter a text, unless it writes the whole record too."""

import json
from contextlib import contextmanager

import pytest
from django.db import IntegrityError, connections, transaction

from kuatia_ledger import days
from kuatia_ledger.models import ErasedRow, Erasure, Event, Transfer
from kuatia_ledger.store import erased, store_for
from tests.erasure.test_erasing import SAID


@pytest.fixture
def sale(books, ledger):
    books.open("ana", name="Ana", reason="New")
    books.deposit("ana", "100.00")
    ledger.void(books.hold("ana", "1.00", **SAID))
    ledger.release(ledger.reserve(books.intent("ana", "shop", "1.00", **SAID)))
    return ledger.transfer(books.pay("ana", "shop", "10.00", **SAID))


def run(using, statement):
    with transaction.atomic(using=using), connections[using].cursor() as cursor:
        cursor.execute(statement.replace("$", "kuatia_ledger_"))
        assert cursor.rowcount


def refused(using, *statements):
    for statement in statements:
        with pytest.raises(IntegrityError, match=r"refused|only by a new version"):
            run(using, statement)


@contextmanager
def recorded(row, key, fields, *, event=erased.RECORDED):
    """A step of an erasure, as far as its records."""
    store = store_for(None)
    with transaction.atomic(using=store.alias):
        store.insert(Erasure(id=1, accounts=[], transfers=[], actors=[], keep=[], started_at=days.now()))
        told = store.insert(Event(kind=event, at=days.now(), data={"erasure": "1", "step": 1}))
        named = {"table_name": row._meta.db_table, "row_key": str(key), "fields": fields}
        store.insert(ErasedRow(erasure_id=1, step=1, event=told, remains="00" * 32, **named))
        yield
        transaction.set_rollback(True, using=store.alias)


def test_no_text_is_blanked_without_a_record(sale, database):
    refused(
        database,
        "UPDATE $transfer SET description = 'erased'",
        "UPDATE $transfer SET user_data_128 = 0",
        "UPDATE $journalline SET memo = 'erased'",
        "UPDATE $account SET name = 'erased' WHERE name = 'Ana'",
        "UPDATE $accountversion SET reason = 'erased'",
        "UPDATE $hold SET metadata = '{\"erased\": true}'",
        "UPDATE $pendingsaga SET request = '{}'",
        'UPDATE $event SET data = \'{"actor": "erased"}\' WHERE data IS NOT NULL',
    )


def test_a_record_allows_only_blanks_in_its_own_row_and_fields(sale, database):
    own = f"WHERE seq = {sale.seq}"
    with recorded(Transfer, sale.seq, ["description", "metadata", "kind"]):
        refused(
            database,
            f"UPDATE $transfer SET description = 'Another' {own}",
            f'UPDATE $transfer SET metadata = \'{{"name": "Eve"}}\' {own}',
            f"UPDATE $transfer SET reference = 'erased' {own}",
            f"UPDATE $transfer SET description = 'erased' WHERE description <> '' AND seq <> {sale.seq}",
            *([f"UPDATE $transfer SET kind = 'erased' {own}"] if database == "default" else []),
        )
        run(database, f"UPDATE $transfer SET description = 'erased' {own}")
    with recorded(Transfer, sale.seq, ["description"], event="asset.updated"):
        refused(database, f"UPDATE $transfer SET description = 'erased' {own}")


def test_a_record_allows_no_change_to_the_rest_of_a_payload(sale, database):
    event = Event.objects.get(kind="hold.created")

    def setting(**facts):
        return f"UPDATE $event SET data = '{json.dumps(event.data | facts)}' WHERE id = {event.id}"

    with recorded(Event, event.id, ["data"]):
        refused(database, setting(amount="1"), setting(actor="Eve"), setting(more="text"))
        refused(database, *([setting(amount="erased")] if database == "default" else []))
        run(database, setting(actor="erased"))


def test_the_record_of_a_past_step_allows_nothing(sale, ledger, database):
    ledger.erase(transfers=[sale], keep=["reference"])
    refused(
        database,
        f"UPDATE $transfer SET description = 'Ana Silva' WHERE seq = {sale.seq}",
        f"UPDATE $transfer SET reference = 'erased' WHERE seq = {sale.seq}",
    )
    if database == "default":
        refused(
            database,
            "UPDATE $erasure SET finished_at = NULL, steps = 0",
            "DELETE FROM $erasedrow",
            "UPDATE $erasedrow SET step = step + 1",
            "DELETE FROM $erasure",
        )
