"""Forms in Chromium: by keyboard alone, clicked twice, and with a file."""

import re

import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session

from kuatia_ledger.models import Transfer
from kuatia_ledger.webhooks.models import Endpoint
from tests.admin.test_browser import browse, chromium, expect, press, says  # noqa: F401
from tests.admin.test_browser_history import refund_ten
from tests.approvals.office import EVERYTHING
from tests.approvals.test_browser import keep

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


def tab_to(page, target):
    expect(target).to_be_visible()
    page.wait_for_load_state()
    for _ in range(80):
        if target.evaluate("target => target === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {target}")


def enter(page, role, name):
    tab_to(page, page.get_by_role(role, name=name).first)
    page.keyboard.press("Enter")


def type_into(page, **typed):
    for name, text in typed.items():
        tab_to(page, page.locator(f"#id_{name}"))
        page.keyboard.press("ControlOrMeta+a")
        page.keyboard.type(text)


def test_an_entry_a_refund_and_its_approval_take_only_the_keyboard(books, browse, settings):  # noqa: F811
    books.open("ana")
    page = browse("accountant")
    enter(page, "link", "New transfer")
    lines = {"0-account": "bank", "0-debit": "200", "1-account": "ana", "1-credit": "200"}
    type_into(page, description="Top-up", **{f"lines-{name}": text for name, text in lines.items()})
    page.keyboard.press("Enter")
    enter(page, "button", re.compile("^Post$"))
    says(page, "Posted. Debited bank 200.00 USD; credited ana 200.00 USD.")
    keep(page, "posted")

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}
    enter(page, "link", "Refund")
    type_into(page, amount="10", reason="Too much")
    enter(page, "button", "Preview")
    says(page, "Rule 1 asks for 1 approval")
    keep(page, "refund")
    enter(page, "button", "Send for approval")
    says(page, "This needs the approval")

    page = browse("controller")
    enter(page, "link", "1 request waits for approval")
    enter(page, "link", "Refund of Top-up")
    enter(page, "link", re.compile("^Approve$"))
    enter(page, "button", "Approve")
    says(page, "Approved, and carried out.")
    assert books.balances("ana") == ["190.00"]


def test_a_double_click_opens_an_account_once_and_says_only_that(books, browse):  # noqa: F811
    page = browse("controller")
    page.goto("account/add/")
    page.get_by_label("Code").fill("Expenses:Rent")
    page.keyboard.press("Enter")
    says(page, "Expenses:Rent: Expense · System")
    keep(page, "account")
    page.get_by_role("button", name="Open account").dblclick()
    expect(page.locator(".messagelist")).to_have_text("Opened Expenses:Rent. Expense · System")
    expect(page.get_by_role("main")).not_to_contain_text("already")


def test_a_file_that_is_sent_after_the_sign_in_ended_stays_chosen(books, browse):  # noqa: F811
    books.open("ana")
    page = browse("accountant")
    page.goto("transfer/import/")
    content = b"date,from,to,amount,asset\n2021-04-03,bank,ana,12.50,USD\n"
    page.set_input_files("#id_file", {"name": "payouts.csv", "mimeType": "text/csv", "buffer": content})
    press(page, "Preview")
    says(page, "1 new entry is ready")
    Session.objects.all().delete()
    page.context.clear_cookies()
    press(page, "Post")
    expect(page.get_by_text("Your sign-in has ended, so nothing was posted.")).to_be_visible()
    keep(page, "signed-out")
    assert not Transfer.objects.exists()
    browse("controller").close()
    press(page, "Post")
    says(page, "Posted 1 entry.")


def test_a_form_outlives_its_sign_in(books, browse, settings):  # noqa: F811
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    page = browse("accountant")
    refund_ten(books, page)
    press(page, "Preview")
    says(page, "Nothing has been posted yet")
    user = User.objects.get()
    user.set_password("secret")
    user.save()
    Session.objects.all().delete()
    press(page, "Refund")
    expect(page.get_by_text("Your sign-in has ended, so nothing was posted.")).to_be_visible()
    assert books.balances("ana") == ["0.00"]

    other = page.context.new_page()
    other.goto("./")
    other.fill("#id_username", "accountant")
    other.fill("#id_password", "secret")
    press(other, "Log in")
    expect(other).not_to_have_url(re.compile("login"))
    other.close()
    press(page, "Refund")
    says(page, "Refunded.")
    assert books.balances("ana") == ["10.00"]


def test_an_answer_that_is_no_form_is_shown_and_not_asked_for_twice(books, browse):  # noqa: F811
    page = browse("root", is_superuser=True)
    page.goto("/admin/kuatia_ledger_webhooks/endpoint/add/")
    page.get_by_label("URL").fill("https://hooks.example/ledger")
    press(page, "Add")
    says(page, "Copy it now")
    says(page, Endpoint.objects.get().secret)
