"""Maker and checker in Chromium. With KUATIA_SCREENSHOTS set to a folder, the pages are kept there."""

import os

import pytest

from tests.admin.test_browser import browse, chromium, expect, follow, press, says  # noqa: F401

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


def keep(page, name):
    if not (folder := os.environ.get("KUATIA_SCREENSHOTS")):
        return
    for look, scheme, width in (("dark", "dark", 1280), ("phone", "light", 390), ("light", "light", 1280)):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 600})
        page.screenshot(path=f"{folder}/{name}-{look}.png", full_page=True, animations="disabled")


def test_one_user_submits_and_cannot_approve_and_another_approves(office, browse):  # noqa: F811
    page = browse("root", is_superuser=True)
    follow(page, "New transfer", "Payment")
    for label, typed in {
        "Account to debit": "wallet:ana",
        "Account to credit": "shop",
        "Amount": "750",
    }.items():
        page.get_by_label(label, exact=True).fill(typed)
    page.get_by_label("Description").fill("A new oven")
    press(page, "Preview")
    keep(page, "previewed")
    press(page, "Send for approval")
    says(page, "You made this request, so someone else must approve it.")
    expect(page.get_by_role("link", name="Approve", exact=True)).to_have_count(0)
    keep(page, "submitted")
    page.goto(page.url.replace("/change/", "/approve/"))
    press(page, "Approve")
    says(page, "You made this request, so someone else must decide it")
    assert office.paid() == "0.00"

    page = browse("controller")
    follow(page, "1 request waits for approval")
    keep(page, "inbox")
    follow(page, "Transfer · A new oven", "Approve")
    says(page, "250.00")
    keep(page, "approving")
    press(page, "Approve")
    says(page, "Approved, and carried out.")
    keep(page, "executed")
    page.locator(".facts a").click()
    says(page, "Requested byroot")
    says(page, "Approved bycontroller")
    assert (office.paid(), office.problems()) == ("750.00", [])
