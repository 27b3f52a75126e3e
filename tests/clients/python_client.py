"""A service's day, through the package `kuatia` that `openapi-python-client` generates. Takes the root and a token."""

import sys
from datetime import UTC, date, datetime
from typing import TypeVar
from urllib.parse import parse_qs, urlsplit

from kuatia import AuthenticatedClient, models
from kuatia.api.accounts import accounts_balances, accounts_create
from kuatia.api.holds import holds_capture, holds_create
from kuatia.api.transfers import transfers_create, transfers_export, transfers_list, transfers_refund
from kuatia.types import UNSET

Reply = TypeVar("Reply")

client = AuthenticatedClient(sys.argv[1], token=sys.argv[2], prefix="Token")


def expect(kind: type[Reply], reply: object) -> Reply:
    assert isinstance(reply, kind), reply
    return reply


def pay(amount: str, key: str) -> object:
    movement = models.LedgerMovementRequest(from_="wallet:ana", to="shop", asset="USD", amount=amount)
    body = models.LedgerTransferRequest(movements=[movement], effective_at=date(2026, 1, 31))
    return transfers_create.sync(client=client, body=body, idempotency_key=key)


paid = [expect(models.LedgerTransfer, pay("10.00", f"order-{number}")) for number in range(3)]
assert expect(models.LedgerTransfer, pay("10.00", "order-0")).id == paid[0].id
assert paid[0].effective_at.year == 2026

problem = expect(models.LedgerProblem, pay("500.00", "too-much"))
assert (problem.code, problem.retryable, problem.facts["shortfall"]) == (
    "insufficient_funds",
    False,
    "430.00",
)

part = models.LedgerRefundRequest(amount="6.00", reason="Returned")
refund = expect(models.LedgerTransfer, transfers_refund.sync(paid[0].id, client=client, body=part))
assert (refund.kind, refund.refund_of) == ("refund", paid[0].id)
assert expect(models.LedgerProblem, transfers_refund.sync(paid[0].id, client=client, body=part)).status == 409

terms = models.LedgerHoldRequest(account="wallet:ana", asset="USD", amount="5.00")
hold = expect(models.LedgerHold, holds_create.sync(client=client, body=terms))
captured = holds_capture.sync(hold.id, client=client, body=models.LedgerCaptureRequest(to="shop"))
assert expect(models.LedgerTransfer, captured).kind == "capture"

cursor, pages = UNSET, []
while True:
    listed = transfers_list.sync(client=client, account="shop", end=date(2026, 1, 31), limit=2, cursor=cursor)
    page = expect(models.LedgerTransferPage, listed)
    pages.append([transfer.id for transfer in page.results])
    if page.next_ is None:
        break
    [cursor] = parse_qs(urlsplit(page.next_).query)["cursor"]
assert pages == [[paid[2].id, paid[1].id], [paid[0].id]]

then = accounts_balances.sync("shop", client=client, at=datetime(2026, 2, 2, 9, 30, tzinfo=UTC))
assert expect(models.LedgerBalances, then).at == "2026-02-02T09:30:00.000Z"

wallet = models.LedgerAccountRequest(code="wallet:mia", type_=models.LedgerAccountType.LIABILITY)
opened = expect(models.LedgerAccount, accounts_create.sync(client=client, body=wallet, idempotency_key="mia"))
assert opened.type_ is models.LedgerAccountType.LIABILITY

assert paid[0].id in expect(str, transfers_export.sync(client=client))
workbook = transfers_export.sync_detailed(client=client, format_=models.TransfersExportFormat.XLSX)
assert workbook.content.startswith(b"PK")
assert "wallet:ana" in client.get_httpx_client().get("reports/trial-balance/?format=csv").text
