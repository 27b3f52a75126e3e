"""Books with one of everything, and a good request for every route and method."""

import base64
import re
from datetime import date
from typing import NamedTuple

from django.contrib.auth.models import User

from kuatia_ledger import permissions as can
from kuatia_ledger import webhooks
from kuatia_ledger.credits import Credits
from kuatia_ledger.models import Posting
from kuatia_ledger.rates import Rates
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.sagas import PayStep
from tests.api.clients import APPROVE, MANAGE_RATES, MANAGE_WEBHOOKS, RECONCILE, payment
from tests.approvals.office import requested
from tests.reconciliation.desk import charges, day, table


def tells_of_bob(content):
    return re.search(rb"wallet:bob|bob's|77[0-9][0-9]\.[0-9]", content)


class Call(NamedTuple):
    """`reach` is what a customer gets: of the "own" they get only theirs, and the "ledger" is not theirs."""

    path: str
    needs: tuple[str, ...] = (can.VIEW,)
    body: dict | None = None
    reach: str = "shared"


def build(books):
    """The calls on Ana's things, and the same on Bob's."""
    ledger = books.ledger
    books.open("shop", "fees")
    books.deposit("wallet:bob", "7777.77", description="bob's")
    books.deposit("wallet:ana", "500.00")
    ledger.update_account("wallet:bob", ceilings={"USD": 77777_77}, reason="bob's")
    book = ledger.create_book("sales", accounts=["wallet:ana", "wallet:bob", "shop"])
    saga = ledger.run_saga([PayStep("wallet:bob", "shop", "USD", 1)], name="bob's")
    ledger.close_period(date(2025, 11, 30), reason="bob's")
    books.open("retained", "drawings", type="equity", policy="system")
    closing = books.pay("retained", "drawings", "1.00").transfer_id
    erasure = ledger.erase(accounts=["drawings"], reason="bob's")
    shared = (
        _shared(books.usd.id, book.id, saga.id, closing)
        | _webhooks()
        | _reconciliation(books)
        | _approvals()
        | _rates(ledger)
        | _erasures(erasure)
    )
    calls = [
        shared | _own(books, wallet) | _credits(books, wallet) for wallet in ("wallet:ana", "wallet:bob")
    ]
    # Now, because the calls are tried inside a transaction, where events get no numbers.
    ledger.events(0, 1_000)
    return calls


def _shared(asset, book, saga, closing):
    lists = (
        "asset",
        "book",
        "account",
        "transfer",
        "hold",
        "reservation",
        "saga",
        "posting",
        "event",
        "period",
    )
    reports = ("trial-balance", "balance-sheet", "income-statement", "journal-totals")
    manage = (can.MANAGE_ASSETS_AND_BOOKS,)
    return {
        "GET root": Call("", ()),
        "GET schema": Call("schema/", ()),
        **{f"GET {noun}-list": Call(f"{noun}s/") for noun in lists},
        **{f"GET report-{name}": Call(f"reports/{name}/") for name in reports},
        "GET report-cash-flow": Call("reports/cash-flow/?account=bank", reach="ledger"),
        "GET report-statement": Call("reports/statement/?account=wallet&asset=USD", reach="ledger"),
        "GET transfer-export": Call("transfers/export/"),
        "GET asset-detail": Call(f"assets/{asset}/"),
        "GET book-detail": Call(f"books/{book}/"),
        "GET saga-detail": Call(f"sagas/{saga}/", reach="ledger"),
        "GET health-list": Call("health/", (can.VIEW_HEALTH,), reach="ledger"),
        "GET period-current": Call("periods/current/"),
        "POST asset-list": Call("assets/", manage, {"code": "EUR", "decimals": 2}, "ledger"),
        "PATCH asset-detail": Call(f"assets/{asset}/", manage, {"name": "Dollar"}, "ledger"),
        "POST book-list": Call("books/", manage, {"name": "fx"}, "ledger"),
        "PATCH book-detail": Call(f"books/{book}/", manage, {"accounts": []}, "ledger"),
        **{
            f"POST transfer-{name}": Call(f"transfers/{closing}/{name}/", (can.POST,), reach="ledger")
            for name in ("mark-closing", "unmark-closing")
        },
        "POST period-close": Call("periods/close/", (can.CLOSE_PERIOD,), {"through": "2025-12-31"}, "ledger"),
        "POST period-reopen": Call("periods/reopen/", (can.REOPEN_PERIOD,), {"through": None}, "ledger"),
    }


def _erasures(erasure):
    wanted = {"accounts": ["retained"]}
    return {
        "GET erasure-list": Call("erasures/"),
        "GET erasure-detail": Call(f"erasures/{erasure.id}/", reach="ledger"),
        "POST erasure-list": Call("erasures/", (can.ERASE,), wanted, "ledger"),
        "POST erasure-preview": Call("erasures/preview/", (can.ERASE,), wanted, "ledger"),
    }


