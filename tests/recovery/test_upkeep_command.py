import io
import subprocess
import sys
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from kuatia_ledger.ledger.upkeep import standing
from kuatia_ledger.models import Event
from kuatia_ledger.store import store_for
from tests.books import child_environment
from tests.clusters import wait_until


def test_one_pass_says_what_it_did(books):
    output = io.StringIO()
    for _ in range(2):
        call_command("kuatia_upkeep", stdout=output)
    assert output.getvalue().splitlines() == ["events numbered: 2", "Nothing to do."]


@pytest.mark.commits
@pytest.mark.on("postgresql")
@pytest.mark.slow
def test_two_run_at_once_outlive_their_connections_and_stop_on_sigterm(books, database):
    command = [sys.executable, "manage.py", "kuatia_upkeep", "--forever", "--interval=0.02"]
    environment = child_environment(database, conn_max_age=None, PGAPPNAME="upkeep under test")
    theirs = (
        "FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'upkeep under test'"
    )
    workers = [
        subprocess.Popen(
            command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        for _ in "ab"
    ]
    try:
        with connection.cursor() as cursor:
            wait_until(lambda: cursor.execute(f"SELECT count(*) {theirs}").fetchone()[0] >= 2)
            cursor.execute(f"SELECT pg_terminate_backend(pid, 5000) {theirs}")
        books.deposit("ana", *["1.00"] * 20)
        wait_until(lambda: not Event.objects.filter(seq=None).exists())
    finally:
        for worker in workers:
            worker.terminate()
        complaints = [worker.communicate(timeout=30)[1] for worker in workers]
    assert [worker.returncode for worker in workers] == [0, 0]
    assert "the next will reconnect" in "".join(complaints)
    assert [event.seq for event in books.ledger.events()] == list(range(1, Event.objects.count() + 1))


def test_only_the_jobs_that_are_named_run(books, clock):
    books.deposit("ana", "10.00")
    books.hold("ana", "1.00", expires_in=timedelta(minutes=1))
    clock(minutes=2)
    output = io.StringIO()
    call_command("kuatia_upkeep", "--only", "holds", "sagas", stdout=output)
    assert (output.getvalue(), Event.objects.exclude(seq=None).count()) == ("holds freed: 1\n", 0)
    call_command("kuatia_upkeep", only="events", verbosity=0)
    assert not Event.objects.filter(seq=None).exists()
    ran = {job.name for job in standing.read(store_for(None)).jobs if job.caught_up}
    assert ran == {"holds", "sagas", "events"}


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--only event", "there is no job 'event'; choose from reservations, "),
        ("--ledgers default shop_*", "no alias in DATABASES matches 'shop_"),
        ("--ledgers default --database default", "leave out --database"),
        ("--all-tenants", "needs django-tenants"),
        ("--connections 0", "at least 1"),
        ("--interval nan", "more than 0"),
    ],
)
def test_a_wrong_option_is_explained(database, arguments, complaint):
    with pytest.raises(CommandError, match=complaint):
        call_command("kuatia_upkeep", *arguments.split())
