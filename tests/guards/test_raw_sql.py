"""What PostgreSQL itself refuses. These tests speak only SQL, so they hold however the guards are written.

Each runs as the owner of the tables, and as the application's role beside temporary tables and functions of the same
names.
"""

from datetime import timedelta

import pytest
from django.apps import apps
from django.db import IntegrityError, connection, transaction
from django.db.migrations.loader import MigrationLoader

from kuatia_ledger import audit, days
from kuatia_ledger.models import Hold, PendingSaga, Posting, Transfer
from kuatia_ledger.sagas import PayStep
from tests.guards.statements import (
    ANA,
    BANK,
    LUIS,
    SEQ,
    USD,
    accepted,
    account,
    alone,
    both,
    line,
    posting,
    transfer,
)

pytestmark = pytest.mark.on("postgresql")

HISTORY = (
    *("transfer", "journalline", "posting", "event", "idempotencykey", "account", "accountversion"),
    *("asset", "book", "hold", "pendingsaga", "periodchange", "ledgerstate"),
    *("bookaccount", "bookasset", "reservationpayer", "saga", "sagastep"),
)
DISPOSABLE = ("activity", "checkpoint", "progress", "turn")
# Every other column of these tables is fixed.
CHANGEABLE = {
    "asset": {"name", "unit"},
    "book": {"flags"},
    "hold": {"status", "remaining", "captured"},
    "pendingsaga": {"status", "change", "transfer_seq", "lease_until"},
    "ledgerstate": {"id", "epoch", "closed_through", "closed_until"},
    "saga": {"status", "error", "runner", "lease_until", "updated_at"},
    "sagastep": {"status", "error", "attempts", "in_doubt", "output", "resumed_with"},
}
OTHER_VALUE = {
    "bytea": r"'\x01'",
    "jsonb": """'{{"edited": true}}'""",
    "boolean": "NOT {0}",
    "uuid": "gen_random_uuid()",
    "date": "'2001-01-01'",
    "timestamp with time zone": "'2001-01-01Z'",
    "text": "'edited'",
    "character varying": "'edited'",
}


@pytest.fixture(params=["owner", "app"])
def role(request):
    return request.param


@pytest.fixture
def history(books, sql, role):
    ledger = books.ledger
    books.deposit("ana", "100.00", "20.00")
    ledger.create_book("sales", assets=["USD"], accounts=["ana", "bank"])
    books.pay("ana", "luis", "30.00", key="rent")
    ledger.commit(books.intent("ana", "luis", "1.00", key="saga"), saga=True)
    ledger.void(books.hold("ana", "3.00"))
    ledger.capture(books.hold("ana", "10.00"), "luis", 4_00, final=False)
    ledger.release(ledger.reserve(books.intent("luis", "ana", "1.00")))
    ledger.run_saga([PayStep("ana", "luis", "USD", 1)])
    ledger.reserve(books.intent("luis", "ana", "2.00"))
    books.open("cafe")
    ledger.close("cafe")
    ledger.close_period(days.today() - timedelta(days=2))
    ledger.events()
    sql()
    if role == "app":
        sql.become_the_app()
    return books


def test_every_table_of_the_first_release_is_guarded_or_disposable(database):
    first = MigrationLoader(None).project_state(("kuatia_ledger", "0001_initial"))
    assert {name for _, name in first.models} == {*HISTORY, *DISPOSABLE}


def test_no_column_of_history_can_be_edited(history, sql):
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT substr(table_name, 15), column_name, data_type FROM information_schema.columns "
            "WHERE table_name = ANY (%s) AND table_schema = current_schema()",
            [[f"kuatia_ledger_{table}" for table in HISTORY]],
        )
        columns = [row for row in cursor.fetchall() if row[1] not in CHANGEABLE.get(row[0], ())]
    edits = [
        f"UPDATE ${table} SET {column} = {OTHER_VALUE.get(type, 'coalesce({0}, 0) + 1').format(column)} "
        f"WHERE ctid = (SELECT ctid FROM ${table} LIMIT 1)"
        for table, column, type in columns
    ]
    assert len(edits) > 100
    assert accepted(sql, alone(*edits)) == []


def test_an_event_cannot_be_edited_before_it_is_numbered(history, sql):
    history.deposit("ana", "1.00")
    changes = ("id = 0", "at = '2001-01-01Z'", "transfer_seq = 1", "kind = 'edited'", "data = '{}'")
    edits = [f"UPDATE $event SET {change} WHERE seq IS NULL" for change in changes]
    assert accepted(sql, alone(*edits)) == []


def test_no_row_of_history_can_be_deleted(history, sql):
    deletions = [
        f"DELETE FROM ${table} WHERE ctid = (SELECT ctid FROM ${table} LIMIT 1)" for table in HISTORY
    ]
    deletions.append("DELETE FROM $idempotencykey WHERE result ? 'saga_commit'")
    assert accepted(sql, alone(*deletions)) == []


