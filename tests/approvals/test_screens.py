from datetime import date

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger.approvals import calls
from kuatia_ledger.approvals.models import Request
from tests.admin.pages import Page, words
from tests.api.clients import done, payment
from tests.approvals.office import EVERYTHING, held
from tests.reconciliation.desk import Desk, upload

pytestmark = pytest.mark.on("sqlite")

INBOX = "/admin/kuatia_ledger_approvals/request/"
MARKUP = '<b onclick="x()">Rent</b>'


def test_the_count_is_on_the_tab_the_overview_and_the_checklist(office, visit):
    assert "No request waits for approval" in visit("periodchange/close/").text
    office.ask(), office.ask(description=MARKUP)
    for page in (visit(), visit("periodchange/close/")):
        assert page.links["2 requests wait for approval"] == page.links["Approvals 2"] == INBOX
    inbox = visit(INBOX)
    assert inbox.rows[0][1:] == [f"Transfer · {MARKUP}", "mia", "Pending", "0 of 1", "200.00 USD"]
    assert len(inbox.follow("CSV").csv) == 3
    page = inbox.follow(f"Transfer · {MARKUP}")
    assert page.rows[-2:] == [
        ["wallet:ana", "1,000.00 Cr", "1,000.00 Cr", "800.00 Cr", "USD"],
        ["shop", "0.00", "0.00", "200.00 Cr", "USD"],
    ]
    assert not list(page.tree.iter("b"))
    assert "Rejected." in page.follow("Reject").submit(reason="No invoice").text
    assert [len(visit(INBOX, status=s).rows) for s in ("", "rejected", "executed", "any")] == [1, 1, 0, 2]
    assert any(
        link.startswith(INBOX) and link.endswith("/change/") for link in visit("event/").links.values()
    )


def test_a_transfers_page_names_maker_and_checker_for_escrows_and_reservations_too(office, visit):
    escrow = {"account": "wallet:ana", "asset": "USD", "amount": "200", "authority": "shop"}
    asked = office.ask(), held(office.maker.post("holds/", escrow))
    asked += (held(office.maker.post("reservations/", payment("wallet:ana", "shop", "200"))),)
    transfer, hold, reservation = (done(office.approve(id))["products"][0]["id"] for id in asked)
    opening = office.checker.column("transfers/", "id", kind="escrow")[0]
    for id in (transfer, opening, office.ledger.finalize(int(reservation)).transfer_id):
        assert "Requested by mia Approved by cy" in visit(f"transfer/{id}/change/").text
    assert (
        "Approved by"
        not in visit(f"transfer/{office.ledger.capture(int(hold), 'shop').transfer_id}/change/").text
    )


def test_a_form_that_is_sent_twice_makes_one_request_which_its_maker_can_withdraw(office, signed_in):
    accountant = signed_in("accountant")
    preview = Page.get(accountant, "transfer/pay/").submit(payer="wallet:ana", payee="shop", amount="200")
    page = preview.confirm()
    assert "already sent for approval" in preview.confirm().text
    for client in (accountant, signed_in("auditor")):
        assert client.post(page.url.replace("change", "approve")).status_code == 403
    assert "Withdrawn." in page.follow("Withdraw").submit().text
    assert ([row.status for row in Request.objects.all()], office.paid()) == (["withdrawn"], "0.00")


def test_a_refusal_is_shown_to_the_checker_and_stays_on_the_page(office, visit):
    id = office.ask()
    office.ledger.freeze("shop")
    page = visit(f"{INBOX}{id}/approve/").submit()
    assert "shop is frozen. Unfreeze it first." in page.text
    assert "It could not be carried out" in visit(f"{INBOX}{id}/change/").text
    assert "Approve" in page.links


