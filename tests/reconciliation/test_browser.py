"""A month in Chromium. With KUATIA_SCREENSHOTS set to a folder, each step is kept there."""

import os
from datetime import date

import pytest

from kuatia_ledger import TransferBuilder
from tests.admin.test_browser import browse, chromium, expect  # noqa: F401
from tests.reconciliation.desk import charges, day, file, table

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


def steps(page):
    def see(words, picture=""):
        expect(page.get_by_text(words).first).to_be_visible()
        page.wait_for_load_state()
        if picture and (folder := os.environ.get("KUATIA_SCREENSHOTS")):
            page.screenshot(path=f"{folder}/{picture}.png", full_page=True)

    def press(label):
        page.get_by_role("button", name=label, exact=True).click()

    def follow(label):
        page.get_by_role("link", name=label, exact=True).first.click()

    return see, press, follow


def choose(page, name, content):
    page.get_by_label("File").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": content.read()}
    )
    page.get_by_role("button", name="Preview", exact=True).click()


def test_another_accounts_file_is_taken_back_and_the_sixth_month_is_signed_off(desk, browse, sound):  # noqa: F811
    def month(number):
        first = date(2026, number, 1).toordinal() - day(0).toordinal()
        last = date(2026, number + 1, 1).toordinal() - day(1).toordinal()
        desk.enter(first + 2, "900.00", "Acme Rentals"), desk.enter(last, "-620.00", "Rent of the studio")
        lines = (first + 3, "900.00", "ACH ACME RENTALS"), (last, "-620.00", "RENT OF THE STUDIO")
        return table(*lines, opening=str(280 * (number - 1))), last

    for number in range(1, 6):
        statement, last = month(number)
        desk.bank.import_file(statement), desk.bank.auto_match(), desk.bank.sign_off(day(last))
    june, last = month(6)
    savings = table(
        (155, "900.00", "FROM CURRENT ACCOUNT"),
        (170, "-4.00", "SAVINGS FEE"),
        (178, "31.17", "INTEREST"),
        opening="8000",
    )
    page = browse("accountant")
    see, press, follow = steps(page)

    follow("Reconcile"), follow("bank"), follow("Import a statement")
    choose(page, "savings.csv", savings)
    see("The balance jumps by 6600.00 USD", "jump")
    press("Import anyway")
    see("New lines: 3. Already in: 0. Matched at once: 1.")
    page.keyboard.press("p")
    page.get_by_label("Account", exact=True).fill("fees")
    press("Preview"), press("Post and match")
    see("1 line to match")

    follow("Statements")
    see("savings.csv", "imports")
    follow("Withdraw")
    page.get_by_label("Reason").fill("The savings account's file")
    see("Matches to undo", "withdraw")
    press("Withdraw the import")
    see("Lines withdrawn: 3. Matches undone: 2.", "withdrawn")
    follow("Reverse")
    page.get_by_label("Reason").fill("Not this account's fee")
    press("Preview"), press("Reverse")
    see("Reversed.")

    follow("Reconcile"), follow("bank"), follow("Import a statement")
    choose(page, "june.csv", june)
    press("Import and match")
    see("New lines: 2. Already in: 0. Matched at once: 2.")
    follow("See the report"), follow("Sign off"), press("Preview"), press("Sign off")
    see("Signed off through 30 Jun 2026.", "june")
    assert (desk.figures(last), sound()) == ((1_680_00, [], [], 1_680_00, 0), [])


def test_a_question_is_answered_and_a_column_is_changed_without_choosing_the_file_again(desk, browse):  # noqa: F811
    desk.bank.open()
    page = browse("accountant")
    see, press, follow = steps(page)
    follow("Reconcile"), follow("bank"), follow("Import a statement")
    choose(
        page,
        "card.csv",
        file("Date,Text,Amount,Ticket\n2026-01-02,Books,24.00,T7\n2026-01-09,Train,76.00,T8"),
    )
    see("Columns not read", "question")
    page.get_by_role("button", name="is money out").click()
    see("Import and match")
    page.get_by_label("Column 4").select_option("reference")
    expect(page.locator("#outcome")).to_contain_text("T8")
    page.set_viewport_size({"width": 390, "height": 800})
    page.get_by_text("Columns and formats", exact=True).click()
    see("2 new lines", "phone")
    press("Import and match")
    see("New lines: 2.")
    assert [(line.amount, line.reference) for line in desk.bank.unmatched()] == [
        (-24_00, "T7"),
        (-76_00, "T8"),
    ]


