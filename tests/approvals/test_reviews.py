"""What makers and checkers are told before anyone decides, and afterwards."""

import re

import pytest

from kuatia_ledger import approvals
from kuatia_ledger import permissions as can
from kuatia_ledger.approvals import filing
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.sagas import PayStep
from tests.admin.pages import Page
from tests.admin.scenes import Silent
from tests.api.clients import Api, done, payment
from tests.approvals.office import LARGE, held
from tests.reconciliation.desk import Desk, upload

INBOX = "/admin/kuatia_ledger_approvals/request/"
RULE = "Rule 1 asks for 1 approval of transfers above 100.00 USD, or in another asset."
WAITS = "This request waits for approval"

on_screen = pytest.mark.on("sqlite")


def waiting_on(row):
    return [str(request) for request in approvals.waiting_on(row)]


def test_a_request_and_a_preview_name_the_rule_that_applies(office):
    office.rule(LARGE, {"actions": ["unfreeze"]})
    rule = {"number": 1, "approvers": 1, "description": RULE}
    previews = (
        office.maker.post("transfers/preview/", payment("wallet:ana", "shop", n)) for n in ("100", "101")
    )
    assert [done(preview)["approval_rules"] for preview in previews] == [[], [rule]]
    id = office.ask()
    office.rule()
    assert office.read(id)["rules"] == done(office.approve(id))["rules"] == [rule]


@on_screen
def test_a_preview_above_the_limit_offers_to_send_it_for_approval(office, signed_in):
    accountant, paid = signed_in("accountant"), office.books.pay("wallet:ana", "shop", "60.00").transfer_id
    form = Page.get(accountant, "transfer/pay/")
    assert "Send for approval" not in form.submit(payer="wallet:ana", payee="shop", amount="100").text
    rows = "date,from,to,amount,asset\n2026-01-05,wallet:ana,shop,101.00,USD\n"
    for preview in (
        Page.get(accountant, "transfer/import/").submit(file=upload(rows)),
        Page.get(accountant, f"transfer/{paid}/correct/").submit(reason="Again"),
        form.submit(payer="wallet:ana", payee="shop", amount="101"),
    ):
        assert f"Send for approval {RULE}" in preview.text
    assert f"Why it waits {RULE}" in preview.confirm().text


def test_a_request_is_found_from_what_it_concerns_and_its_twin_is_named(office):
    paid, hold = office.books.pay("wallet:ana", "shop", "600.00"), office.books.hold("wallet:ana", "300.00")
    first, second = (
        held(person.post(f"transfers/{paid.transfer_id}/refund/", {"amount": amount}))
        for person, amount in ((office.maker, "200"), (office.second, "201"))
    )
    capture = held(office.maker.post(f"holds/{hold.id}/capture/", {"to": "shop", "amount": "200"}))
    assert (waiting_on(office.ledger.transfer(paid)), waiting_on(hold)) == ([first, second], [capture])
    assert waiting_on(office.ledger.account("shop")) == [first, second, capture]
    assert waiting_on(office.ledger.account("bank")) == []
    assert office.checker.column("approvals/", "id", concerns=f"hold:{hold.id}") == [capture]
    assert [office.read(id)["twins"] for id in (first, second, capture)] == [[second], [first], []]
    done(office.approve(first))
    assert (office.read(second)["twins"], waiting_on(office.ledger.transfer(paid))) == ([first], [second])


def test_equal_payments_are_twins_even_if_release_1_1_filed_one(office, monkeypatch):
    def as_in_1_1(*given):
        request = draft(*given)
        request.summary = {name: request.summary[name] for name in ("description", "totals")}
        return request

    draft = filing.draft
    with monkeypatch.context() as patch:
        patch.setattr(filing, "draft", as_in_1_1)
        older = office.ask()
    newer, _other = office.ask(description="Again"), office.ask("201.00")
    assert [office.read(id)["twins"] for id in (older, newer)] == [[newer], [older]]
    assert office.read(older)["rules"][0]["description"] == RULE