@pytest.mark.parametrize("role", ["owner"])
def test_the_ledger_is_emptied_whole_or_not_at_all(history, sql):
    tables = [model._meta.db_table for model in apps.get_app_config("kuatia_ledger").get_models()]
    everything = f"TRUNCATE {', '.join(tables)} CASCADE"
    parts = [f"TRUNCATE ${table} CASCADE" for table in HISTORY]
    parts += [
        everything.replace(f"kuatia_ledger_{kept}, ", "")
        for kept in ("transfer", "posting", "journalline", "event", "idempotencykey")
    ]
    assert accepted(sql, alone(*parts, everything)) == [everything]


def test_a_consumed_posting_is_never_revived_or_consumed_again(history, sql):
    spent = f"WHERE id = {Posting.objects.filter(status='consumed').earliest('id').id}"
    attempts = alone(
        f"UPDATE $posting SET status = 'active', consumed_by_seq = NULL {spent}",
        f"UPDATE $posting SET status = 'active' {spent}",
        f"UPDATE $posting SET consumed_by_seq = NULL {spent}",
    )
    attempts["again"] = [
        transfer(consumed=1, created=1, lines=0),
        f"UPDATE $posting SET consumed_by_seq = {SEQ} {spent}",
        posting(0, BANK, f"(SELECT amount FROM $posting {spent})").replace(
            BANK, f"(SELECT account_id FROM $posting {spent})"
        ),
    ]
    assert accepted(sql, attempts) == []


def test_a_live_posting_leaves_only_by_a_new_transfer_or_for_an_owner(history, sql):
    live = f"WHERE id = {Posting.objects.filter(status='active').earliest('id').id}"
    spender = Transfer.objects.get(key="rent").seq
    attempts = alone(
        f"UPDATE $posting SET status = 'consumed' {live}",
        f"UPDATE $posting SET status = 'consumed', consumed_by_seq = {SEQ} {live}",
        f"UPDATE $posting SET status = 'consumed', consumed_by_seq = {spender} {live}",
        f"UPDATE $posting SET consumed_by_seq = {spender} {live}",
        f"UPDATE $posting SET status = 'reserved' {live}",
        f"UPDATE $posting SET status = 'reserved', hold_id = 1 {live}",
        f"UPDATE $posting SET status = 'reserved', reservation_id = 1 {live}",
        "UPDATE $posting SET status = 'active' WHERE status = 'reserved'",
        "UPDATE $posting SET status = 'active', hold_id = NULL WHERE status = 'reserved' AND hold_id > 0",
        "UPDATE $posting SET status = 'active', reservation_id = NULL WHERE status = 'reserved' AND reservation_id > 0",
        "UPDATE $posting SET hold_id = (SELECT max(id) FROM $hold), reservation_id = NULL WHERE status = 'reserved'",
    )
    assert accepted(sql, attempts) == []


def test_only_a_whole_and_balanced_transfer_commits(history, sql):
    history.ledger.create_asset("EUR", decimals=2)
    euro, old = USD.replace("USD", "EUR"), Transfer.objects.earliest("seq").seq
    debit, credit = both(0, BANK, -5), both(1, ANA, 5)
    attempts = {
        "sound": [transfer(), *debit, *credit],
        "unbalanced": [transfer(), *debit, *both(1, ANA, 6)],
        "one-sided": [transfer(created=1, lines=1), *both(0, ANA, 5)],
        "balanced only across assets": [transfer(), *debit, *both(1, ANA, 5, asset=euro)],
        "lines of another amount": [transfer(), debit[0], credit[0], line(0, BANK, -6), line(1, ANA, 6)],
        "lines on another account": [transfer(), *debit, credit[0], line(1, LUIS, 5)],
        "postings without lines": [transfer(lines=0), debit[0], credit[0]],
        "lines without postings": [transfer(created=0), debit[1], credit[1]],
        "a line of another date": [transfer(), *debit, credit[0], line(1, ANA, 5, at="'2001-01-01Z'")],
        "room for more postings": [transfer(created=4), *debit, *credit],
        "room for more lines": [transfer(lines=4), *debit, *credit],
        "room to consume more": [transfer(consumed=1), *debit, *credit],
        "zero": [transfer(), *both(0, BANK, 0), *both(1, ANA, 0)],
        "not a number": [transfer(), *both(0, BANK, "'NaN'"), *both(1, ANA, "'NaN'")],
        "no such account": [transfer(), *debit, *both(1, 1, 5)],
        "no such payer": [transfer(), *debit, posting(1, ANA, 5, payer=1), credit[1]],
        "no such asset": [transfer(), *both(0, BANK, -5, asset=-1), *both(1, ANA, 5, asset=-1)],
        "a long id": [transfer(id="sha512('new')"), *debit, *credit],
        "no such book": [transfer(book_id=1), *debit, *credit],
        "no such hold": [transfer(hold_id=1), *debit, *credit],
        "no such original": [transfer(reverses_id=r"'\x01'"), *debit, *credit],
        "born consumed": [transfer(), *debit, posting(1, ANA, 5, status="consumed"), credit[1]],
        "born reserved for nobody": [transfer(), *debit, posting(1, ANA, 5, status="reserved"), credit[1]],
        "born reserved for no such hold": [
            *(transfer(), *debit),
            *(posting(1, ANA, 5, status="reserved", hold=1), credit[1]),
        ],
        "born active with an owner": [transfer(), *debit, posting(1, ANA, 5, hold=1), credit[1]],
        "postings without a transfer": [debit[0], credit[0]],
        "lines without a transfer": [debit[1], credit[1]],
        "postings added later": [posting(2, BANK, -5, old), posting(3, ANA, 5, old)],
        "lines added later": [line(2, BANK, -5, old), line(3, ANA, 5, old)],
        "a posting under another's id": [posting(0, ANA, 5).replace(f", {SEQ}, ", f", {old}, ")],
        "a line under another's id": [line(0, ANA, 5).replace(f", {SEQ}, ", f", {old}, ")],
    }
    assert accepted(sql, attempts) == ["sound"]


