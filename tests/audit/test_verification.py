from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import connections, transaction

from kuatia_ledger import audit, errors
from kuatia_ledger.audit import scan, transfers
from kuatia_ledger.models import Checkpoint, Event
from tests.books import race


def command(*arguments):
    """What the command printed, and its complaint if it failed."""
    out = StringIO()
    try:
        call_command("kuatia_verify", *arguments, stdout=out, stderr=out)
    except CommandError as failure:
        return out.getvalue(), str(failure)
    return out.getvalue(), None


def found(**options):
    return [problem[:2] for problem in audit.verify(**options).problems]


def test_the_head_covers_events_that_were_still_waiting(books):
    books.deposit("ana", "5.00")
    head = audit.verify().head
    last = books.ledger.events()[-1]
    assert (last.kind, head) == ("transfer.committed", (last.seq, last.hash))


def test_a_noted_head_holds_as_history_grows(past):
    noted = audit.verify().head
    past.books.deposit("ana", "1.00")
    later = audit.verify(head=str(noted))
    assert later.ok
    assert later.head.seq == noted.seq + 1


def test_only_a_noted_head_exposes_a_neatly_shortened_history(past, tamper):
    seq = past.books.ledger.transfer(past.books.deposit("ana", "1.00")).seq
    noted = audit.verify().head
    tamper(
        *(
            f"DELETE FROM ${table} WHERE transfer_seq = {seq}"
            for table in ("event", "posting", "journalline")
        ),
        f"DELETE FROM $transfer WHERE seq = {seq}",
    )
    assert found() == []
    assert found(head=noted) == [("head", f"event {noted.seq}")]


def test_only_a_noted_head_exposes_a_history_that_was_chained_again(past, tamper):
    noted = audit.verify().head
    tamper(
        "UPDATE $event SET at = '2020-01-01 00:00:00' WHERE seq = 2",
        "UPDATE $event SET seq = NULL, hash = NULL",
    )
    assert found() == []
    assert found(head=noted) == [("head", f"event {noted.seq}")]


@pytest.mark.parametrize("head", ["", "7", "ab" * 32, "-1:" + "ab" * 32, 7])
def test_a_malformed_head_is_refused(ledger, head):
    with pytest.raises(errors.InvalidValue):
        audit.verify(head=head)


def test_the_last_result_is_kept(past, tamper):
    assert audit.last_result() is None
    assert audit.verify() == audit.last_result()
    tamper("UPDATE $asset SET decimals = 0")
    assert audit.verify() == audit.last_result()
    assert not audit.last_result().ok


def test_an_event_that_cannot_be_numbered_is_named(past, tamper):
    tamper(
        "INSERT INTO $event (at, transfer_seq, kind) VALUES ('2020-01-01 00:00:00', 999999999, 'transfer.committed')"
    )
    assert found() == [("events", "transfer number 999999999")]


def test_small_pages_reach_every_row(past, tamper, monkeypatch):
    monkeypatch.setattr(scan, "PAGE", 2)
    monkeypatch.setattr(transfers, "_ROWS_AT_ONCE", 6)
    told = {}
    result = audit.verify(progress=lambda stage, done, total: told.update({stage: (done, total)}))
    assert result.ok
    assert all(done == total for done, total in told.values())
    assert [told[stage][0] for stage in ("transfers", "events")] == [result.transfers, result.events]
    tamper("UPDATE $transfer SET reference = 'x'")
    assert [check for check, _ in found()].count("ids") == result.transfers


def test_a_flood_of_one_problem_does_not_hide_another(past, tamper):
    past.books.ledger.commit_many([past.books.intent("bank", "ana", "1.00")] * scan.LISTED)
    tamper("UPDATE $journalline SET effective_at = '2020-01-01 00:00:00'", "UPDATE $asset SET decimals = 0")
    result = audit.verify()
    checks = [problem.check for problem in result.problems]
    assert (checks.count("dates"), checks.count("assets"), result.truncated) == (scan.LISTED, 1, True)


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_what_commits_meanwhile_is_not_seen(books):
    books.deposit("ana", "1000.00")
    books.open("luis")

    def traffic():
        books.pay("ana", "luis", "1.00")
        books.ledger.capture(books.hold("ana", "2.00"), "luis", 1_00, final=False)
        books.ledger.update_account("luis", name=str(Event.objects.count()))
        books.ledger.upkeep()

    told = []
    result = audit.verify(progress=lambda stage, done, total: told.append((stage, total, *race(traffic))))
    assert (result.ok, result.transfers, result.head.seq) == (True, 1, 5)
    assert {("holds", 0, None), ("events", 5, None)} <= set(told)
    assert audit.verify().ok


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_read_only_database_is_audited_and_left_alone(books):
    books.deposit("ana", "5.00")
    with connections["default"].cursor() as cursor:
        cursor.execute("SET default_transaction_read_only = on")
        try:
            result = audit.verify()
        finally:
            cursor.execute("RESET default_transaction_read_only")
    assert (result.ok, result.transfers, result.head.seq, audit.last_result()) == (True, 1, 0, None)


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_lost_connection_is_not_a_finding(books):
    books.deposit("ana", "5.00")

    def cut(stage, done, total):
        connections["default"].connection.close()

    with pytest.raises(errors.LedgerUnavailable):
        audit.verify(progress=cut)
    assert audit.last_result() is None


@pytest.mark.on("postgresql")
def test_a_transaction_without_a_snapshot_is_refused(ledger):
    with transaction.atomic(), pytest.raises(errors.TransactionOpen):
        audit.verify()


def test_the_command_prints_a_head_that_it_accepts(past):
    out, complaint = command()
    head = audit.last_result().head
    assert complaint is None
    assert out.splitlines()[1:] == [f"Head: {head}", "No problems found."]
    assert command("--head", str(head)) == (out, None)
    assert command("--head", f"{head.seq}:{'0' * 64}")[1] == "1 problem found."
    assert "64 hexadecimal digits" in command("--head", "yesterday")[1]


def test_the_command_names_what_is_wrong_and_rebuilds_caches(past, tamper):
    right = list(Checkpoint.objects.values_list("account", "at", "total"))
    tamper("UPDATE $checkpoint SET total = 1", "DELETE FROM $activity")
    out, complaint = command()
    assert "caches: account ana has a checkpoint at" in out
    assert "--rebuild-caches" in complaint
    assert command("--rebuild-caches")[1] is None
    assert list(Checkpoint.objects.values_list("account", "at", "total")) == right != []