def _reconciliation(books):
    """One bank account to work on, one that is signed off, and a card processor's."""
    books.open("bob's bank", "idle bank", policy="external")
    bank, idle = (Reconciliation(code, "USD") for code in ("bob's bank", "idle bank"))
    for amount in (1_00, 2_00):
        books.ledger.pay("bob's bank", "shop", "USD", amount, effective_at=day(1))
    bank.import_file(table((1, "1.00"), (20, "2.00"), (20, "-0.50")))
    idle.import_file(table((1, "1.00")))
    bank.auto_match(), idle.sign_off(day(1))
    (late, fee), [entry] = bank.unmatched(), bank.report().outstanding
    one, needs = f"bank-accounts/{bank.open().id}/", (RECONCILE, can.VIEW)
    books.open("bob's cards", policy="external")
    books.ledger.pay("bob's cards", "shop", "USD", 5_00, effective_at=day(1))
    (cards := Reconciliation("bob's cards", "USD")).import_file(charges((1, "5.00", "0.25", "Order")))
    processor = f"bank-accounts/{cards.open().id}/"
    upload = {"file": base64.b64encode(table((21, "3.00"), opening="2.50").read()).decode()}
    writes = {
        "preview": upload,
        "statements": upload,
        "withdraw-import": {"imported": "1", "reason": "Wrong"},
        "withdraw-line": {"line": str(fee.id), "reason": "Twice"},
        "restore-line": {"line": str(fee.id), "reason": "Once"},
        "start": {"day": "2026-01-01", "balance": "0.00"},
        "auto-match": {"window": 20},
        "match": {"statement_lines": [str(late.id)], "journal_lines": [str(entry.id)]},
        "unmatch": {"match": str(bank.matches()[0].id), "reason": "Wrong"},
        "sign-off": {"day": "2026-01-31"},
    }
    calls = {
        "GET bank-account-list": Call("bank-accounts/"),
        "GET bank-account-detail": Call(one),
        "GET bank-account-imports": Call(f"{one}imports/"),
        **{f"GET bank-account-{n}": Call(f"{one}{n}/") for n in ("unmatched", "matches", "report")},
        "POST bank-account-list": Call("bank-accounts/", needs, {"account": "bank", "asset": "USD"}),
        **{f"POST bank-account-{n}": Call(f"{one}{n}/", needs, body) for n, body in writes.items()},
        "POST bank-account-post-line": Call(
            f"{one}post-line/", (*needs, can.POST), {"line": str(fee.id), "account": "shop"}
        ),
        "GET bank-account-fees": Call(f"{processor}fees/?batch=po_1"),
        "POST bank-account-post-fees": Call(
            f"{processor}post-fees/", (*needs, can.POST), {"batch": "po_1", "account": "shop"}
        ),
        "POST bank-account-withdraw-sign-off": Call(
            f"bank-accounts/{idle.open().id}/withdraw-sign-off/", needs, {"reason": "Early"}
        ),
    }
    return {name: call._replace(reach="ledger") for name, call in calls.items()}


def _approvals():
    """Only its maker can withdraw a request, so `as_made_by` gives the caller one of their own."""
    maker = User.objects.create(username="maker", is_superuser=True)
    one = f"approvals/{requested(maker, 'wallet:bob', 'shop', 1, description='wallet:bob')}/"
    return {
        "GET approval-list": Call("approvals/"),
        "GET approval-detail": Call(one, reach="ledger"),
        **{
            f"POST approval-{n}": Call(f"{one}{n}/", (can.VIEW, APPROVE), None, "ledger")
            for n in ("approve", "reject")
        },
        "POST approval-withdraw": Call(f"{one}withdraw/", (), None, "ledger"),
    }


def as_made_by(user, call):
    if not re.fullmatch(r"approvals/\d+/withdraw/", call.path):
        return call
    return call._replace(path=f"approvals/{requested(user, 'wallet:ana', 'shop', 1)}/withdraw/")


def _webhooks():
    """No route sends anything, so the URL is never called."""
    url = "https://shop.example/bob's"
    one = f"webhooks/{webhooks.add_endpoint(url).id}/"
    calls = {
        "GET webhook-list": ("webhooks/", None),
        "GET webhook-detail": (one, None),
        "GET webhook-attempts": (f"{one}attempts/", None),
        "POST webhook-list": ("webhooks/", {"url": url}),
        "PATCH webhook-detail": (one, {"kinds": ["hold"]}),
        "POST webhook-replay": (f"{one}replay/", {"seq": 1}),
        **{
            f"POST webhook-{n}": (f"{one}{n}/", None)
            for n in ("rotate", "disable", "enable", "test", "remove")
        },
    }
    return {
        name: Call(path, (can.VIEW, MANAGE_WEBHOOKS), body, "ledger") for name, (path, body) in calls.items()
    }


