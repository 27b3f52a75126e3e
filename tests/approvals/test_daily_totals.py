"""A person's total for the day cannot be dodged, and costs the same however busy the day is."""

from functools import partial

import pytest
from django.db import connections

from kuatia_ledger import days
from kuatia_ledger.approvals import thresholds
from kuatia_ledger.approvals.models import Tally
from kuatia_ledger.store import store_for
from tests.api.clients import done, payment
from tests.approvals.office import LARGE, held
from tests.books import race

DAILY = {"actions": ["transfer"], "daily_above": {"USD": "250.00"}, "approvers": 2}


def test_requests_that_were_filed_together_are_weighed_again_at_their_last_approval(office):
    office.rule(LARGE, DAILY)
    first, second = office.ask(), office.ask()
    assert [office.read(id)["approvers"] for id in (first, second)] == [1, 1]
    assert done(office.approve(first))["status"] == "executed"
    assert [rule["number"] for rule in office.read(second)["rules"]] == [1, 2]
    for _again in range(2):
        waiting = done(office.approve(second))
        assert (waiting["status"], waiting["approvers"], office.paid()) == ("pending", 2, "200.00")
    assert office.checker.column("approvals/", "approvers") == [2, 1]
    assert done(office.approve(second, office.second))["status"] == "executed"
    assert (office.paid(), office.read(second)["approvers"], office.problems()) == ("400.00", 2, [])


def test_a_request_that_called_for_a_second_checker_still_needs_one_the_next_day(office, clock):
    office.rule(LARGE, DAILY)
    first, second = office.ask(), office.ask()
    done(office.approve(first)), done(office.approve(second))
    clock(days=1)
    assert (done(office.approve(second))["status"], office.read(second)["approvers"]) == ("pending", 2)
    assert done(office.approve(second, office.second))["status"] == "executed"


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_two_requests_that_are_approved_at_once_are_not_each_weighed_without_the_other(office, clock):
    office.rule(LARGE, DAILY)
    for _day in range(3):
        first, second = office.ask(), office.ask()
        replies = race(partial(office.approve, first), partial(office.approve, second, office.second))
        assert sorted(done(reply)["status"] for reply in replies) == ["executed", "pending"]
        clock(days=1)


def test_a_payment_reads_one_tally_however_many_the_day_has(office, database):
    def read(execute, sql, params, many, context):
        if "SELECT" in sql and "approvals_tally" in sql:
            reads.append(sql)
        return execute(sql, params, many, context)

    office.rule(DAILY, DAILY | {"accounts": ["shop"]})
    reads = []
    done(office.pay("100.00"))
    with connections[database].execute_wrapper(read):
        done(office.pay("100.00")), done(office.pay("50.00")), held(office.pay("0.01"))
    assert reads
    assert all("LIMIT 1" in sql for sql in reads)


def test_a_new_rule_and_a_tally_without_totals_count_the_whole_day(office, database):
    office.books.open("cafe")
    office.rule(DAILY | {"daily_above": {"USD": "900.00"}})
    done(office.pay("100.00")), done(office.maker.pay("wallet:ana", "cafe", "300.00"))
    office.rule(DAILY | {"accounts": ["shop"]})
    done(office.pay("100.00"))
    # As a process of release 1.1 writes it.
    older = Tally(maker=office.maker.user.pk, day=days.today(), accounts=["shop"], debits={"usd": "40"})
    store_for(database).insert(older)
    done(office.maker.pay("wallet:ana", "cafe", "300.00")), done(office.pay("10.00"))
    held(office.pay("0.01"))


def test_a_payment_that_is_weighed_as_the_day_ends_does_not_carry_its_total_into_the_next(
    office, clock, monkeypatch
):
    def midnight(*given, applying=thresholds.applying):
        clock(days=1)
        return applying(*given)

    office.rule(DAILY)
    done(office.pay("200.00"))
    with monkeypatch.context() as patch:
        patch.setattr(thresholds, "applying", midnight)
        done(office.pay("10.00"))
    done(office.pay("200.00"))


def test_finalizing_the_hosts_reservation_waits_as_capturing_its_hold_does(office):
    office.books.deposit("wallet:ana", "100.00")
    large, small = (
        office.ledger.reserve(office.books.intent("wallet:ana", "shop", n)) for n in ("200", "100")
    )
    done(office.maker.post(f"reservations/{small.id}/finalize/"))
    id = held(office.maker.post(f"reservations/{large.id}/finalize/", key="k"))
    assert office.checker.column("approvals/", "id", concerns=f"reservation:{large.id}") == [id]
    [made] = done(office.approve(id))["products"]
    assert done(office.maker.post(f"reservations/{large.id}/finalize/", key="k"))["id"] == made["id"]
    assert (office.paid(), office.problems()) == ("300.00", [])


def test_a_reservation_that_was_weighed_is_finalized_at_once_and_counts_once(office):
    office.rule(LARGE, DAILY)
    office.books.deposit("wallet:ana", "100.00")
    reserve = partial(office.maker.post, "reservations/")
    approved = done(office.approve(held(reserve(payment("wallet:ana", "shop", "150")))))["products"][0]
    for reservation in (approved, done(reserve(payment("wallet:ana", "shop", "90")))):
        done(office.maker.post(f"reservations/{reservation['id']}/finalize/"))
    done(office.pay("10.00")), held(office.pay("0.01"))
