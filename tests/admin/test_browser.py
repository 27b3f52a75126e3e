"""A day's work in Chromium."""

import re
import shutil
from datetime import date

import pytest
from django.contrib import admin
from django.contrib.admin.widgets import ForeignKeyRawIdWidget

from kuatia_ledger.approvals.screens import notices
from kuatia_ledger.models import Event, Hold, Transfer
from tests import tools
from tests.admin.pages import ROOT
from tests.admin.scenes import furnish

try:
    from playwright.sync_api import expect, sync_playwright
except ImportError:
    sync_playwright = None

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


@pytest.fixture(scope="module")
def chromium(live_server):
    """One window for all the tests, so that the stylesheets and scripts are loaded once."""
    if not (sync_playwright and (path := shutil.which("chromium"))):
        tools.missing("playwright and Debian's chromium")
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        # Playwright runs an event loop in this thread, which Django would take for async code.
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        expect.set_options(timeout=30_000)
        browser = playwright.chromium.launch(executable_path=path)
        yield browser.new_context(base_url=live_server.url + ROOT)
        browser.close()


@pytest.fixture
def browse(chromium, live_server, signed_in):
    """`browse("auditor")` is a tab on the overview. A script's error fails the test."""
    errors = []

    def open_as(group, **flags):
        session = signed_in(group, **flags).cookies["sessionid"].value
        chromium.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
        page = chromium.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto("./")
        return page

    yield open_as
    for page in chromium.pages:
        page.close()
    assert errors == []


def follow(page, *labels):
    for label in labels:
        page.get_by_role("link", name=label, exact=True).first.click()
        page.wait_for_load_state()


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def confirm(page, label):
    press(page, "Preview")
    press(page, label)


def says(page, words):
    expect(page.get_by_role("main")).to_contain_text(words)