def _credits(books, wallet):
    """Nobody with a scope can move credit, whatever their permissions."""
    grant = Credits(wallet, "USD").grant(books.ledger.balance(wallet, "USD"), source="bank")
    one, credit = f"credit-grants/{grant.id}/", {"account": wallet, "asset": "USD", "amount": "1.00"}
    return {
        "GET grant-list": Call("credit-grants/"),
        "GET grant-detail": Call(one, reach="own"),
        "GET grant-statement": Call(f"{one}statement/", reach="own"),
        "GET credit-balance": Call(f"credits/balance/?account={wallet}&asset=USD", reach="own"),
        "GET credit-report": Call("credits/report/"),
        "POST grant-list": Call("credit-grants/", (can.POST,), credit | {"source": wallet}, "ledger"),
        "POST grant-revoke": Call(f"{one}revoke/", (can.REVERSE,), None, "ledger"),
        "POST credit-charge": Call("credits/charge/", (can.POST,), credit | {"to": "shop"}, "ledger"),
    }


def _rates(ledger):
    ledger.create_asset("XAU", 0)
    price = base64.b64encode(b"P 2026-02-02 XAU 2000 USD").decode()
    day = {"base": "CHF", "quote": "USD", "day": "2026-01-05"}
    Rates(ledger=ledger).set("CHF", "USD", "1.1", date(2026, 1, 5), reason="bob's")
    reports = ("balance-sheet", "income-statement", "trial-balance")
    return {
        "GET rate-list": Call("rates/", reach="ledger"),
        "GET rate-look-up": Call("rates/look-up/?base=USD&quote=CHF&day=2026-01-06"),
        "GET rate-convert": Call("rates/convert/?base=USD&quote=USD&amount=1.00"),
        "POST rate-list": Call("rates/", (MANAGE_RATES,), day | {"rate": "1.2"}, "ledger"),
        "POST rate-import-file": Call("rates/import/", (MANAGE_RATES,), {"file": price}, "ledger"),
        "POST rate-withdraw": Call("rates/withdraw/", (MANAGE_RATES,), day, "ledger"),
        **{f"GET rate-{name}": Call(f"rates/{name}/?currency=USD", reach="ledger") for name in reports},
    }


def _own(books, wallet):
    ledger, pay = books.ledger, payment(wallet, "shop", "1.00")
    books.open(f"{wallet}:empty", f"{wallet}:frozen")
    account, empty = ledger.account(wallet).id, ledger.account(f"{wallet}:empty").id
    frozen = ledger.freeze(f"{wallet}:frozen").id
    transfer = books.pay(wallet, f"{wallet}:savings", "20.00").transfer_id
    hold = books.hold(wallet, "5.00").id
    books.deposit(f"{wallet}:card", "9.00")
    reservation = ledger.reserve(books.intent(f"{wallet}:card", "shop", "3.00")).id
    posting = Posting.objects.filter(account=account).earliest("id").id
    calls = {
        "GET account-detail": Call(f"accounts/{account}/"),
        **{
            f"GET account-{n}": Call(f"accounts/{account}/{n}/") for n in ("balances", "versions", "postings")
        },
        "GET account-statement": Call(f"accounts/{account}/statement/?asset=USD"),
        "GET transfer-detail": Call(f"transfers/{transfer}/"),
        "GET hold-detail": Call(f"holds/{hold}/"),
        "GET reservation-detail": Call(f"reservations/{reservation}/"),
        "GET posting-detail": Call(f"postings/{posting}/"),
        "POST account-list": Call("accounts/", (can.MANAGE_ACCOUNTS,), {"code": f"{wallet}:new"}),
        "PATCH account-detail": Call(f"accounts/{account}/", (can.MANAGE_ACCOUNTS,), {"name": "Main"}),
        "POST account-freeze": Call(f"accounts/{account}/freeze/", (can.FREEZE,)),
        "POST account-freeze-debits": Call(f"accounts/{account}/freeze-debits/", (can.FREEZE,)),
        "POST account-unfreeze": Call(f"accounts/{frozen}/unfreeze/", (can.FREEZE,)),
        "POST account-close": Call(f"accounts/{empty}/close/", (can.CLOSE,)),
        "POST transfer-list": Call("transfers/", (can.POST,), pay),
        "POST transfer-preview": Call("transfers/preview/", (can.POST, can.VIEW), pay),
        "POST transfer-batch": Call("transfers/batch/", (can.POST,), {"transfers": [pay]}),
        "POST transfer-reverse": Call(f"transfers/{transfer}/reverse/", (can.REVERSE,)),
        "POST transfer-refund": Call(f"transfers/{transfer}/refund/", (can.REVERSE,), {"amount": "1.00"}),
        "GET transfer-refundable": Call(f"transfers/{transfer}/refundable/"),
        "POST transfer-correct": Call(f"transfers/{transfer}/correct/", (can.POST, can.REVERSE), pay),
        "POST hold-list": Call("holds/", (can.POST,), {"account": wallet, "asset": "USD", "amount": "1"}),
        "POST hold-capture": Call(f"holds/{hold}/capture/", (can.SETTLE,), {"to": "shop"}),
        "POST hold-void": Call(f"holds/{hold}/void/", (can.SETTLE,)),
        "POST reservation-list": Call("reservations/", (can.POST,), pay),
        "POST reservation-finalize": Call(f"reservations/{reservation}/finalize/", (can.SETTLE,)),
        "POST reservation-release": Call(f"reservations/{reservation}/release/", (can.SETTLE,)),
    }
    return {name: call._replace(reach="own") for name, call in calls.items()}
