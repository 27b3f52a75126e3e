"""Approvals beside holds, refunds, batches, sagas, freezes, periods, the host's rules and webhooks."""

import io
from datetime import date, timedelta

import pytest
from django.db import connections, transaction
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import TransferBuilder, approvals, days, errors
from kuatia_ledger import permissions as can
from kuatia_ledger.models import Event, Hold, Saga
from kuatia_ledger.people import Call, Held, Person, registry
from kuatia_ledger.sagas import PayStep
from kuatia_ledger.webhooks import objects
from tests.admin.scenes import Approval
from tests.api.clients import EVERYTHING as ALL_PERMISSIONS
from tests.api.clients import done, payment, refusal
from tests.approvals.office import EVERYTHING, held

OUTDATED = (409, "request_outdated")


def test_an_amount_that_was_left_out_is_fixed_when_the_request_is_made(office):
    ledger, maker = office.ledger, office.maker
    hold, paid = office.books.hold("wallet:ana", "300.00"), office.books.pay("wallet:ana", "shop", "400.00")
    part = ledger.refund(paid, 50_00)
    capturing = held(maker.post(f"holds/{hold.id}/capture/", {"to": "shop"}))
    refunding = held(maker.post(f"transfers/{paid.transfer_id}/refund/", key="back"))
    assert [office.read(id)["totals"][0]["debits"] for id in (capturing, refunding)] == ["300.00", "350.00"]
    ledger.capture(hold, "shop", 1_00, final=False)
    ledger.reverse(part)
    assert refusal(office.approve(capturing))[:2] == refusal(office.approve(refunding))[:2] == OUTDATED
    assert office.paid() == "401.00"
    ledger.refund(paid, 50_00)
    done(office.approve(refunding))
    assert maker.post(f"transfers/{paid.transfer_id}/refund/", key="back").status_code == 201
    assert (office.paid(), office.problems()) == ("1.00", [])


def test_a_hold_reserves_nothing_while_it_waits_and_its_time_starts_on_approval(office, clock):
    body = {"account": "wallet:ana", "asset": "USD", "amount": "300.00", "expires_in": 3600}
    id = held(office.maker.post("holds/", body))
    assert office.books.funds("wallet:ana") == ["1000.00", "1000.00", "0.00"]
    clock(days=1)
    done(office.approve(id))
    assert timedelta(minutes=59) < Hold.objects.get().expires_at - days.now() <= timedelta(hours=1)
    assert office.books.funds("wallet:ana") == ["1000.00", "700.00", "300.00"]


def test_a_reversal_that_someone_else_has_made_is_not_put_down_to_the_request(office):
    paid = office.books.pay("wallet:ana", "shop", "400.00")
    id = held(office.maker.post(f"transfers/{paid.transfer_id}/reverse/", key="k"))
    office.ledger.reverse(paid)
    assert refusal(office.approve(id))[:2] == OUTDATED
    assert held(office.maker.post(f"transfers/{paid.transfer_id}/reverse/", key="k")) == id


def test_a_batch_that_is_not_atomic_runs_each_by_itself_under_the_makers_keys(office):
    def send(*transfers, key="payroll", atomic=False):
        return office.maker.post("transfers/batch/", {"transfers": transfers, "atomic": atomic}, key=key)

    office.books.open("luis")
    first, second = (
        payment("wallet:ana", "luis", "80.00"),
        payment("wallet:ana", "shop", "90.00") | {"key": "b"},
    )
    assert refusal(send(first, second, payment("wallet:ana", "nobody", "1")))[1:] == (
        "unknown_account",
        "transfers[2].movements[0].to",
    )
    assert refusal(send(first, payment("wallet:ana", "shop", "1", "XYZ"), second))[1] == "unknown_asset"
    id = held(send(first, second))
    assert held(send(first, second)) == id
    assert refusal(send(first))[1] == refusal(send(first, second, atomic=True))[1] == "idempotency_conflict"
    assert refusal(send(first | {"key": "payroll"}, key=None))[1] == "idempotency_conflict"

    office.ledger.freeze("wallet:ana")
    assert (refusal(office.approve(id))[1], office.read(id)["status"]) == ("account_frozen", "pending")
    office.ledger.unfreeze("wallet:ana")
    office.ledger.freeze("luis")
    executed = done(office.approve(id))
    assert executed["decisions"][-1]["reason"] == "transfers[0]: account_frozen"
    assert office.books.balances("luis", "shop") == ["0.00", "90.00"]
    refused, replayed = done(send(first, second))["results"]
    assert (refused["code"], replayed["key"], replayed["replayed"]) == ("account_frozen", "b", True)
    assert office.problems() == []


