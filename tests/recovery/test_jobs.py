"""The jobs of upkeep take turns, and each says how it stands."""

from datetime import timedelta

import pytest

from kuatia_ledger import days
from kuatia_ledger.ledger.upkeep import deferrals, jobs, passes, standing
from kuatia_ledger.ledger.upkeep.steps import Job
from kuatia_ledger.models import Account, Event
from kuatia_ledger.store import store_for


@pytest.fixture
def declare(monkeypatch):
    """Adds jobs as an optional app does."""
    real = jobs.conf.declared

    def declare(**added):
        monkeypatch.setattr(
            jobs.conf, "declared", lambda module, name: [added] if module == "upkeep" else real(module, name)
        )

    return declare


def stands(name):
    return next(job for job in standing.read(store_for(None)).jobs if job.name == name)


def lag(job):
    return days.now() - job.caught_up


def test_jobs_take_turns_and_each_carries_on_from_its_place(books, declare):
    ids, order = [books.ledger.create_account(code).id for code in "ab"], []

    def job(name):
        rows = Account.objects.filter(id__in=ids)
        return Job(lambda step: step.each(name, rows, lambda id: order.append((name, id))), seconds=0)

    declare(one=job("one"), two=job("two"))
    books.ledger.upkeep()
    assert order == [(name, id) for id in sorted(ids) for name in ("one", "two")]


def test_events_are_numbered_while_another_job_is_behind(books, declare):
    waiting = []

    def slow(step):
        waiting.append(Event.objects.filter(seq=None).count())
        books.ledger.create_account(f"wallet:{len(waiting)}")
        if len(waiting) < 4:
            assert step.stopping()

    declare(slow=Job(slow, seconds=0))
    done = books.ledger.upkeep()
    assert waiting[1:] == [0, 0, 0]
    assert (done.events_numbered, stands("events").backlog) == (Event.objects.count(), 0)


def test_a_job_says_what_waits_and_when_it_last_caught_up(books, clock):
    assert (standing.read(store_for(None)).last_pass, stands("holds").caught_up) == (None, None)
    books.deposit("ana", "10.00")
    books.hold("ana", "1.00", expires_in=timedelta(minutes=1))
    books.ledger.upkeep()
    clock(minutes=2)
    assert (stands("holds").backlog, lag(stands("holds")) // timedelta(minutes=1)) == (1, 2)
    books.ledger.upkeep()
    now = standing.read(store_for(None))
    assert days.now() - now.last_pass < timedelta(minutes=1)
    assert {(job.backlog or 0, lag(job) < timedelta(minutes=1)) for job in now.jobs} == {(0, True)}


def test_a_job_that_fails_holds_up_no_other_and_shows_its_error_until_it_finishes(books, declare):
    declare(broken=Job(lambda step: 1 / 0))
    done = books.ledger.upkeep()
    assert (done.deferred, done.events_numbered) == (1, 2)
    assert (stands("broken").error, stands("broken").caught_up) == (
        "ZeroDivisionError('division by zero')",
        None,
    )
    declare(broken=Job(lambda step: None))
    assert books.ledger.upkeep().deferred == 0
    assert stands("broken").error == ""


def test_an_apps_item_that_fails_is_put_off_and_shown(books, declare, admin_client):
    ana = books.ledger.create_account("ana")
    rows = Account.objects.filter(id=ana.id)
    declare(credits=Job(lambda step: step.each("grant", rows, lambda id: 1 / 0)))
    assert books.ledger.upkeep().deferred == 1
    assert f"Upkeep has put off grant {ana.id}" in admin_client.get("/admin/kuatia_ledger/").text
    # A process that runs other jobs has not met it, and must not take it for settled.
    passes.upkeep(type(books.ledger), books.ledger._context(), lambda: False, only=["holds"])
    assert [item.tries for item in deferrals.deferred(store_for(None))] == [1]
