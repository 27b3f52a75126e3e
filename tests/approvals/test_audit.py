import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import IntegrityError, connections, transaction

from kuatia_ledger import days
from kuatia_ledger.approvals import decisions, execution
from kuatia_ledger.approvals.audit import check_approvals
from kuatia_ledger.approvals.models import Decision, Request
from kuatia_ledger.store import store_for
from tests.api.clients import done
from tests.approvals.office import LARGE
from tests.audit.conftest import tamper  # noqa: F401
from tests.audit.edits import assert_each_is_named, assert_each_is_named_incrementally, assert_each_is_refused

EDITED, DECIDED, OTHER = (
    "is not as its event says",
    "other decisions or products",
    "other than what was approved",
)
CASES = {
    "UPDATE $approvals_request SET arguments = '{}'": EDITED,
    "UPDATE $approvals_request SET effect_json = replace(effect_json, '20000', '2000')": OTHER,
    "UPDATE $approvals_request SET approvers = 2": "without enough approvals",
    "UPDATE $approvals_request SET maker = '0'": "names another maker",
    "UPDATE $approvals_request SET expires_at = created_at": EDITED,
    "DELETE FROM $approvals_request": "has events, and no row",
    "UPDATE $approvals_decision SET actor = 'x'": DECIDED,
    "UPDATE $approvals_decision SET position = 9 WHERE verb = 'approved'": "decided again",
    "DELETE FROM $approvals_decision WHERE verb = 'approved'": "without enough approvals",
    "DELETE FROM $approvals_decision WHERE verb = 'executed'": "without being executed",
    "DELETE FROM $approvals_decision WHERE verb = 'rejected'": DECIDED,
    "UPDATE $approvals_product SET kind = 'asset', ref = '1'": OTHER,
    "DELETE FROM $approvals_product": OTHER,
    "UPDATE $journalline SET amount = amount * 2": OTHER,
}


@pytest.fixture
def decided(office):
    office.rule(LARGE | {"daily_above": {"USD": "900"}})
    done(office.approve(office.ask()))
    done(office.checker.post(f"approvals/{office.ask()}/reject/"))


def test_the_audit_names_every_edit_of_a_request(decided, tamper):  # noqa: F811
    assert_each_is_named(check_approvals, CASES, tamper)


@pytest.mark.on("postgresql")
def test_an_incremental_audit_names_them_too(decided, tamper):  # noqa: F811
    assert_each_is_named_incrementally(check_approvals, CASES, tamper)


@pytest.mark.on("sqlite")
def test_the_audit_does_not_rely_on_the_check_that_execution_makes(office, monkeypatch):
    hold = office.books.hold("wallet:ana", "300.00")
    id = office.maker.post(f"holds/{hold.id}/capture/", {"to": "shop"}).json()["id"]
    office.ledger.capture(hold, "shop", 1, final=False)
    monkeypatch.setattr(execution, "is_as_approved", lambda request, effect: True)
    decisions.approve(int(id), office.checker.user)
    assert office.problems() == [f"approvals: request {id} made something other than what was approved"]


@pytest.mark.on("postgresql")
def test_postgresql_refuses_to_edit_the_record(decided):
    assert_each_is_refused([*CASES, "DELETE FROM $approvals_tally", "UPDATE $approvals_tally SET maker = ''"])


def test_the_database_refuses_a_self_approval_a_second_one_and_a_second_ending(office, database):
    office.rule(LARGE | {"approvers": 2})
    done(office.approve(office.ask()))
    request, checker = Request.objects.get(), str(office.checker.user.pk)

    def insert(*steps):
        with transaction.atomic(using=database):
            for position, step in enumerate(steps, 1):
                given = {"maker": request.maker, "user": "99", "recorded_at": days.now()} | step
                store_for(None).insert(Decision(request=request, position=position, **given))
            connections[database].check_constraints()

    forged = [
        [{"verb": "approved", "user": request.maker}],
        [{"verb": "approved", "user": ""}],
        [{"verb": "approved", "user": checker}],
        [{"verb": "rejected"}, {"verb": "withdrawn"}],
    ]
    if database == "default":
        forged += [
            [{"verb": "approved", "user": request.maker, "maker": "0"}],
            [{"verb": "executed"}],
            [{"verb": "rejected"}, {"verb": "approved"}],
        ]
    for steps in forged:
        with pytest.raises(IntegrityError):
            insert(*steps)
    insert({"verb": "approved"}, {"verb": "executed"})
    assert Request.objects.get().status == "executed"


@pytest.mark.slow
@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_requests_survive_a_dump_and_a_load(decided, office, tmp_path):
    waiting, dump = int(office.ask()), str(tmp_path / "dump.json")
    call_command(
        "dumpdata", "auth.user", "kuatia_ledger", "kuatia_ledger_approvals", natural_foreign=True, output=dump
    )
    call_command("flush", interactive=False)
    call_command("loaddata", dump, verbosity=0)
    assert decisions.approve(waiting, User.objects.get(username="cy")).status == "executed"
    assert (office.paid(), office.problems()) == ("400.00", [])
