import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger.reconciliation.models import BankAccount
from kuatia_ledger.reconciliation.screens.routes import ROUTES
from tests.admin.pages import Page, words
from tests.reconciliation.desk import charges, day, upload

pytestmark = pytest.mark.on("postgresql")

ROOT = "/admin/kuatia_ledger_reconciliation/bankaccount/"
MARKUP = "<b onclick=x()>hi</b>"
READING = ["change/", "statements/", "imported/?import=1", "matches/", "rules/", "report/"]


@pytest.fixture
def one(desk):
    """The address of an account with a match, a suggestion and a fee."""
    desk.enter(1, "10.00", MARKUP), desk.enter(2, "4.00", MARKUP)
    desk.statement((1, "10.00", MARKUP), (20, "4.00", MARKUP, MARKUP), (21, "-1.00", "FEE"))
    desk.bank.auto_match(), desk.bank.save_rule("fee", "fees")
    return f"{ROOT}{desk.bank.open().id}/"


def writing(desk):
    line, match = desk.bank.unmatched()[0].id, desk.bank.matches()[0].id
    return [
        "import/",
        "withdraw-import/?import=1",
        f"withdraw-line/?line={line}",
        f"restore-line/?line={line}",
        f"find/?line={line}",
        f"post/?line={line}",
        "fees/",
        f"delete-rule/?rule={desk.bank.rules()[0].id}",
        f"undo/?match={match}",
        "start/",
        "sign-off/",
        "withdraw/",
    ]


def test_every_screen_opens_and_a_banks_text_stays_text(desk, one, visit):
    urls = [ROOT, f"{ROOT}add/", *(one + url for url in READING + writing(desk))]
    assert len(urls) == len(ROUTES[BankAccount])
    pages = [visit(url) for url in urls]
    assert {page.status for page in pages} == {200}
    assert sum(MARKUP in page.text for page in pages) >= 6
    assert not [e for page in pages for e in page.tree.iter() if e.tag == "b" or "style" in e.attrib]
    for url, status in (("find/?line=x", 400), ("post/?line=0", 404), ("undo/", 404), ("report/?at=x", 400)):
        assert visit(one + url).status == status


def test_an_auditor_reads_and_changes_nothing_and_posting_needs_the_usual_permissions(desk, one, signed_in):
    auditor = signed_in("auditor")
    assert {auditor.get(one + url).status_code for url in READING} == {200}
    assert "Accept" not in Page.get(auditor, f"{one}change/").text
    refused = [f"{ROOT}add/", *(one + url for url in ("change/", "rules/", *writing(desk)))]
    assert {auditor.post(url, {"auto": ""}).status_code for url in refused} == {403}
    post = f"{one}post/?line={desk.bank.unmatched()[1].id}"
    assert signed_in("ida", "view_ledger", "reconcile").get(post).status_code == 403
    form = Page.get(signed_in("max", "view_ledger", "reconcile", "post_transfer"), post)
    assert (form.submit().status, len(desk.bank.matches())) == (403, 1)


def test_accepting_a_stale_page_matches_none_of_it(desk, one, visit):
    client, [entry], (line, fee) = visit().client, desk.bank.report().outstanding, desk.bank.unmatched()
    late = desk.enter(21, "-1.00")
    desk.bank.match([fee], [late])
    response = client.post(
        f"{one}change/", {"accept": f"{line.id}:{entry.id} {fee.id}:{late.id}"}, follow=True
    )
    assert "is matched already" in Page(client, response).text
    assert desk.bank.unmatched() == [line]


def test_accepting_twice_matches_once_and_a_rule_is_shown_before_it_is_deleted(desk, one, visit):
    page = visit(f"{one}change/")
    offer = next(e for e in page.tree.iter("button") if e.get("name") == "accept").get("value")
    sent = {"accept": offer, "key": page.tree.find(".//input[@name='key']").get("value")}
    for told in ("1 match made.", "This form was already sent"):
        assert told in Page(page.client, page.client.post(page.url, sent, follow=True)).text
    form = visit(f"{one}rules/").follow("Delete")
    assert ("The description contains FEE" in form.text, len(desk.bank.rules())) == (True, 1)
    assert "The rule that suggested fees for “FEE” is deleted." in form.submit().text
    assert not desk.bank.rules()