@on_screen
def test_the_pages_and_forms_of_what_a_request_concerns_say_that_it_waits(office, visit):
    paid, hold = (
        office.books.pay("wallet:ana", "shop", "600.00").transfer_id,
        office.books.hold("shop", "150"),
    )
    shop = office.ledger.account("shop").id
    pages = [f"transfer/{paid}/{name}/" for name in ("change", "refund", "reverse", "correct")]
    pages += [f"hold/{hold.id}/{name}/" for name in ("change", "capture", "void")]
    pages += [f"account/{shop}/change/", f"account/{shop}/edit/", f"account/freeze/?id={shop}"]
    assert [url for url in pages if WAITS in visit(url).text] == []
    first, _twin = (
        held(p.post(f"transfers/{paid}/refund/", {"amount": "200"})) for p in (office.maker, office.second)
    )
    held(office.maker.post(f"holds/{hold.id}/capture/", {"to": "wallet:ana"}))
    assert [url for url in pages if WAITS not in visit(url).text] == []
    assert f"{WAITS}: Refund, 200.00 USD, by mia." in visit(pages[0]).text.replace(" ,", ",")
    for name in ("change", "approve"):
        assert "Another request for the same waits too" in visit(f"{INBOX}{first}/{name}/").text


@on_screen
def test_a_bank_line_says_that_its_posting_waits(office, visit):
    desk = Desk(office.books)
    line, other = desk.statement((5, "-1500.00", "WIRE OUT"), (6, "-1.00", "FEE"))
    bank = f"/admin/kuatia_ledger_reconciliation/bankaccount/{desk.bank.open().id}"
    visit(f"{bank}/post/?line={line.id}").submit(account="fees")
    urls = f"{bank}/post/?line={line.id}", f"{bank}/change/", f"{bank}/post/?line={other.id}"
    assert [WAITS in visit(url).text for url in urls] == [True, True, False]


def test_a_request_that_can_no_longer_succeed_says_so_before_anyone_tries(office, visit):
    def approving():
        [button] = [
            a for a in visit(f"{INBOX}{id}/change/").tree.iter("a") if a.get("href", "").endswith("/approve/")
        ]
        return button.get("class").split()

    id = office.ask()
    assert (office.read(id)["obstacle"], approving(), office.paid()) == (None, ["btn", "primary"], "0.00")
    office.books.pay("wallet:ana", "bank", "900.00")
    before = office.books.rows()
    assert (office.read(id)["obstacle"]["code"], approving()) == ("insufficient_funds", ["btn"])
    assert "It cannot be carried out now. wallet:ana has 100.00 USD" in visit(f"{INBOX}{id}/approve/").text
    assert (office.read(id)["decisions"], office.books.rows()) == ([], before)
    assert Api("ida", [can.VIEW]).read(f"approvals/{id}/")["obstacle"] is None


def test_the_checker_of_a_final_capture_is_told_that_the_rest_is_released(office):
    path, part = (
        f"holds/{office.books.hold('wallet:ana', '300.00').id}/capture/",
        {"to": "shop", "amount": "200"},
    )
    bodies = part, part | {"final": False}, {"to": "shop"}
    assert [office.read(held(office.maker.post(path, body)))["warnings"] for body in bodies] == [
        ["This capture is final, so the other 100.00 USD on hold goes back to the payer."],
        [],
        [],
    ]


@pytest.fixture
def stuck(office):
    """It has paid 200.00, and nobody knows whether its second step happened."""
    return office.ledger.run_saga([PayStep("wallet:ana", "shop", "USD", 200_00), Silent()], name="Payout")


@on_screen
def test_the_checker_of_an_undo_or_a_reversal_gets_the_makers_warning(office, stuck, signed_in, visit):
    Page.get(signed_in("root", is_superuser=True), f"saga/{stuck.id}/undo/").submit(sure="on")
    text = visit(f"{INBOX}{Request.objects.get()}/approve/").text
    for words in (
        "Undoing a saga · Payout",
        "may have happened",
        "pay the same money twice",
        "May have happened",
    ):
        assert words in text
    assert WAITS in visit(f"saga/{stuck.id}/change/").text
    step = stuck.steps.first().output["transfer"]
    [warning] = office.read(held(office.maker.post(f"transfers/{step}/reverse/")))["warnings"]
    assert "a step of the unfinished saga" in warning


@on_screen
def test_an_approved_retry_says_that_the_saga_is_stuck_again(office, stuck, signed_in, visit):
    Page.get(signed_in("root", is_superuser=True), f"saga/{stuck.id}/retry/").submit()
    request = Request.objects.get()
    text = visit(f"{INBOX}{request}/approve/").submit().text
    assert "Approved. The saga was set going, and its status is now: Needs attention." in text
    assert re.search(r"In this ledger, \S+ has given [\d.,]+ USD, \S+ has got [\d.,]+ USD\.", text)
    assert ("carried out" in text, "What it does" in text) == (False, False)
    assert office.read(request)["saga_status"] == "needs_attention"
