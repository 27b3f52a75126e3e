"""An exchange and a file of rates, in Chromium."""

import pytest

from kuatia_ledger import Policy
from tests.admin.conftest import signed_in  # noqa: F401
from tests.admin.test_browser import browse, chromium, follow, press, says  # noqa: F401
from tests.approvals.test_browser import keep

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]


def test_rates_are_imported_and_an_exchange_is_made_and_unwound(books, rates, browse):  # noqa: F811
    books.open("fx", policy=Policy.SYSTEM)
    books.deposit("ana", "1000.00")
    page = browse("controller")
    page.goto("/admin/kuatia_ledger_rates/quote/import/")
    content = b"P 2024-06-28 EUR 1.0705 USD\nP 2024-06-28 EUR 0.9634 CHF\n"
    page.set_input_files("#id_file", {"name": "june.journal", "mimeType": "text/plain", "buffer": content})
    press(page, "Preview")
    says(page, "no such asset: CHF")
    keep(page, "rates-import")
    press(page, "Import")
    page.get_by_text("Imported 1 rate.").wait_for()

    page.goto("transfer/exchange/")
    for name, text in {"account": "ana", "sell": "1000", "buy": "900", "via": "fx"}.items():
        page.fill(f"#id_{name}", text)
    page.fill("#id_description", "Euros")
    page.select_option("#id_sell_asset", "USD")
    page.select_option("#id_buy_asset", "EUR")
    press(page, "Preview")
    says(page, "1 USD = 0.9 EUR")
    keep(page, "exchange")
    press(page, "Post")
    follow(page, "Refund")
    page.fill("#id_amount", "250")
    page.fill("#id_reason", "Called back")
    press(page, "Preview")
    says(page, "675.00")
    keep(page, "unwinding")
    press(page, "Refund")
    page.get_by_text("Refunded. Debited fx 250.00").wait_for()
    keep(page, "unwound")
    assert [books.ledger.balance("ana", asset) for asset in ("USD", "EUR")] == [250_00, 675_00]