def test_accept_all_leaves_what_only_an_amount_speaks_for(desk, visit):
    desk.enter(1, "7.00", "Ana"), desk.enter(1, "-9.00", "Studio rent"), desk.enter(45, "-4.00", "Elm Garage")
    desk.enter(54, "2.00"), desk.enter(54, "3.00"), desk.enter(54, "-6.00", "Acme", reference="1042")
    lines = [("7.00", "COUNTER"), ("-9.00", "STUDIO RENT"), ("-4.00", "ELM GARAGE"), ("5.00", "DEPOSIT")]
    desk.statement(*((55, *line) for line in [*lines, ("-6.00", "ACME", "1043")]), opening=None)
    desk.bank.start(day(1), 0)
    page = visit(f"{ROOT}{desk.bank.open().id}/change/")
    [every, *each] = (e for e in page.tree.iter("button") if e.get("name") == "accept")
    assert ("Accept all 1" in page.text, len(each)) == (True, 5)
    page.client.post(f"{ROOT}{desk.bank.open().id}/change/", {"accept": every.get("value")})
    assert [match.statement_lines[0].description for match in desk.bank.matches()] == ["ELM GARAGE"]


def test_a_debit_and_its_return_and_entries_that_cancel_are_matched_on_screen(desk, visit):
    slips = [desk.enter(2, "8.00").id, desk.enter(3, "-8.00").id]
    desk.statement((2, "-75.00", "TAKEN IN ERROR"), (4, "75.00", "RETURNED"))
    url = f"{ROOT}{desk.bank.open().id}/change/"
    page = visit(url)
    offer = next(e for e in page.tree.iter("button") if e.get("name") == "accept")
    page.client.post(url, {"accept": offer.get("value")})
    visit(url).follow("Match entries that cancel out").submit(journal_lines=slips)
    assert desk.figures(4) == (0, [], [], 0, 0)
    assert visit(url).follow("Matched").text.count("the other side cancels out") == 2


def test_the_fees_of_a_payout_are_posted_only_as_the_page_showed_them(desk, visit):
    desk.enter(2, "100.00", "Order 1")
    desk.bank.import_file(charges((2, "100.00", "3.20", "Order 1"), (2, "50.00", "1.75", "Order 2")))
    page = visit(f"{ROOT}{desk.bank.open().id}/change/").follow("Review the fees")
    assert "1 charge is left out" in page.text
    desk.enter(2, "50.00", "Order 2")
    page = page.submit(account="fees")
    assert ("has changed since you opened it" in page.text, desk.bank.matches()) == (True, [])
    assert "2 lines are matched. Fees of 4.95 USD are posted to fees." in page.submit(account="fees").text


def test_review_does_not_post_fees_that_the_books_have(desk, visit):
    desk.enter(2, "100.00", "Order 1"), desk.enter(2, "50.00", "Order 2")
    desk.bank.import_file(charges((2, "100.00", "3.20", "Order 1"), (2, "50.00", "1.75", "Order 2")))
    desk.enter(3, "-4.95", against="fees")
    page = visit(f"{ROOT}{desk.bank.open().id}/change/").follow("Review")
    assert "2 lines are matched." in page.submit().text
    assert desk.books.balances("fees") == ["-4.95"]


def test_a_closed_period_is_explained_beside_the_date(desk, one, visit):
    desk.ledger.close_period(day(31))
    page = visit(f"{one}post/?line={desk.bank.unmatched()[1].id}").submit(phrase="other")
    assert "closed through" in page.errors["day"]
    assert len(desk.bank.rules()) == 1


def test_the_opening_position_is_ticked_off(desk, visit):
    desk.enter(1, "100.00")
    cheque, _ = (
        desk.enter(2, "-30.00", "Cheque", reference="1042"),
        desk.statement((20, "-1.00", "", "B7"), opening="100.00"),
    )
    report = visit(f"{ROOT}{desk.bank.open().id}/report/")
    assert "differed by 30.00 USD" in report.text
    assert "Sign off" not in report.links
    report = report.follow("Opening position").submit(journal_lines=[cheque.id])
    titles, *rows = report.follow("CSV").csv
    assert titles == ["Item", "Date", "Amount", "Reference", "Account", "Currency", "As of"]
    assert {tuple(row[4:]) for row in rows} == {("bank", "USD", "2026-01-20")}
    assert [row[:4] for row in rows] == [
        ["Balance in the books", "", "70.00", ""],
        ["Payments not yet at the bank", "", "30.00", ""],
        ["Cheque", "2026-01-02", "30.00", "1042"],
        ["Receipts not yet at the bank", "", "0.00", ""],
        ["Bank lines not in the books", "", "-1.00", ""],
        ["No description", "2026-01-20", "-1.00", "B7"],
        ["Unexplained", "", "0.00", ""],
        ["Balance on the statement", "", "99.00", ""],
    ]


