"""Nothing covers a figure or cuts a code short."""

from datetime import date

import pytest

from tests.admin.test_browser import browse, chromium, expect  # noqa: F401

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


def test_figures_and_codes_are_whole_and_a_menu_opens_from_the_keyboard(books, browse):  # noqa: F811
    code = "Expenses:Office:Insurance and licences"
    books.open(code, type="expense", policy="system")
    for month in range(1, 13):
        books.pay(code, "bank", "1234567.89", effective_at=date(2021, month, 5))
    page = browse("auditor")
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto("account/reports/income-statement/?start=2021-01-01&end=2021-12-31&by=month")
    december, total = (page.locator("th.figure").nth(column).bounding_box() for column in (11, 12))
    assert december["x"] + december["width"] <= total["x"] + 1

    page.set_viewport_size({"width": 390, "height": 800})
    page.goto("transfer/")
    account, credit = (page.locator(f".journal td:nth-child({n}) div") for n in (3, 5))
    assert account.first.evaluate("line => line.scrollWidth <= line.clientWidth")
    # The first line has wrapped, and the second one's amount is still beside its account.
    assert account.nth(1).bounding_box()["y"] == credit.nth(1).bounding_box()["y"]

    page.get_by_text("Operations").press("Enter")
    expect(page.get_by_role("link", name="Sagas")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="Sagas")).to_be_hidden()
