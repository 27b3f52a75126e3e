import pytest

from tests.admin.test_browser import browse, chromium, follow, press, says  # noqa: F401
from tests.approvals.test_browser import keep

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


def test_an_account_is_erased_once_its_code_is_typed(books, browse, live_server):  # noqa: F811
    books.open("wallet:1042", name="Ana Silva")
    books.deposit("wallet:1042", "10.00", description="From Ana")
    page = browse("controller")
    page.goto(
        f"{live_server.url}/admin/kuatia_ledger/account/{books.ledger.account('wallet:1042').id}/change/"
    )
    follow(page, "Erase personal data")
    page.get_by_label("Reason", exact=True).fill("Request 12")
    press(page, "Preview")
    press(page, "Erase for good")
    says(page, "That is not the same, so nothing was erased.")
    page.get_by_label("To confirm, type").fill("wallet:1042")
    keep(page, "erasure-plan")
    press(page, "Erase for good")
    says(page, "Erased the texts of 3 rows.")
    keep(page, "erasure-done")
    assert books.ledger.account("wallet:1042").name == "erased"
