"""The ledger's own calls on a connection, or in a database, that is set up in an unusual way."""

import pytest
from django.core import checks
from django.db import IntegrityError, connection, connections

from kuatia_ledger import Ledger, audit, errors
from kuatia_ledger.audit import guards, sequence
from kuatia_ledger.models import Transfer
from tests.books import Books
from tests.setups import tour
from tests.setups.aliases import migrate
from tests.setups.roles import GRANTS

on_both_stores = pytest.mark.on("postgresql", "portable")


def run(statement, alias="default"):
    with connections[alias].cursor() as cursor:
        cursor.execute(statement)


def warnings(alias):
    return {message.id: message for message in checks.run_checks(tags=["database"], databases=[alias])}


def writes(books):
    """One call for each way in which a transfer is written."""
    ledger, intent = books.ledger, books.intent("ana", "luis", "1.00")
    return [
        lambda: books.deposit("ana", "1.00"),
        lambda: ledger.commit(intent, key="single"),
        lambda: ledger.commit_many([intent, intent]),
        lambda: books.hold("ana", "1.00"),
    ]


@on_both_stores
def test_everything_works_with_all_constraints_immediate(books):
    books.deposit("ana", "50.00")
    ledger, calls = books.ledger, writes(books)
    ledger.create_book("sales", assets=["USD"], accounts=["ana", "luis"])
    calls += [
        lambda: ledger.update_book("sales", assets=[], accounts=["ana"]),
        lambda: ledger.void(held),
        lambda: ledger.capture(escrow, "luis", 1_00),
        lambda: ledger.release(ledger.reserve(books.intent("ana", "luis", "1.00"))),
        lambda: ledger.finalize(ledger.reserve(books.intent("ana", "luis", "1.00"))),
    ]
    held, escrow = books.hold("ana", "2.00"), books.hold("ana", "2.00", authority="agent")
    for call in calls:
        run("SET CONSTRAINTS ALL IMMEDIATE")
        call()
    assert books.balances("ana", "luis") == ["46.00", "5.00"]
    assert audit.verify().problems == []


@pytest.mark.on("postgresql")
def test_a_payment_that_defers_its_check_does_not_drop_it(books, sql):
    run("SET CONSTRAINTS ALL IMMEDIATE")
    books.deposit("ana", "1.00")
    columns = [field.column for field in Transfer._meta.concrete_fields if field.column not in ("id", "seq")]
    rest = ", ".join(columns)
    empty = f"INSERT INTO $transfer (id, seq, {rest}) SELECT sha256(id), -1, {rest} FROM $transfer"
    with pytest.raises(IntegrityError, match="declares"):
        sql(empty)


@on_both_stores
def test_the_bytes_are_right_without_standard_conforming_strings(books):
    run("SET LOCAL standard_conforming_strings = off; SET LOCAL escape_string_warning = off")
    books.deposit("ana", "50.00", **tour.DETAILS)
    for call in writes(books):
        call()
    assert {len(id) for id in Transfer.objects.values_list("id", flat=True)} == {64}
    assert audit.verify().problems == []


@on_both_stores
@pytest.mark.parametrize("table", ["event", "idempotencykey", "posting", "transfer"])
def test_nothing_is_written_or_audited_while_a_temporary_table_hides_one_of_the_ledgers(books, table):
    books.deposit("ana", "50.00")
    calls, name = writes(books), f"kuatia_ledger_{table}"
    hold = books.hold("ana", "1.00")
    calls += [lambda: books.ledger.freeze("ana"), lambda: books.ledger.void(hold)]
    before = books.rows()
    run(f"CREATE TEMPORARY TABLE {name} (LIKE {name}); INSERT INTO {name} SELECT * FROM public.{name}")
    for call in calls:
        with pytest.raises(errors.LedgerUnavailable, match=f"temporary table {name} hides"):
            call()
    # A failed read leaves a test's own transaction broken.
    undo = connection.savepoint()
    with pytest.raises(errors.LedgerUnavailable, match="hides"):
        audit.verify()
    connection.savepoint_rollback(undo)
    run(f"ALTER TABLE pg_temp.{name} RENAME TO {name}_copy")
    assert books.rows() == before
    books.pay("ana", "luis", "1.00")


