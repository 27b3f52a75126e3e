"""The command, the route and the overview tell the same problems."""

import json
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from kuatia_ledger import health, permissions, webhooks
from kuatia_ledger.ledger import expiry
from tests.admin.scenes import stuck_saga
from tests.api.clients import Api
from tests.routing import LedgerRouter

pytestmark = pytest.mark.on("postgresql")


def run(*arguments):
    """The exit status, and what it printed."""
    try:
        call_command("kuatia_health", *arguments, stdout=(said := StringIO()))
    except CommandError as failure:
        return failure.returncode, said.getvalue()
    return 0, said.getvalue()


@pytest.fixture
def ill(well, clock, monkeypatch, receiver):
    def fail(store, id):
        raise ValueError("wallet:ana is 12.34 short")

    webhooks.add_endpoint(receiver.url)
    well.hold("ana", "1.00", expires_in=timedelta(minutes=1), description="Taxi")
    stuck_saga(well.ledger)
    clock(minutes=20)
    monkeypatch.setattr(expiry, "expire_hold", fail)
    well.ledger.upkeep()
    found = health.check().problems
    assert [one.code for one in found] == ["sagas_stuck", "item_put_off", "holds_overdue", "endpoint_behind"]
    return found


def test_the_command_is_content_with_a_sound_ledger(well):
    assert (run(), run("-v", "0")) == ((0, "No problems found.\n"), (0, ""))
    assert "job_backlog.holds: 0\n" in run("-v", "2")[1]
    assert json.loads(run("--format", "json")[1])["ok"] is True


def test_the_command_the_route_and_the_overview_agree(ill, visit):
    assert run() == (1, "".join(f"{one.code}: {one.message}\n" for one in ill))
    (status, printed), served = run("--format", "json"), Api("staff").read("health/")
    assert (status, served["ok"], json.loads(printed)["problems"]) == (1, False, served["problems"])
    assert [one["message"] for one in served["problems"]] == [one.message for one in ill]
    assert served["figures"].keys() == health.check().figures.keys()
    page = visit()
    assert all(one.summary in page.text and one.advice in page.text for one in ill)
    assert "Taxi" in page.follow(ill[1].summary).text
    assert "No sender has taken" in page.follow(ill[3].summary).text


def test_a_monitors_token_learns_nothing_of_the_books(ill):
    monitor = Api("monitor", [permissions.VIEW_HEALTH])
    assert len((told := monitor.read("health/"))["problems"]) == len(ill)
    assert "wallet:ana" not in str(told)
    assert "wallet:ana" in str(Api("staff").read("health/"))
    assert monitor.get("accounts/").status_code == 403
    assert Api("viewer", [permissions.VIEW]).get("health/").status_code == 403


def test_the_route_reports_a_ledger_that_is_down_while_the_users_are_up(database, unreachable, monkeypatch):
    monitor = Api("monitor", [permissions.VIEW_HEALTH])
    with monkeypatch.context() as patch:
        patch.setattr(LedgerRouter, "alias", unreachable)
        assert [one["code"] for one in monitor.read("health/")["problems"]] == ["unreachable"]


def test_the_command_reports_a_database_that_is_down(unreachable):
    status, said = run("--database", unreachable, "--format", "json")
    assert (status, [one["code"] for one in json.loads(said)["problems"]]) == (1, ["unreachable"])


@pytest.mark.parametrize("command", ["verify", "export", "chart export", "upkeep", "erase --actor ana"])
def test_another_command_says_in_one_line_that_its_database_is_down(unreachable, command):
    with pytest.raises(CommandError, match=r"\A[Tt]he database (failed|cannot be reached).*\Z"):
        call_command(*f"kuatia_{command}".split(), "--database", unreachable, stdout=StringIO())


@pytest.mark.commits
@pytest.mark.also("sqlite")
def test_the_command_checks_many_ledgers_and_one_that_is_down_hides_no_other(books, unreachable):
    assert run("--ledgers", "default", "sql*") == (0, "No problems found.\n")
    books.deposit("ana", "1.00")
    many = ("--ledgers", unreachable, "default", "sqlite")
    status, said = run(*many)
    told = [line.split(": ")[:2] for line in said.splitlines()]
    assert (status, told) == (1, [[unreachable, "unreachable"], ["default", "upkeep_stopped"]])
    document = json.loads(run(*many, "--format", "json")[1])
    assert [document["ok"], *(one["ok"] for one in document["ledgers"].values())] == [
        False,
        False,
        False,
        True,
    ]
    with pytest.raises(CommandError, match="needs django-tenants"):
        call_command("kuatia_health", all_tenants=True)