def test_a_day_that_no_statement_covers_says_so(desk, one, visit):
    desk.statement((50, "1.00"), opening="13.00")
    for number, covered, signable in (
        (21, True, True),
        (30, True, True),
        (51, False, True),
        (70, False, False),
    ):
        page = visit(f"{one}report/", at=day(number))
        assert ("Reconciles" in page.text, "No statement covers this day" in page.text) == (
            covered,
            not covered,
        )
        assert ("Sign off" in page.links, desk.bank.report(day(number)).covered) == (signable, covered)
    assert page.follow("CSV").csv[-1][0] == "Balance on the last statement, carried forward"
    assert "No statement covers this day" in visit(f"{one}report/", at=day(-5)).text


def test_the_overview_counts_unmatched_lines_and_the_checklist_wants_a_sign_off(desk, one, visit):
    def checklist():
        return visit("periodchange/close/", through="2026-01-31").text

    assert "2 unmatched bank lines" in visit().text
    desk.bank.sign_off(day(30))
    assert "bank USD is not signed off to the end of this period" in checklist()
    desk.bank.sign_off(day(31))
    assert "is not signed off" not in checklist()
    visit(f"{one}withdraw/").submit(reason="Too soon")
    assert "Withdrawn by controller: Too soon" in visit(f"{one}report/").text


def test_the_checklist_says_when_an_entry_was_dated_back_past_a_sign_off(desk, one, visit):
    changed = "bank USD has changed since it was signed off"
    desk.bank.sign_off(day(31))
    desk.enter(32, "-3.00")
    assert changed not in visit("periodchange/close/", through="2026-01-31").text
    desk.enter(31, "-25.00")
    report = visit("periodchange/close/", through="2026-01-31").follow(changed)
    assert "Entries up to this day were posted after it was signed off." in report.text
    desk.bank.withdraw_sign_off(reason="A late cheque"), desk.bank.sign_off(day(31))
    assert changed not in visit("periodchange/close/", through="2026-01-31").text


def test_a_transfers_page_says_that_it_is_matched_and_its_refunds_page_does_not(desk, one, visit):
    def said(transfer):
        text = visit(f"transfer/{transfer}/change/").text
        return "Matched at the bank bank USD" in text, "Signed off" in text

    [match] = desk.bank.matches()
    paid = match.journal_lines[0].transfer
    assert said(paid.id) == (True, False)
    desk.bank.sign_off(day(31))
    assert (said(paid.id), said(desk.ledger.refund(paid).transfer_id)) == ((True, True), (False, False))
    desk.bank.withdraw_sign_off(reason="Wrong"), desk.bank.unmatch(match, reason="Wrong")
    assert said(paid.id) == (False, False)


def test_the_page_of_a_matched_entrys_correction_says_that_it_is_matched(desk, one, visit):
    replacement = desk.correct(desk.bank.matches()[0].journal_lines[0])
    assert "Matched at the bank bank USD" in visit(f"transfer/{replacement.transfer.id}/change/").text


def test_a_refusal_that_ends_with_a_question_gets_no_full_stop(desk, one, visit):
    text = "Date,Amount,Balance\n2026-02-01,1.00,14.00\n2026-02-02,2.00,19.00\n2026-02-03,4.00,23.00"
    notices = visit(f"{one}import/").submit(file=upload(text)).having("bad")
    assert words(next(each for each in notices if each.get("hidden") is None)).endswith("?")


def test_no_page_asks_more_for_more_lines(desk, one, visit, database):
    def queries():
        counts = []
        for url in READING:
            with CaptureQueriesContext(connections[database]) as captured:
                visit(one + url)
            counts.append(len(captured))
        return counts

    few = queries()
    for number in range(1, 5):
        desk.enter(22, f"{number}.01"), desk.enter(2, f"{number}.02")
    desk.statement(
        *((22, f"{number}.0{cents}") for number in range(1, 5) for cents in (1, 2)), opening="13.00"
    )
    desk.bank.auto_match()
    assert queries() == few
