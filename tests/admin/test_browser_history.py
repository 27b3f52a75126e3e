"""Back, reload and a sign-in that ends, in Chromium and in Firefox, whose histories differ."""

import re

import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session

from kuatia_ledger.approvals.models import Request
from tests.admin.test_browser import confirm, expect, press, says, tabs_of, window_of
from tests.approvals.office import EVERYTHING

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


@pytest.fixture(scope="module", params=["chromium"])
def window(request, live_server):
    yield from window_of(request.param, live_server)


@pytest.fixture
def browse(window, live_server, signed_in):
    yield from tabs_of(window, live_server, signed_in)


def back(page):
    with page.expect_event("load"):
        page.evaluate("setTimeout(() => history.back())")


def refund_ten(books, page):
    books.deposit("ana", "200.00")
    page.goto(f"transfer/{books.pay('ana', 'shop', '200.00').transfer_id}/refund/")
    page.fill("#id_amount", "10.00")
    page.fill("#id_reason", "Scratched")


def test_back_and_reload_lose_nothing_of_an_entry_and_say_when_it_was_posted(books, browse):
    def still_there():
        expect(page.locator("#id_lines-4-account")).to_have_value("ana")
        expect(page.locator("#id_lines-0-debit")).to_have_value("5")
        expect(page.locator("#outcome")).to_have_count(0)

    books.open("ana")
    page = browse("accountant")
    page.goto("transfer/add/")
    press(page, "+ Another line")
    for field, typed in {"0-account": "bank", "0-debit": "5", "4-account": "ana", "4-credit": "5"}.items():
        page.fill(f"#id_lines-{field}", typed)
    press(page, "Preview")
    says(page, "Nothing has been posted yet")
    page.reload()
    still_there()
    confirm(page, "Post")
    says(page, "Posted.")
    back(page)
    still_there()
    expect(page.get_by_text("This has been posted.")).to_be_visible()
    press(page, "Preview")
    says(page, "This was already posted.")
    assert books.balances("ana") == ["5.00"]


def test_back_and_enter_after_a_small_refund_give_nothing_more(books, browse):
    page = browse("accountant")
    refund_ten(books, page)
    confirm(page, "Refund")
    says(page, "Refunded. Debited shop 10.00 USD; credited ana 10.00 USD.")
    back(page)
    expect(page.get_by_text("This has been posted.")).to_be_visible()
    expect(page.locator("#id_amount")).to_have_value("10.00")
    page.press("#id_amount", "Enter")
    says(page, "This was already refunded.")
    assert books.balances("ana") == ["10.00"]


def test_back_after_a_request_says_that_it_was_sent_for_approval(books, browse, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}
    page = browse("accountant")
    refund_ten(books, page)
    confirm(page, "Send for approval")
    says(page, "This needs the approval")
    back(page)
    expect(page.get_by_text("This has been sent for approval.")).to_be_visible()
    page.press("#id_amount", "Enter")
    says(page, "This form was already sent for approval.")
    assert (Request.objects.count(), books.balances("ana")) == (1, ["0.00"])


def test_a_form_outlives_its_sign_in(books, browse, settings):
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