@pytest.mark.parametrize("role", ["app"])
def test_a_forged_temporary_table_vouches_for_nothing(history, sql):
    def forged(statement):
        return statement.replace("INSERT INTO $", "INSERT INTO pg_temp.kuatia_ledger_")

    known = [forged(f"INSERT INTO ${table} SELECT * FROM ${table}") for table in ("account", "asset")]
    attempts = {
        "a posting from nothing": [*known, forged(transfer(created=1)), posting(0, ANA, 10_000_00)],
        "a line from nothing": [*known, forged(transfer(lines=1)), line(0, ANA, 10_000_00)],
        "balanced by a forged debit": [
            *(*known, transfer(), forged(transfer()), *both(1, ANA, 5)),
            *map(forged, (*both(0, BANK, -5), *both(1, ANA, 5))),
        ],
    }
    assert accepted(sql, attempts) == []


def test_a_books_list_is_rewritten_only_as_its_events_say(history, sql):
    history.ledger.update_book("sales", accounts=["ana"])
    history.ledger.update_book("sales", accounts=["ana", "bank"])
    removal = f"DELETE FROM $bookaccount WHERE account_id = {BANK}"
    attempts = {
        "once unlisted, since listed again": [removal],
        "put back": [removal, f"INSERT INTO $bookaccount (book_id, account_id) SELECT id, {BANK} FROM $book"],
    }
    assert accepted(sql, attempts) == ["put back"]


def test_what_has_ended_stays_ended(history, sql):
    voided, open = (Hold.objects.get(status=status).id for status in ("voided", "open"))
    released, finalized = (PendingSaga.objects.get(status=status).id for status in ("released", "finalized"))
    attempts = alone(
        f"UPDATE $hold SET status = 'open' WHERE id = {voided}",
        f"UPDATE $hold SET remaining = 1 WHERE id = {voided}",
        f"UPDATE $hold SET captured = 1 WHERE id = {voided}",
        f"UPDATE $hold SET remaining = amount WHERE id = {open}",
        f"UPDATE $hold SET captured = 0 WHERE id = {open}",
        f"UPDATE $pendingsaga SET status = 'reserved' WHERE id = {released}",
        f"UPDATE $pendingsaga SET transfer_seq = NULL WHERE id = {finalized}",
        "UPDATE $saga SET status = 'compensating'",
        "UPDATE $event SET seq = NULL, hash = NULL WHERE seq = 1",
    )
    assert accepted(sql, attempts) == []


def test_an_account_changes_only_to_its_next_version_and_never_once_closed(history, sql):
    def version(code, step=1):
        kept = "hash, type, policy, floors, ceilings, metadata, user_data_128, user_data_64, user_data_32, "
        kept += "account_id, change, actor, reason, recorded_at, flags"
        return (
            f"INSERT INTO $accountversion (version, name, {kept}) SELECT version + {step}, 'New', {kept} "
            f"FROM $accountversion WHERE account_id = {account(code)} ORDER BY version DESC LIMIT 1"
        )

    def move(code, step=1, also=""):
        return f"UPDATE $account SET version = version + {step}, name = 'New' {also} WHERE code = '{code}'"

    attempts = {
        "sound": [version("ana"), move("ana")],
        "no version": [move("ana")],
        "a gap": [version("ana", 2), move("ana", 2)],
        "another limit": [version("ana"), move("ana", also=""", ceilings = '{"USD": 1}'""")],
        "another policy": [version("ana"), move("ana", also=", policy = 'system'")],
        "closed": [version("cafe"), move("cafe")],
    }
    assert accepted(sql, attempts) == ["sound"]


@pytest.mark.commits
def test_an_unbalanced_transfer_fails_at_commit_and_leaves_nothing(books):
    books.deposit("ana", "1.00")

    def commit():
        with transaction.atomic(), connection.cursor() as cursor:
            for statement in (transfer(created=1, lines=1), *both(0, ANA, 5)):
                cursor.execute(statement.replace("$", "kuatia_ledger_"))

    with pytest.raises(IntegrityError, match="does not balance"):
        commit()
    assert books.balances("ana") == ["1.00"]
    assert audit.verify().ok
