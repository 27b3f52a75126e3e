"""A request's life, through the API."""

import pytest
from django.db import transaction

from kuatia_ledger import approvals, days
from kuatia_ledger import permissions as can
from kuatia_ledger.api import openapi
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.models import Event
from tests.api.clients import APPROVE, EVERYTHING, Api, done, refusal
from tests.approvals.office import LARGE, held


def kinds():
    return [e.kind for e in Event.objects.filter(kind__startswith="approval.").order_by("id")]


def test_a_request_moves_nothing_until_another_user_approves(office):
    before = office.books.rows()
    response = office.pay("200.00", key="rent", description="Rent")
    asked, id = response.json(), held(response)
    assert response["Location"] == f"http://testserver/api/approvals/{id}/"
    assert (asked["status"], asked["totals"]) == ("pending", [{"asset": "USD", "debits": "200.00"}])
    assert [b["total_after"] for b in asked["balances"]] == ["800.00", "200.00"]
    assert [now - then for now, then in zip(office.books.rows(), before, strict=True)] == [0, 0, 1, 0, 0, 0]

    office.books.deposit("shop", "1.00")
    assert [b["total_after"] for b in office.read(id)["balances"]] == ["800.00", "201.00"]
    [product] = done(office.approve(id))["products"]
    transfer = office.maker.read(f"transfers/{product['id']}/")
    assert (transfer["actor"], transfer["key"], transfer["description"]) == ("mia", "rent", "Rent")
    assert (office.paid(), office.read(id)["status"]) == ("201.00", "executed")
    assert kinds() == ["approval.requested", "approval.approved", "approval.executed"]
    assert office.problems() == []


def test_a_request_is_validated_when_it_is_made(office):
    assert refusal(office.pay("1000.01")) == (409, "insufficient_funds", "movements[0].amount")
    teller = Api("teller", [can.POST])
    assert refusal(teller.pay("bank", "shop", "200.00"))[:2] == (403, "permission_denied")
    id = held(teller.pay("wallet:ana", "shop", "200.00"))
    assert [str(row) for row in Request.objects.all()] == [id]
    assert teller.read(f"approvals/{id}/")["status"] == "pending"


def test_the_key_is_looked_up_before_any_rule(office):
    small, id = done(office.pay("50.00", key="small")), office.ask(key="large")
    office.rule({"actions": ["transfer"]})
    assert done(office.pay("50.00", key="small"))["id"] == small["id"]
    office.rule()
    again = office.pay("200.00", key="large")
    assert (held(again), again["Idempotent-Replayed"]) == (id, "true")
    conflict = (409, "idempotency_conflict", "Idempotency-Key")
    assert refusal(office.pay("1.00", key="large")) == conflict
    hold = office.books.hold("wallet:ana", "1.00")
    assert refusal(office.maker.post(f"holds/{hold.id}/void/", key="large")) == conflict

    office.rule(LARGE)
    [product] = done(office.approve(id))["products"]
    replay = office.pay("200.00", key="large")
    assert (replay.status_code, replay.json()["id"], replay["Idempotent-Replayed"]) == (
        201,
        product["id"],
        "true",
    )
    assert refusal(office.pay("201.00", key="large")) == conflict
    assert office.paid() == "250.00"


def test_without_a_key_two_payments_are_two_requests_and_two_reversals_are_one(office):
    assert office.ask() != office.ask()
    reverse = f"transfers/{office.books.pay('wallet:ana', 'shop', '300.00').transfer_id}/reverse/"
    assert held(office.maker.post(reverse)) == held(office.maker.post(reverse))


def test_nobody_approves_their_own_and_one_person_counts_once(office):
    office.rule(LARGE | {"approvers": 2})
    office.maker.user.is_superuser = True
    id = office.ask()
    office.maker.user.username = "someone else"
    office.maker.user.save()
    assert refusal(office.approve(id, office.maker))[:2] == (403, "self_approval")
    assert refusal(office.approve(id, Api("clerk", EVERYTHING - {APPROVE})))[:2] == (403, "permission_denied")
    assert "Idempotent-Replayed" not in office.approve(id)
    again = office.approve(id)
    assert (again["Idempotent-Replayed"], again.json()["status"], office.paid()) == (
        "true",
        "pending",
        "0.00",
    )
    assert (done(office.approve(id, office.second))["status"], office.paid()) == ("executed", "200.00")


@pytest.mark.parametrize("ending", ["rejected", "withdrawn", "expired"])
def test_a_request_that_has_ended_stays_so_and_keeps_its_key(office, clock, ending):
    id = office.ask(key="k")
    assert refusal(office.checker.post(f"approvals/{id}/withdraw/"))[:2] == (403, "not_the_maker")
    assert refusal(office.maker.post(f"approvals/{id}/reject/"))[:2] == (403, "self_approval")
    clock(days=6, hours=23)
    assert office.checker.column("approvals/", "id", status="pending") == [id]
    for _ in range(2):
        if ending == "expired":
            clock(hours=1)
        else:
            user, verb = (office.checker, "reject") if ending == "rejected" else (office.maker, "withdraw")
            done(user.post(f"approvals/{id}/{verb}/", {"reason": "No"}))
        assert refusal(office.approve(id, office.second))[:2] == (409, "request_not_pending")
        statuses = ("pending", "executed", "rejected", "withdrawn", "expired")
        assert [s for s in statuses if office.checker.column("approvals/", "id", status=s)] == [ending]
        office.ledger.upkeep()
    assert (office.pay("200.00", key="k").json()["status"], office.paid()) == (ending, "0.00")
    assert (kinds(), office.problems()) == (["approval.requested", f"approval.{ending}"], [])


