import signal
import subprocess
import sys
from collections import Counter

import pytest
from django.db.models import Count

from kuatia_ledger import Ledger
from kuatia_ledger.models import Posting, Saga, Transfer
from tests.books import Books, assert_sound, child_environment, race

pytestmark = [pytest.mark.commits, pytest.mark.also("other"), pytest.mark.slow]


@pytest.mark.parametrize(
    ("job", "boundaries", "here", "there"),
    [
        ("commit", 3, {"payment": 1}, {}),
        ("completes", 7, {"payment": 2}, {"payment": 1}),
        ("compensates", 11, {"payment": 1, "reversal": 1}, {"payment": 1, "reversal": 1}),
    ],
)
def test_a_worker_killed_at_any_boundary_is_recovered_exactly_once(
    books, database, clock, job, boundaries, here, there
):
    books.open("shop", "clearing", "frozen")
    books.ledger.freeze("frozen")
    Books(Ledger(using="other")).open("clearing")
    command = [sys.executable, "-m", "tests.recovery.worker"]
    with subprocess.Popen(
        command, env=child_environment(database), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:
        for commits in range(1, boundaries + 2):
            payer = f"payer{commits}"
            books.deposit(payer, "100.00")
            print(job, payer, commits, file=worker.stdin, flush=True)
            assert int(worker.stdout.readline()) == (-signal.SIGKILL if commits <= boundaries else 0)

            clock(minutes=2)
            assert [done.deferred for done in race(books.ledger.recover, books.ledger.recover)] == [0, 0]

            assert [transfers_of(payer, alias) for alias in (database, "other")] == [here, there]
            assert books.funds(payer) == ["100.00" if job == "compensates" else "70.00"] * 2 + ["0.00"]
    assert set(Saga.objects.values_list("status", flat=True)) <= {"completed", "compensated"}
    for alias in (database, "other"):
        assert not Posting.objects.using(alias).filter(status="reserved").exists()
        assert not Transfer.objects.using(alias).annotate(count=Count("events")).exclude(count=1).exists()
    assert_sound("other")


def transfers_of(payer, alias):
    made = Transfer.objects.using(alias).filter(reference=payer)
    return Counter(
        (made | Transfer.objects.using(alias).filter(reverses__in=made)).values_list("kind", flat=True)
    )