def test_the_app_pays_in_the_schema_of_the_role_that_migrated(server, connect):
    server.sql("CREATE ROLE books LOGIN")
    server.sql("CREATE DATABASE owned OWNER books")
    server.sql("CREATE SCHEMA books AUTHORIZATION books", database="owned")
    migrate(connect(server.settings("owned", USER="books")))
    grants = GRANTS.replace("public", "books").replace("app", "teller")
    server.sql(f"{grants}; GRANT USAGE ON SCHEMA books TO teller", database="owned")
    alias = connect(server.settings("owned", USER="teller", OPTIONS={"options": "-c search_path=books"}))
    books = Books(Ledger(alias))
    books.deposit("ana", "5.00")
    books.pay("ana", "luis", "1.00")
    assert (books.balances("ana", "luis"), guards.faults(alias)) == (["4.00", "1.00"], [])


@pytest.mark.parametrize("tuned", [True, False])
def test_a_sequence_that_is_behind_gives_no_number_until_it_is_cured(
    server, new_database, connect, settings, tuned
):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TUNED_POSTGRESQL": tuned}
    name, role = new_database(), f"mover_{tuned}".lower()
    server.sql(GRANTS.replace("app", role), database=name)
    alias = connect(server.settings(name, USER=role))
    books = Books(Ledger(alias))
    # As on the publisher, where rolled-back transfers left a gap.
    server.sql(f"SELECT setval('{sequence.SEQUENCE}', 100)", database=name)
    books.deposit("ana", "50.00")
    calls, before = writes(books), books.rows()
    assert warnings(alias) == {}
    server.sql(f"ALTER SEQUENCE {sequence.SEQUENCE} RESTART", database=name)

    assert warnings(alias)["kuatia_ledger.W011"].hint == sequence.CURE
    for call in calls:
        with pytest.raises(errors.LedgerUnavailable, match="is behind"):
            call()
    assert books.rows() == before
    [problem] = audit.verify(alias).problems
    assert problem.check == "sequence"

    server.sql(problem.message.partition("run: ")[2], database=name)
    assert books.ledger.transfer(books.pay("ana", "luis", "1.00")).seq == 102
    assert (warnings(alias), audit.verify(alias).problems) == ({}, [])


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_another_encoding_is_reported_and_what_it_cannot_store_is_refused(server, connect, encoding):
    name = encoding.lower()
    server.sql(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    alias = connect(server.settings(name))
    migrate(alias)
    assert "UTF8" in warnings(alias)["kuatia_ledger.W012"].hint
    books = Books(Ledger(alias))
    books.deposit("ana", "50.00")
    euros = books.intent("ana", "luis", "1.00", description="5 €", metadata={"sign": "€"})
    calls = [
        lambda: books.ledger.commit(euros),
        lambda: books.ledger.commit_many([euros, euros]),
        lambda: books.hold("ana", "1.00", description="5 €"),
        lambda: books.ledger.reserve(euros),
        lambda: books.ledger.create_account("€", metadata={"sign": "€"}),
        lambda: books.ledger.freeze("luis", reason="5 €"),
    ]
    refused = 0
    for call in calls:
        before = books.rows()
        try:
            call()
        except errors.InvalidValue:
            refused += 1
            assert books.rows() == before
    # SQL_ASCII stores any bytes as text, but cannot read them from an escape in JSON.
    assert refused == len(calls) if encoding == "LATIN1" else 0 < refused < len(calls)
    first, second = books.ledger.commit_each([euros, books.intent("ana", "luis", "1.00")])
    assert (isinstance(first, errors.InvalidValue), second.replayed) == (encoding == "LATIN1", False)
    assert audit.verify(alias).problems == []