def test_a_refusal_leaves_it_pending_and_says_why(office):
    id = office.ask()
    spent = office.books.pay("wallet:ana", "elsewhere", "900.00")
    assert refusal(office.approve(id))[:2] == (409, "insufficient_funds")
    shown = office.read(id)
    assert (shown["status"], shown["refusal"]["code"]) == ("pending", "insufficient_funds")
    assert "100.00 USD available" in shown["refusal"]["detail"]
    office.ledger.reverse(spent)
    assert (done(office.approve(id))["refusal"], office.paid(), office.problems()) == (None, "200.00", [])


def test_the_maker_must_still_be_active_and_permitted(office):
    id, maker = held(office.maker.pay("bank", "shop", "200.00")), office.maker
    for lost in (can.POST, can.DEBIT_WITHOUT_FLOOR):
        maker.allow(EVERYTHING - {lost})
        assert office.approve(id).json()["facts"] == {"permission": lost}
    maker.allow(EVERYTHING)
    maker.user.is_active = False
    maker.user.save()
    assert refusal(office.approve(id))[:2] == (409, "maker_not_permitted")
    maker.user.delete()
    assert (refusal(office.approve(id))[1], office.paid()) == ("maker_not_permitted", "0.00")


def test_across_a_close_a_dated_entry_is_refused_and_an_undated_one_takes_the_day_of_approval(office, clock):
    day = days.today()
    dated, undated = office.ask(effective_at=str(day)), office.ask()
    clock(days=2)
    office.ledger.close_period(day)
    assert refusal(office.approve(dated))[:2] == (409, "period_closed")
    [product] = done(office.approve(undated))["products"]
    assert days.day_of(office.ledger.transfer(product["id"]).effective_at) == days.today()


def test_a_user_within_a_scope_sees_and_withdraws_only_their_own_and_never_approves(office):
    office.set(API_ACCOUNTS="tests.api.clients.own_wallets")
    ana, bob = Api("ana", [can.PAY_AS_CUSTOMER], staff=False), Api("bob", staff=False)
    theirs, own, slip = office.ask(), *(held(ana.pay("wallet:ana", "shop", "200.00")) for _ in range(2))
    assert (ana.column("approvals/", "id"), bob.column("approvals/", "id")) == ([slip, own], [])
    assert [b["account"] for b in ana.read(f"approvals/{own}/")["balances"]] == ["wallet:ana"]
    assert (
        ana.get(f"approvals/{theirs}/").status_code
        == ana.post(f"approvals/{theirs}/withdraw/").status_code
        == 404
    )
    assert refusal(office.approve(own, bob))[:2] == (403, "out_of_scope")
    assert done(ana.post(f"approvals/{slip}/withdraw/"))["status"] == "withdrawn"

    office.ledger.update_account("shop", ceilings={"USD": 77_00})
    assert refusal(office.approve(own))[1] == "ceiling_exceeded"
    assert ana.read(f"approvals/{own}/")["refusal"] == {"code": "ceiling_exceeded", "detail": ""}
    office.ledger.update_account("shop", ceilings=None, policy="system")
    assert refusal(office.approve(own))[1] == "maker_not_permitted"
    office.ledger.update_account("shop", policy="no_overdraft")
    assert done(office.approve(own))["status"] == "executed"

    office.rule({"actions": ["change_limits"]})
    limited = {"policy": "uncapped_overdraft"}
    assert refusal(bob.post("accounts/", {"code": "wallet:eve"} | limited))[:2] == (403, "out_of_scope")
    held(bob.post("accounts/", {"code": "wallet:bob"} | limited))


def test_the_host_hears_of_each_step_once_it_has_committed(
    office, database, django_capture_on_commit_callbacks
):
    heard = []

    def listen(kind, payload, **others):
        heard.append((kind, payload["approval"], payload["actor"]))

    approvals.approval_changed.connect(listen)
    with django_capture_on_commit_callbacks(using=database, execute=True):
        done(office.approve(id := office.ask()))
    approvals.approval_changed.disconnect(listen)
    assert heard == [
        ("approval.requested", id, "mia"),
        ("approval.approved", id, "cy"),
        ("approval.executed", id, "cy"),
    ]


def test_from_python_an_approval_is_part_of_the_callers_transaction(office, database):
    id = int(office.ask())
    with pytest.raises(approvals.errors.NotAChecker):
        approvals.approve(id, Api("viewer", [can.VIEW]).user)
    with pytest.raises(approvals.errors.UnknownRequest):
        approvals.approve(id + 1, office.checker.user)
    with transaction.atomic(using=database):
        assert (approvals.approve(id, office.checker.user).status, office.paid()) == ("executed", "200.00")
        transaction.set_rollback(True, using=database)
    assert (office.read(id)["status"], office.paid()) == ("pending", "0.00")


@pytest.mark.on("sqlite")
def test_without_a_rule_nothing_waits_and_nothing_is_said_of_it(office, visit):
    def promises_202():
        openapi._generated.cache_clear()
        paths = openapi.document("/")["paths"]
        return "202" in paths["/transfers/"]["post"]["responses"]

    assert promises_202()
    assert "Approvals" in visit().links
    office.rule()
    assert office.pay("900.00").status_code == 201
    assert not promises_202()
    closing = visit("periodchange/close/")
    # Every form has this notice, which stays hidden until the form has become a request.
    closing.tree.find(".//p[@data-says='waits'][@hidden]").clear()
    assert "pproval" not in visit().text + closing.text
    assert (kinds(), Request.objects.count()) == ([], 0)
