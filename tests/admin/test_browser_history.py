"""Back and reload, in Chromium and in Firefox, whose histories differ."""

import pytest

from kuatia_ledger.approvals.models import Request
from tests.admin.firefox import eventually, running
from tests.admin.pages import ROOT
from tests.admin.test_browser import browse, chromium  # noqa: F401
from tests.approvals.office import EVERYTHING

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


@pytest.fixture(scope="module")
def firefox(live_server, tmp_path_factory):
    with running(tmp_path_factory.mktemp("firefox"), live_server.url + ROOT) as window:
        yield window


@pytest.fixture(params=["chromium", "firefox"])
def page(request, browse, signed_in):  # noqa: F811
    """An accountant's tab."""
    if request.param == "chromium":
        return browse("accountant")
    window = request.getfixturevalue("firefox")
    window.sign_in(signed_in("accountant").cookies["sessionid"].value)
    return window


def press(page, *labels):
    for label in labels:
        page.click(f"//button[normalize-space() = '{label}']")


def shows(page, words):
    text = "document.readyState === 'complete' ? document.body.innerText : ''"
    assert eventually(lambda: words in page.evaluate(text)), page.evaluate(text)


def value(page, name):
    return page.evaluate(f"document.getElementById('id_{name}').value")


def refund_ten(books, page):
    books.deposit("ana", "200.00")
    page.goto(f"transfer/{books.pay('ana', 'shop', '200.00').transfer_id}/refund/")
    page.fill("#id_amount", "10.00")
    page.fill("#id_reason", "Scratched")


def test_back_and_reload_lose_nothing_of_an_entry_and_say_when_it_was_posted(books, page):
    typed = {"0-account": "bank", "0-debit": "5", "4-account": "ana", "4-credit": "5"}

    def still_there():
        assert {field: value(page, f"lines-{field}") for field in typed} == typed
        assert page.evaluate("document.getElementById('outcome') === null")

    books.open("ana")
    page.goto("transfer/add/")
    press(page, "+ Another line")
    for field, text in typed.items():
        page.fill(f"#id_lines-{field}", text)
    press(page, "Preview")
    shows(page, "Nothing has been posted yet")
    page.reload()
    still_there()
    press(page, "Preview", "Post")
    shows(page, "Posted.")
    page.go_back()
    shows(page, "This has been posted.")
    still_there()
    press(page, "Preview")
    shows(page, "This was already posted.")
    assert books.balances("ana") == ["5.00"]


def test_back_and_enter_after_a_small_refund_give_nothing_more(books, page):
    refund_ten(books, page)
    press(page, "Preview", "Refund")
    shows(page, "Refunded. Debited shop 10.00 USD; credited ana 10.00 USD.")
    page.go_back()
    shows(page, "This has been posted.")
    assert value(page, "amount") == "10.00"
    page.press("#id_amount", "Enter")
    shows(page, "This was already refunded.")
    assert books.balances("ana") == ["10.00"]


def test_back_after_a_request_says_that_it_was_sent_for_approval(books, page, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}
    refund_ten(books, page)
    press(page, "Preview", "Send for approval")
    shows(page, "This needs the approval")
    page.go_back()
    shows(page, "This has been sent for approval.")
    page.press("#id_amount", "Enter")
    shows(page, "This form was already sent for approval.")
    assert (Request.objects.count(), books.balances("ana")) == (1, ["0.00"])