def test_an_approval_lifts_only_the_freeze_and_reopens_only_the_days_that_it_showed(office):
    ledger, maker = office.ledger, office.maker
    office.rule(EVERYTHING)
    ledger.freeze("shop", reason="A doubt")
    ledger.close_period(date(2025, 6, 30))
    unfreezing = held(maker.post("accounts/shop/unfreeze/"))
    reopening = held(maker.post("periods/reopen/", {"through": "2025-05-31"}))
    ledger.unfreeze("shop")
    ledger.freeze("shop", reason="A court order")
    ledger.close_period(date(2025, 12, 31))
    assert refusal(office.approve(unfreezing))[:2] == refusal(office.approve(reopening))[:2] == OUTDATED
    assert (ledger.account("shop").frozen, ledger.closed_through()) == (True, date(2025, 12, 31))
    assert held(maker.post("accounts/shop/unfreeze/")) != unfreezing


def test_only_a_change_of_limits_waits_and_the_checker_sees_both_figures(office):
    office.rule(EVERYTHING)
    done(office.maker.post("accounts/", {"code": "plain"}))
    done(office.maker.patch("accounts/shop/", {"name": "Shop", "policy": "no_overdraft"}))
    id = held(office.maker.patch("accounts/shop/", {"ceilings": {"USD": "5"}}))
    [change] = office.read(id)["changes"]
    assert (change["facts"]["before"], change["facts"]["after"]) == (
        {"ceilings": {}},
        {"ceilings": {"USD": "5.00"}},
    )
    office.ledger.freeze("shop")
    done(office.approve(id))
    assert (office.ledger.account("shop").ceilings, office.problems()) == ({"USD": 5_00}, [])


def test_an_amount_keeps_its_meaning_when_an_unused_asset_is_given_other_decimals(office):
    office.ledger.create_asset("GOLD", 4)
    id = held(office.maker.post("transfers/", payment("bank", "shop", "1", "GOLD")))
    office.ledger.update_asset("GOLD", decimals=0)
    assert refusal(office.approve(id))[:2] == OUTDATED


def test_the_hosts_rules_are_asked_when_it_is_made_and_again_when_it_is_carried_out(office):
    def limit(proposal):
        if proposal.debited("wallet:ana", "USD", days.today()) - proposal.lines[0].amount > 500_00:
            raise errors.Refused("over the limit")

    office.set(RULES=[limit])
    assert refusal(office.pay("501.00"))[1] == "refused"
    first, second = office.ask("300.00"), office.ask("300.00")
    done(office.approve(first))
    assert (refusal(office.approve(second))[1], office.paid()) == ("refused", "300.00")


def paused(office):
    saga, user = (
        office.ledger.run_saga([Approval(), PayStep("wallet:ana", "shop", "USD", 5_00)]),
        office.maker.user,
    )
    with pytest.raises(Held) as raised:
        Person(user, office.ledger).perform(registry.resume_saga, saga, {"ok": True})
    return raised.value.stored()


def test_a_saga_with_a_step_of_unknown_amount_waits_and_cannot_run_in_the_callers_transaction(
    office, database
):
    request = paused(office)
    assert Saga.objects.get().status == "paused"
    with transaction.atomic(using=database), pytest.raises(errors.TransactionOpen):
        approvals.approve(request, office.checker.user)
    done(office.approve(request.id))
    assert (Saga.objects.get().status, office.paid(), office.problems()) == ("completed", "5.00", [])


def test_upkeep_carries_on_a_saga_whose_approver_died(office, monkeypatch, clock):
    request = paused(office)
    monkeypatch.setattr(Call, "finish", lambda call, result: result)
    assert (done(office.approve(request.id))["status"], office.paid()) == ("executed", "0.00")
    clock(minutes=2)
    office.ledger.upkeep()
    assert (Saga.objects.get().status, office.paid()) == ("completed", "5.00")


def test_a_saga_of_small_known_steps_is_retried_at_once(office, monkeypatch):
    def refuse(step, call):
        raise errors.Refused("no")

    saga = office.ledger.run_saga([PayStep("wallet:ana", "shop", "USD", 5_00), Approval()])
    office.ledger.freeze("shop")
    user = office.maker.user
    monkeypatch.setattr(Approval, "run", refuse)
    assert office.ledger.resume_saga(saga).status == "needs_attention"
    office.ledger.unfreeze("shop")
    assert Person(user, office.ledger).perform(registry.retry_saga, saga).status == "compensated"
    assert office.paid() == "0.00"


def test_a_webhook_shows_the_request(office, database):
    id = office.ask()
    [shown] = objects.of_events([Event.objects.get(kind="approval.requested")], database)
    assert shown == office.read(id)


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_under_atomic_requests_a_refusal_is_still_recorded(office, monkeypatch):
    monkeypatch.setitem(connections["default"].settings_dict, "ATOMIC_REQUESTS", True)
    id = office.ask()
    office.ledger.freeze("shop")
    assert refusal(office.approve(id))[1] == office.read(id)["refusal"]["code"] == "account_frozen"