def test_a_month_from_upload_to_sign_off(desk, browse, sound):  # noqa: F811
    desk.enter(0, "2500.00", "Opening balance")
    desk.enter(2, "-620.00", "Rent of the studio", reference="1042")
    desk.enter(5, "900.00", "Acme Rentals")
    desk.enter(3, "-48.20", "Elm Garage"), desk.enter(4, "-75.00", "Birch Lane Printers")
    desk.enter(12, "60.00", "Ana, in cash"), desk.enter(12, "40.00", "Luis, in cash")
    desk.enter(18, "300.00", "Cobalt, first half"), desk.enter(19, "200.00", "Cobalt, second half")
    desk.enter(30, "-410.00", "Cheque to Fjord Timber", reference="1043")
    statement = table(
        (6, "900.00", "ACH CREDIT ACME RENTALS 771204"),
        (9, "-620.00", "CHEQUE", "1042"),
        (13, "-48.20", "POS ELM GARAGE 5512"),
        (13, "100.00", "COUNTER DEPOSIT"),
        (14, "-75.00", "BIRCH LANE PRINTERS"),
        (20, "485.00", "INCOMING WIRE COBALT"),
        (31, "-7.35", "ACCOUNT ANALYSIS FEE"),
        opening="2500.00",
    )
    page = browse("accountant")
    see, press, follow = steps(page)
    follow("Reconcile"), follow("Import a statement")
    page.get_by_label("Account", exact=True).fill("bank")
    choose(page, "january.csv", statement)
    see("7 new lines", "import")
    press("Import and match")
    see("New lines: 7. Already in: 0. Matched at once: 2.", "workbench")

    page.keyboard.press("a")
    see("4 lines to match")
    press("Accept all 1")
    see("3 lines to match")
    page.keyboard.press("a")
    see("2 lines to match")

    page.keyboard.press("f")
    page.get_by_label("Cobalt, first half").check()
    page.get_by_role("searchbox").fill("second")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Cheque to Fjord Timber")).to_have_count(0)
    page.get_by_label("Cobalt, second half").check()
    expect(page.locator("output")).to_have_text("−15.00")
    press("Match")
    see("485.00 USD", "find")
    press("Post the difference")
    page.get_by_label("Account", exact=True).fill("fees")
    see("To post", "post")
    press("Preview"), press("Post and match")
    see("1 line to match")

    page.keyboard.press("p")
    page.get_by_label("Account", exact=True).fill("fees")
    page.get_by_label("Suggest this account").fill("analysis fee")
    press("Preview"), press("Post and match")
    see("No bank line is left")

    follow("Matched"), follow("Undo")
    page.get_by_label("Reason").fill("Checking the tariff")
    press("Undo the match")
    see("1 line to match")
    page.keyboard.press("a")
    see("No bank line is left")

    follow("See the report"), follow("Sign off"), press("Preview"), press("Sign off")
    see("Signed off through 31 Jan 2026.", "report")
    follow("Matched")
    see("Undone by accountant", "matches")
    expect(page.get_by_role("link", name="Undo")).to_have_count(0)
    assert desk.figures(31) == (2_824_45, [-410_00], [], 3_234_45, 0)
    assert (desk.books.balances("fees", at=day(31)), sound()) == (["-22.35"], [])


def test_a_payout_of_200_charges_is_reconciled_without_typing_a_fee(desk, browse, sound):  # noqa: F811
    rows, sales = [], []
    for number in range(200):
        when, gross = 2 + number % 4, (25_00, 25_00, 40_00, 10_00 + 37 * number)[number % 7 % 4]
        rows.append((when, gross, 30 + gross * 29 // 1000, f"Order {1000 + number}"))
        sale = TransferBuilder().pay("bank", "other", "USD", gross)
        sales.append(sale.build(description=rows[-1][-1], effective_at=day(when)))
    desk.ledger.commit_many(sales)
    written, fees = desk.books.usd.format, sum(row[2] for row in rows)
    desk.enter(8, written(fees - sum(row[1] for row in rows)), "Payout to the bank")
    report = charges(*((n, written(gross), written(fee), words) for n, gross, fee, words in rows), paid_out=8)

    page = browse("accountant")
    see, press, follow = steps(page)
    follow("Reconcile"), follow("Import a statement")
    page.get_by_label("Account", exact=True).fill("bank")
    choose(page, "payout.csv", report)
    see("201 new lines")
    page.get_by_text("Columns and formats", exact=True).click()
    page.get_by_label("Closing balance").fill("0")
    page.get_by_role("button", name="Preview").first.click()
    see("201 new lines", "payout-preview")
    press("Import and match")
    see(f"Payout po_1: 200 lines with fees of {written(fees)} USD.", "payout")
    follow("Review the fees")
    page.get_by_label("Account", exact=True).fill("fees")
    see("Fees to post", "payout-fees")
    press("Preview"), press("Post and match")
    see(f"200 lines are matched. Fees of {written(fees)} USD are posted to fees.")
    follow("See the report"), follow("Sign off"), press("Preview"), press("Sign off")
    see("Signed off through 8 Jan 2026.")
    follow("Matched")
    see("Payout, with its fees", "payout-matched")
    assert desk.figures(8) == (0, [], [], 0, 0)
    assert (desk.books.balances("fees"), sound()) == ([written(-fees)], [])