@pytest.mark.parametrize("path", ["transfers/", "reservations/"])
def test_a_closed_period_is_warned_of_for_as_long_as_it_stands_in_the_way(office, visit, path):
    def warned(id):
        pages = [visit(f"{INBOX}{id}/{page}/") for page in ("change", "approve")]
        return {"The books are closed through 30 Jun 2025, and this" in page.text for page in pages}

    within, after = (
        held(office.maker.post(path, payment("wallet:ana", "shop", "200") | {"effective_at": day}))
        for day in ("2025-06-30", "2025-07-01")
    )
    undated = office.ask()
    office.ledger.close_period(date(2025, 6, 30))
    assert [warned(id) for id in (within, after, undated)] == [{True}, {False}, {False}]
    assert "The books are closed on its date." in visit(f"{INBOX}{within}/approve/").submit().text
    office.ledger.reopen_period()
    text = visit(f"{INBOX}{within}/change/").text
    assert "Could not be carried out controller The books were closed on its date." in text
    assert "are closed" not in text
    assert "Approved, and carried out." in visit(f"{INBOX}{within}/approve/").submit().text


def test_a_bank_line_that_is_posted_again_while_it_waits_makes_no_second_request(office, signed_in, visit):
    desk, accountant = Desk(office.books), signed_in("accountant")
    [line] = desk.statement((5, "-1500.00", "WIRE OUT"))
    url = f"/admin/kuatia_ledger_reconciliation/bankaccount/{desk.bank.open().id}/post/?line={line.id}"
    assert "Nothing has been done yet" in Page.get(accountant, url).submit(account="fees").text
    assert "already sent for approval" in Page.get(accountant, url).submit(account="fees").text
    visit(f"{INBOX}{Request.objects.get().id}/approve/").submit()
    assert (desk.figures(5), office.problems()) == ((-1500_00, [], [], -1500_00, 0), [])


def test_of_several_accounts_each_is_unfrozen_or_waits_by_itself(office, visit):
    office.rule({"actions": ["unfreeze"], "accounts": ["wallet"]})
    ids = [office.ledger.freeze(code).id for code in ("shop", "wallet:ana")]
    text = visit("account/unfreeze/", id=ids).submit(reason="Cleared").text
    assert "Unfroze shop." in text
    assert "wallet:ana: Nothing has been done yet" in text
    assert [office.ledger.account(code).frozen for code in ("shop", "wallet:ana")] == [False, True]


def test_an_import_is_weighed_whole_and_kept_with_its_file(office, signed_in, visit, monkeypatch):
    text = "date,from,to,amount,asset,reference\n"
    text += "".join(f"2026-01-05,wallet:ana,shop,1.00,USD,{n}\n" for n in range(101))
    preview = Page.get(signed_in("accountant"), "transfer/import/").submit(file=upload(text))
    with monkeypatch.context() as patch:
        patch.setattr(calls, "MOST_FILE_BYTES", 100)
        assert "can have at most 100 bytes" in preview.confirm(file=upload(text)).errors["file"]
    page = visit(preview.confirm(file=upload(text)).url)
    assert "Reference: 100" in page.follow("Next page").text
    assert visit(f"{page.url}?after=x").status == 400
    office.ledger.freeze("shop")
    assert "can no longer be imported" in page.follow("Approve").submit().text
    office.ledger.unfreeze("shop")
    page.follow("Approve").submit()
    assert (office.paid(), office.problems()) == ("101.00", [])
    assert "already sent for approval" in preview.confirm(file=upload(text)).text
    assert "101 were already there" in visit("transfer/import/").preview(file=upload(text)).text


def test_an_import_that_opens_accounts_without_a_floor_changes_limits(office, visit):
    office.rule(EVERYTHING | {"actions": ["change_limits"]})
    text = "date,from,to,amount,asset\n2026-01-05,mint,shop,4.00,EUR\n"
    preview = visit("transfer/import/").submit(file=upload(text), create_missing="on")
    assert "Send for approval Rule 1" in preview.text
    page = preview.confirm(file=upload(text))
    assert "New account Account: mint Policy: System" in page.text
    done(office.approve(Request.objects.get().id))
    assert (office.ledger.balance("shop", "EUR"), office.problems()) == (4_00, [])


