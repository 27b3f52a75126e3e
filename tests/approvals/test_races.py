"""One outcome, whoever gets there first."""

from collections import Counter
from functools import partial

import pytest
from django.db import OperationalError, connection, transaction

from kuatia_ledger import approvals, errors
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.models import Transfer
from kuatia_ledger.store.transactions import Purpose, Transaction
from tests.api.clients import Api, done, refusal
from tests.approvals.office import LARGE, held
from tests.books import race

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]

ROUNDS = 4


def twin(api):
    other = Api()
    other.headers = api.headers
    return other


@pytest.mark.parametrize("approvers", [1, 2])
def test_two_approvers_at_once_carry_it_out_once(office, approvers):
    office.rule(LARGE | {"approvers": approvers})
    for _ in range(ROUNDS):
        id = office.ask()
        replies = race(partial(office.approve, id), partial(office.approve, id, office.second))
        said = sorted(reply.json().get("code") or reply.json()["status"] for reply in replies)
        assert said == ["executed", "request_not_pending" if approvers == 1 else "pending"]
    assert (office.paid(), office.problems()) == (f"{200 * ROUNDS}.00", [])


def test_of_an_approval_and_a_withdrawal_one_wins(office):
    executed = 0
    for _ in range(ROUNDS):
        id = office.ask()
        approving, withdrawing = race(
            partial(office.approve, id), partial(office.maker.post, f"approvals/{id}/withdraw/")
        )
        outcome = approving.status_code, withdrawing.status_code, office.read(id)["status"]
        assert outcome in [(200, 409, "executed"), (409, 200, "withdrawn")]
        executed += outcome[2] == "executed"
    assert (office.paid(), office.problems()) == (f"{200 * executed}.00", [])


def test_one_key_sent_several_times_at_once_makes_one_request(office):
    sending = [partial(twin(office.maker).pay, "wallet:ana", "shop", "200.00", key="k") for _ in range(3)]
    assert len({held(reply) for reply in race(*sending)}) == Request.objects.count() == 1


def test_payments_at_once_do_not_pass_the_daily_total(office):
    office.rule({"actions": ["transfer"], "daily_above": {"USD": "100.00"}})
    replies = race(*(partial(twin(office.maker).pay, "bank", "shop", "40.00") for _ in range(5)))
    assert (Counter(reply.status_code for reply in replies), office.paid()) == ({201: 2, 202: 3}, "80.00")


def test_an_approver_on_an_older_snapshot_does_not_miss_the_other(office):
    office.rule(LARGE | {"approvers": 2})
    id = int(office.ask())
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        assert Request.objects.count() == 1
        race(partial(approvals.approve, id, office.second.user))
        with pytest.raises(errors.Contention):
            approvals.approve(id, office.checker.user)
    assert approvals.approve(id, office.checker.user).status == "executed"


@pytest.fixture
def lose_connection(monkeypatch):
    """The next write that commits loses its connection: just before the commit, or before hearing the answer."""
    commit = Transaction.commit

    def arm(committed):
        def losing(self):
            if not (self.own and self.purpose is Purpose.WRITE):
                return commit(self)
            monkeypatch.setattr(Transaction, "commit", commit)
            raw = self.connection.connection
            if not committed:
                race(
                    lambda: connection.cursor().execute(
                        "SELECT pg_terminate_backend(%s, 5000)", [raw.info.backend_pid]
                    )
                )
                return commit(self)
            with monkeypatch.context() as patch:
                patch.setattr(self.connection, "_commit", lambda: hang_up(raw))
                return commit(self)

        monkeypatch.setattr(Transaction, "commit", losing)

    def hang_up(raw):
        raw.commit()
        raw.close()
        raise OperationalError("server closed the connection unexpectedly")

    return arm


@pytest.mark.parametrize("committed", [False, True])
def test_a_retry_after_a_lost_connection_gives_one_request_and_one_transfer(
    office, lose_connection, committed
):
    lose_connection(committed)
    assert refusal(office.pay("200.00", key="k"))[:2] == (503, "outcome_unknown")
    assert Request.objects.count() == committed
    id = office.ask(key="k")
    assert Request.objects.count() == 1

    lose_connection(committed)
    assert refusal(office.approve(id))[:2] == (503, "outcome_unknown")
    assert office.paid() == ("200.00" if committed else "0.00")
    again = office.approve(id)
    assert (done(again)["status"], "Idempotent-Replayed" in again) == ("executed", committed)
    assert (office.paid(), Transfer.objects.filter(key="k").count(), office.problems()) == ("200.00", 1, [])