def test_an_entry_is_typed_from_the_keyboard_posted_and_reversed(books, browse):
    books.open("Expenses:Rent", type="expense", policy="system")
    page = browse("accountant")
    follow(page, "New transfer")
    page.keyboard.type("Rent for May")
    page.locator("#id_lines-0-account").press_sequentially("rent")
    expect(page.get_by_role("option", name="Expenses:Rent", selected=True)).to_be_visible()
    page.keyboard.type("\n")
    for key in ("Tab", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("90,071,992,547,409.93")
    says(page, "Debits exceed credits by 90,071,992,547,409.93 USD")
    press(page, "+ Another line")
    page.keyboard.type("bank")
    page.fill("#id_lines-4-credit", "90071992547409.93")
    expect(page.locator("tfoot")).to_contain_text("Balanced")
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_contain_text("90,071,992,547,409.93 Dr")
    press(page, "Post")
    says(page, "Posted.")
    assert books.ledger.balance("bank", "USD") == 9007199254740993

    follow(page, "Reverse")
    page.get_by_label("Reason").fill("Wrong month")
    confirm(page, "Reverse")
    says(page, "This reverses: Rent for May")
    follow(page, "Rent for May")
    says(page, "Reversed by: Reversal of Rent for May")
    assert books.balances("bank", "Expenses:Rent") == ["0.00", "0.00"]


def test_editing_after_a_preview_takes_the_post_button_away(books, browse):
    books.open("ana")
    page = browse("accountant")
    follow(page, "New transfer", "Payment")
    for label, typed in (("Account to debit", "bank"), ("Account to credit", "ana"), ("Amount", "5")):
        page.get_by_label(label).fill(typed)
    press(page, "Preview")
    expect(page.locator("#outcome")).to_be_focused()
    page.get_by_label("Amount").fill("50")
    expect(page.get_by_role("button", name="Post", exact=True)).to_have_count(0)


def test_an_account_is_frozen_unfrozen_and_closed(books, browse):
    def send(buttons, outcome):
        page.get_by_label("Reason").fill("Asked to")
        for button in buttons:
            press(page, button)
        says(page, outcome)

    books.deposit("ana", "12.00")
    page = browse("controller")
    follow(page, "Accounts")
    page.get_by_label("Select all on this page").check()
    page.get_by_label("Select bank").uncheck()
    press(page, "Freeze")
    send(["Freeze"], "Froze ana.")
    assert books.ledger.account("ana").frozen
    follow(page, "Unfreeze")
    send(["Preview", "Unfreeze"], "Unfroze ana.")
    follow(page, "Close")
    send(["Preview"], "it still has a credit balance of 12.00 USD")
    books.pay("ana", "bank", "12.00")
    send(["Preview", "Close for good"], "Closed ana.")
    assert [version.change for version in books.ledger.account_history("ana")] == [
        "created",
        "frozen",
        "unfrozen",
        "closed",
    ]


def test_a_hold_is_captured(books, browse):
    books.deposit("ana", "50.00")
    books.open("hotel:plaza")
    books.hold("ana", "30.00", description="Room")
    page = browse("accountant")
    page.get_by_text("Operations").click()
    follow(page, "Holds", "Room", "Capture")
    page.keyboard.type("plaza")
    page.get_by_role("option", name="hotel:plaza").click()
    page.get_by_label("Amount").fill("25")
    confirm(page, "Capture")
    says(page, "credited hotel:plaza 25.00 USD. Released to ana: 5.00 USD.")
    assert books.funds("ana") == ["25.00", "25.00", "0.00"]


def test_a_figure_on_the_balance_sheet_leads_to_its_transfer(books, browse):
    books.open("Assets:Bank:Main", type="asset", policy="external")
    paid = books.pay(
        "Assets:Bank:Main", "bank", "1200.00", description="Grant", effective_at=date(2021, 1, 5)
    )
    page = browse("auditor")
    follow(page, "Reports")
    main = page.get_by_role("row", name="Main")
    press(page, "Bank")
    expect(main).to_be_hidden()
    press(page, "Bank")
    main.get_by_role("link", name="1,200.00").click()
    follow(page, "Grant")
    expect(page).to_have_url(re.compile(paid.transfer_id))


def test_a_file_is_chosen_once_previewed_corrected_and_posted(books, browse):
    books.open("ana")
    page = browse("accountant")
    follow(page, "Journal", "Import")
    content = b"date,from,to,amount,asset\n03/04/2021,bank,ana,12.50,USD\n"
    page.set_input_files("#id_file", {"name": "payouts.csv", "mimeType": "text/csv", "buffer": content})
    press(page, "Preview")
    says(page, "1 problem.")
    page.get_by_label("Order of dates").select_option("dmy")
    press(page, "Preview")
    press(page, "Post")
    says(page, "Posted 1 entry.")
    assert Transfer.objects.get().effective_at.date() == date(2021, 4, 3)


def test_a_hosts_raw_id_field_picks_an_account_from_the_list(books, browse):
    page = browse("controller", is_superuser=True)
    page.goto("/admin/auth/group/add/")
    widget = ForeignKeyRawIdWidget(Hold._meta.get_field("account").remote_field, admin.site)
    page.locator("fieldset").first.evaluate(
        "(host, html) => host.innerHTML = html", widget.render("to", None, {"id": "id_to"})
    )
    with page.expect_popup() as opened:
        page.click("#lookup_id_to")
    opened.value.wait_for_load_state()
    opened.value.get_by_role("link", name="bank").evaluate("link => setTimeout(() => link.click())")
    expect(page.locator("#id_to")).to_have_value(str(books.ledger.account("bank").id))


def test_an_auditor_can_write_nothing_by_button_or_by_url(books, browse):
    reading, writing = furnish(books)
    page, events = browse("auditor"), Event.objects.count()
    page.set_viewport_size({"width": 390, "height": 800})
    writes = re.compile(
        "^(New |Edit|Freeze|Unfreeze|Close|Reopen|Reverse$|Capture|Void|Retry|Undo|Resume|Dismiss|Import)"
    )
    for url in reading:
        assert page.goto(url or "./").status == 200
        assert page.locator(".btn").filter(has_text=writes).count() == 0, url
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, url
    token = page.locator("[name=csrfmiddlewaretoken]").first.input_value()
    sent = {"csrfmiddlewaretoken": token, "reason": "x"}
    assert page.request.post("account/", form=sent).status == 405, "the token is good"
    for url in writing:
        assert page.request.get(url).status == page.request.post(url, form=sent).status == 403
    assert Event.objects.count() == events


def test_the_tabs_keep_to_one_row_on_a_small_laptop(books, browse, monkeypatch):
    monkeypatch.setattr(notices, "_pending", lambda using: 12)
    page = browse("controller")
    follow(page, "Accounts")
    tabs = page.locator(".tab-list > *")
    expect(tabs).to_have_count(10)
    for width in (1200, 1301, 1501):
        page.set_viewport_size({"width": width, "height": 800})
        assert len(set(tabs.evaluate_all("tabs => tabs.map(tab => tab.offsetTop)"))) == 1, width


def test_two_years_by_month_print_every_column_under_the_organisations_name(books, browse, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"ORGANISATION": "Kiln School"}
    books.open("6100", name="Insurance", type="expense", policy="system")
    for month in range(24):
        books.pay("6100", "bank", "1234567.89", effective_at=date(2021 + month // 12, 1 + month % 12, 5))
    page = browse("auditor")
    page.goto("account/reports/income-statement/?start=2021-01-01&end=2022-12-31&by=month")
    expect(page.get_by_text("Insurance")).to_be_visible()
    # The width that Letter, the narrower paper, leaves between its margins.
    page.set_viewport_size({"width": 980, "height": 700})
    page.emulate_media(media="print")
    expect(page.locator("th.figure:visible")).to_have_count(25)
    expect(page.locator(".letterhead:visible").last).to_contain_text("Kiln School Printed on")
    assert (
        page.evaluate(
            "Math.max(...[...document.querySelectorAll('.on-paper table')].map(t => t.scrollWidth))"
        )
        <= 980
    )


def test_an_empty_ledger_becomes_a_closed_year(ledger, browse):
    def type_lines(*lines):
        for number, line in enumerate(lines):
            for name, typed in zip(("account", "debit", "credit"), line, strict=True):
                page.fill(f"#id_lines-{number}-{name}", typed)
        press(page, "Preview")

    def enter(description, *lines, day=None, button="Post and new"):
        if day:
            page.get_by_label("Date").fill(day)
        page.get_by_label("Description").fill(description)
        type_lines(*lines)
        with page.expect_event("load"):
            press(page, button)
        says(page, "Posted.")

    def row(name):
        return expect(page.get_by_role("row", name=name).last)

    page = browse("controller")
    follow(page, "Add an asset")
    page.get_by_label("Code").fill("USD")
    page.get_by_label("Decimals").fill("2")
    with page.expect_event("load"):
        confirm(page, "Save")

    follow(page, "Accounts", "Import a chart")
    chart = b"code,name,type\n1000,Bank,asset\n3000,Capital,equity\n4000,Lessons,income\n6100,Rent,expense\n"
    page.set_input_files("#id_file", {"name": "chart.csv", "mimeType": "text/csv", "buffer": chart})
    press(page, "Preview")
    says(page, "To open: 4.")
    press(page, "Import")
    says(page, "Accounts opened: 4.")
    follow(page, "New account")
    page.get_by_label("Code").fill("Expenses:Travel")
    confirm(page, "Save and add another")
    says(page, "Opened Expenses:Travel. Expense · System")

    follow(page, "New transfer")
    enter("Opening balances", ("1000", "5,000.00", ""), ("3000", "", "5,000.00"), day="2024-01-01")
    enter("Lessons", ("1000", "900", ""), ("4000", "", "900"), day="2024-06-02")
    expect(page.get_by_label("Date")).to_have_value("2024-06-02")
    enter("Lyft", ("Expenses:Travel", "20", ""), ("1000", "", "20"))
    enter("Studio", ("6100", "530", ""), ("1000", "", "530"), button="Post")
    follow(page, "Correct")
    type_lines(("6100", "350", ""), ("1000", "", "350"))
    press(page, "Post")
    says(page, "Corrected.")

    page.goto("transfer/?type=expense")
    follow(page, "Description")
    row("Studio").to_contain_text("350.00 Dr")
    page.goto("account/reports/income-statement/?end=2024-12-31&by=quarter")
    row("Net income").to_have_text(re.compile(r"Net income0\.00530\.000\.000\.00530\.00"))
    follow(page, "Cash flow")
    row("Closing cash").to_contain_text("5,530.00")
    follow(page, "Balance sheet")
    row("Current earnings").to_contain_text("530.00")

    follow(page, "Periods", "Close a period")
    page.get_by_label("Last day of the period").fill("2024-12-31")
    page.keyboard.press("Enter")
    says(page, "Before you close through 31 Dec 2024")
    says(page, "Every account with lines has a type")
    press(page, "Close the period")
    says(page, "The books are closed through 31 Dec 2024.")
    follow(page, "Reports")
    row("Retained earnings").to_contain_text("530.00")
    assert ledger.closed_through() == date(2024, 12, 31)