def test_a_retry_says_which_transfers_an_executed_batch_left_out(office):
    def send():
        transfers = [payment("wallet:ana", payee, "200.00") for payee in ("shop", "luis", "eva")]
        return office.maker.post("transfers/batch/", {"transfers": transfers, "atomic": False}, key="payroll")

    def told():
        return [result.get("code") or result["replayed"] for result in done(send())["results"]]

    office.books.open("luis"), office.books.open("eva")
    id = held(send())
    office.ledger.freeze("luis"), office.ledger.freeze("eva")
    done(office.approve(id))

    office.ledger.unfreeze("luis")
    assert told() == [True, "request_not_pending", "account_frozen"]
    office.ledger.unfreeze("eva")
    assert told() == [True, "request_not_pending", "request_not_pending"]
    assert office.books.balances("shop", "luis", "eva") == ["200.00", "0.00", "0.00"]
    assert office.problems() == []


def test_a_request_that_a_close_has_overtaken_is_carried_out_on_its_own_day_after_a_reopening(office):
    day = date(2025, 6, 30)
    id = office.ask(effective_at=str(day))
    office.ledger.close_period(day)
    assert refusal(office.approve(id))[1] == office.read(id)["refusal"]["code"] == "period_closed"
    assert (office.read(id)["status"], office.paid()) == ("pending", "0.00")
    office.ledger.reopen_period()
    done(office.approve(id))
    assert (office.books.balances("shop", at=day), office.problems()) == (["200.00"], [])


def test_a_correction_that_waits_across_a_close_is_not_moved_to_another_day_unseen(office):
    day = date(2025, 6, 30)
    paid = office.books.pay("wallet:ana", "shop", "400.00", effective_at=day)
    path, body = f"transfers/{paid.transfer_id}/correct/", payment("wallet:ana", "shop", "300.00")
    id = held(office.maker.post(path, body))
    office.ledger.close_period(day)
    assert (refusal(office.approve(id))[:2], office.paid()) == (OUTDATED, "400.00")
    done(office.maker.post(f"approvals/{id}/withdraw/"))
    done(office.approve(held(office.maker.post(path, body))))
    assert office.books.balances("shop", at=day) == ["400.00"]
    assert (office.paid(), office.problems()) == ("300.00", [])


def test_a_batch_that_is_not_atomic_takes_no_more_statements_for_more_transfers(office, database):
    def statements(count):
        body = {"transfers": [payment("wallet:ana", "shop", "0.01")] * count, "atomic": False}
        with CaptureQueriesContext(connections[database]) as captured:
            done(office.maker.post("transfers/batch/", body))
        return len(captured)

    office.rule({"actions": ["transfer"], "daily_above": {"USD": "100.00"}})
    statements(2)
    assert (statements(20) <= statements(2), office.paid()) == (True, "0.24")


def test_an_import_that_waits_only_for_the_accounts_that_it_opens_lists_its_transfers_too(office):
    office.rule({"actions": ["change_limits"]})
    file = io.BytesIO(b"date,from,to,amount,asset\n2026-01-05,bank,new,4.00,USD\n")
    with pytest.raises(Held) as raised:
        Person(office.maker.user, office.ledger).perform(registry.import_entries, file, create_missing=True)
    id = raised.value.stored().id
    assert [change["kind"] for change in office.read(id)["changes"]] == ["account_opening", "payment"]
    office.maker.allow(ALL_PERMISSIONS - {can.DEBIT_WITHOUT_FLOOR})
    assert refusal(office.approve(id))[1] == "maker_not_permitted"
    office.maker.allow(ALL_PERMISSIONS)
    done(office.approve(id))
    assert (office.books.balances("new"), office.problems()) == (["4.00"], [])


def test_an_unwinding_waits_whole_and_is_outdated_once_its_other_side_would_differ(office):
    ledger = office.ledger
    ledger.create_asset("EUR", decimals=2)
    swap = TransferBuilder().exchange("wallet:ana", sell=("USD", 1000_00), buy=("EUR", 900_00), via="bank")
    id = ledger.commit(swap.build()).transfer_id
    quarter = {"amount": "250.00", "asset": "USD", "unwind": True}
    first, second = (held(office.maker.post(f"transfers/{id}/refund/", quarter)) for _ in range(2))
    assert office.approve(first).status_code == 200
    ledger.refund(id, 10_00, asset="EUR")
    assert office.approve(second).json()["code"] == "request_outdated"
    assert [ledger.balance("wallet:ana", asset) for asset in ("USD", "EUR")] == [250_00, 665_00]
    assert office.problems() == []
