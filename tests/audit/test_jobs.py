"""A whole audit that is shared between processes finds just what one process would."""

import multiprocessing
import os
import signal

import pytest
from django.db import connections

from kuatia_ledger import audit, errors
from kuatia_ledger.audit import jobs, scan, verification
from kuatia_ledger.audit.scan import divisible
from kuatia_ledger.models import Transfer
from tests.audit.test_verification import command
from tests.books import race

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]


@pytest.fixture(autouse=True)
def _small_pages(monkeypatch):
    monkeypatch.setattr(scan, "PAGE", 3)
    yield
    assert multiprocessing.active_children() == []


@pytest.fixture
def in_every_job(monkeypatch):
    """Adds a check that each job makes, and that is told whether this is the first job."""
    first = os.getpid()

    def add(check):
        wrapped = divisible(lambda scan: iter(check(scan, os.getpid() == first) or ()))
        monkeypatch.setitem(verification._CHECKS, "added", wrapped)

    return add


def test_jobs_name_the_same_problems_in_the_same_order(past, tamper):
    assert audit.verify(jobs=3).ok
    tamper(
        "UPDATE $transfer SET reference = 'x'",
        "UPDATE $journalline SET effective_at = '2020-01-01 00:00:00'",
        "UPDATE $asset SET decimals = 0",
        "UPDATE $hold SET reference = 'y'",
        "UPDATE $accountversion SET name = 'x'",
        "DELETE FROM $event WHERE seq IN (4, 7, 8)",
    )
    alone, shared = audit.verify(), audit.verify(jobs=3)
    assert {"ids", "dates", "assets", "reserved", "versions", "chain"} <= {
        each.check for each in alone.problems
    }
    assert vars(shared) | {"at": None, "all_checked_since": None} == vars(alone) | {
        "at": None,
        "all_checked_since": None,
    }


def test_each_page_falls_to_one_job_and_all_read_one_snapshot(books, in_every_job):
    books.deposit("ana", *["1.00"] * 12)
    everyone = multiprocessing.get_context("fork").Barrier(2)

    def check(scan, first):
        if first:
            race(lambda: books.deposit("ana", "1.00"))
        everyone.wait(60)
        rows = scan.store.rows(Transfer)
        yield audit.Problem("seen", str(first), str(rows.count()))
        for page in scan.pages("added", rows, "seq"):
            # Neither can take a second page before the other has taken one.
            everyone.wait(60)
            yield from (audit.Problem("read", str(first), str(seq)) for (seq,) in page)

    in_every_job(check)
    problems = audit.verify(jobs=2).problems
    assert {each[1:] for each in problems if each.check == "seen"} == {("True", "12"), ("False", "12")}
    read = [each for each in problems if each.check == "read"]
    assert [int(each.message) for each in read] == sorted(Transfer.objects.values_list("seq", flat=True))[:12]
    assert [each.row for each in read].count("True") == 6


def test_what_commits_before_the_other_jobs_begin_is_not_seen(books, in_every_job, monkeypatch):
    books.deposit("ana", "1.00")
    invite = jobs._Team.invite

    def after_a_payment(team, session):
        race(lambda: books.deposit("ana", "1.00"))
        invite(team, session)

    monkeypatch.setattr(jobs._Team, "invite", after_a_payment)
    in_every_job(
        lambda scan, first: [audit.Problem("seen", str(first), str(scan.store.rows(Transfer).count()))]
    )
    assert {each[1:] for each in audit.verify(jobs=2).problems} == {("True", "1"), ("False", "1")}


@pytest.mark.parametrize(
    "mishap",
    [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: connections["default"].connection.close()],
)
def test_a_job_that_is_lost_fails_the_audit_and_is_no_finding(books, in_every_job, mishap):
    def check(scan, first):
        if not first:
            mishap()
        scan.store.rows(Transfer).count()

    in_every_job(check)
    with pytest.raises(errors.LedgerUnavailable):
        audit.verify(jobs=2)
    assert audit.last_result() is None


def test_the_others_end_when_the_first_job_is_interrupted(books):
    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        audit.verify(jobs=3, progress=interrupt)
    assert audit.last_result() is None


def test_an_incremental_audit_carries_on_from_a_shared_one(books):
    books.deposit("ana", "1.00", "1.00")
    assert command("--jobs", "2")[0].splitlines()[::2] == [
        "Checked 2 transfers, 2 accounts and 5 events.",
        "No problems found.",
    ]
    result = audit.verify(incremental=True, cycle=2, jobs=2)
    assert (result.ok, result.incremental, result.transfers) == (True, True, 1)


@pytest.mark.on("sqlite")
def test_sqlite_makes_do_with_one_job_and_says_so(books):
    out, complaint = command("--jobs", "2")
    assert (out.splitlines()[0], complaint) == (
        "It ran as one job, because SQLite cannot share a snapshot.",
        None,
    )