def test_a_form_that_waits_and_is_sent_with_other_figures_is_not_said_to_be_posted(office, signed_in):
    form = Page.get(signed_in("accountant"), "transfer/pay/")
    form.submit(payer="wallet:ana", payee="shop", amount="200").confirm()
    page = form.preview(payer="wallet:ana", payee="shop", amount="300")
    assert "This form was already sent for approval, with other figures." in page.text
    assert (Request.objects.count(), office.paid()) == (1, "0.00")


def test_the_journal_has_a_badge_while_a_request_about_a_transfer_waits(office, visit):
    def badged():
        with CaptureQueriesContext(connections[office.ledger.using]) as queries:
            rows = [" ".join(row) for row in visit("transfer/").rows]
        return [n for n in range(4) for row in rows if f"Sale {n}" in row and "Request waits" in row], len(
            queries
        )

    def refund(n):
        return held(office.maker.post(f"transfers/{sales[n]}/refund/", {"amount": "150"}))

    sales = [
        office.ledger.pay("wallet:ana", "shop", "USD", 200_00, description=f"Sale {n}").transfer_id
        for n in range(4)
    ]
    first = refund(0)
    badged()
    marked, queries = badged()
    assert marked == [0]
    refund(1), refund(3), office.ask()
    assert badged() == ([0, 1, 3], queries)
    done(office.approve(first))
    assert badged()[0] == [1, 3]


def approved(client, id):
    """The message after Approve, and where its links lead."""
    page = Page.get(client, f"{INBOX}{id}/approve/").submit()
    [message] = page.having("messagelist")
    return words(message), [
        link.get("href").removeprefix("/admin/kuatia_ledger/") for link in message.iter("a")
    ]


def test_the_last_approval_tells_what_moved_and_an_earlier_one_does_not(office, signed_in):
    office.rule({"actions": ["transfer"], "approvers": 2})
    id = office.ask()
    assert approved(signed_in("controller"), id) == ("Approved. It still needs someone else.", [])
    assert approved(signed_in("ida", "view_ledger", "approve_requests"), id) == (
        "Approved, and carried out. Debited wallet:ana 200.00 USD; credited shop 200.00 USD.",
        [f"transfer/{office.read(id)['products'][0]['id']}/change/"],
    )


def test_an_approval_tells_of_what_is_no_single_transfer(office, signed_in):
    def told(response):
        text, links = approved(checker, held(response))
        return text.removeprefix("Approved, and carried out. "), [link.partition("/")[0] for link in links]

    checker, post = signed_in("ida", "view_ledger", "approve_requests"), office.maker.post
    office.rule(EVERYTHING)
    pay = payment("wallet:ana", "shop", "20")
    hold = {"account": "wallet:ana", "asset": "USD", "amount": "200"}
    assert told(post("holds/", hold)) == ("Put on hold in wallet:ana: 200.00 USD.", ["hold"])
    batch = post("transfers/batch/", {"transfers": [pay] * 3})
    assert told(batch) == ("Posted 3 transfers, with debits of 60.00 USD.", [])
    assert told(post("reservations/", pay)) == ("Reserved 20.00 USD.", [])
    # The checker has no permission to do this themselves.
    assert told(post("accounts/", {"code": "mint", "policy": "system"})) == ("mint was opened.", ["account"])
    office.ledger.freeze("shop")
    assert told(post("accounts/shop/unfreeze/")) == ("shop was unfrozen.", ["account"])
    office.ledger.close_period(date(2020, 6, 30))
    reopening = post("periods/reopen/", {"through": "2020-05-31", "reason": "A late bill"})
    assert told(reopening) == ("The books are now closed through 31 May 2020.", [])


def test_an_approval_says_when_part_of_a_batch_was_refused(office, signed_in):
    office.books.open("cafe")
    transfers = [payment("wallet:ana", payee, "200") for payee in ("shop", "cafe")]
    id = held(office.maker.post("transfers/batch/", {"transfers": transfers, "atomic": False}))
    office.ledger.freeze("cafe")
    assert approved(signed_in("controller"), id)[0] == (
        "Approved, and carried out in part: some of its transfers were refused. "
        "Debited wallet:ana 200.00 USD; credited shop 200.00 USD."
    )
