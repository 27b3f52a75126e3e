"""Every route of the admin and the API that can write is gated, or is listed here with the reason why not."""

from datetime import date

import pytest
from django.contrib import admin
from django.db import connections

from kuatia_ledger.api import urls
from kuatia_ledger.approvals.audit import check_approvals
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.credits import Credits
from kuatia_ledger.models import Event
from kuatia_ledger.rates import Rates
from kuatia_ledger.reconciliation import Reconciliation
from tests.admin.pages import Page, lines
from tests.admin.scenes import Silent, Stubborn, furnish
from tests.api import scene
from tests.api.clients import Api, done
from tests.approvals.office import EVERYTHING, held
from tests.audit.edits import found_by
from tests.reconciliation.desk import charges, table, upload

READS = "It writes nothing."
TIGHTENS = "It only restrains, and must work at once."
GIVES_BACK = "It gives reserved funds back to whoever they came from, as expiry does by itself."
NAMES = "It moves no value, and lifts no account's limit."
MATCHES = "It only records how the books compare with the bank."
SENDS = "It only says where events are sent."
DECIDES = "It is the second person's own act, or ends a request."


def because(reason, prefix, *names):
    return {f"{prefix}{name}": reason for name in names}


EXEMPT_IN_API = {
    **because(READS, "POST ", "transfer-preview", "erasure-preview"),
    **because(TIGHTENS, "POST ", "account-freeze", "account-freeze-debits", "account-close", "period-close"),
    **because(GIVES_BACK, "POST ", "hold-void", "reservation-release"),
    **because(NAMES, "", "POST asset-list", "PATCH asset-detail", "POST book-list", "PATCH book-detail"),
    **because(MATCHES, "POST bank-account-", "list", "statements", "start", "auto-match", "match", "unmatch"),
    "POST bank-account-preview": READS,
    **because(MATCHES, "POST bank-account-", "withdraw-import", "withdraw-line", "restore-line"),
    **because(MATCHES, "POST bank-account-", "sign-off", "withdraw-sign-off"),
    **because(SENDS, "POST webhook-", "list", "replay", "rotate", "disable", "enable", "test", "remove"),
    "PATCH webhook-detail": SENDS,
    **because(DECIDES, "POST approval-", "approve", "reject", "withdraw"),
}
EXEMPT_IN_ADMIN = {
    "transfer_difference": READS,
    **because(TIGHTENS, "", "account_freeze", "account_close", "periodchange_close"),
    "hold_void": GIVES_BACK,
    "saga_dismiss": "It runs no step, and undoes none.",
    **because(NAMES, "", "asset_add", "asset_edit", "book_add", "book_edit"),
    **because(MATCHES, "reconciliation_bankaccount_", "add", "change", "import", "find", "rules", "undo"),
    **because(MATCHES, "reconciliation_bankaccount_", "withdraw_import", "withdraw_line", "restore_line"),
    **because(MATCHES, "reconciliation_bankaccount_", "start", "sign_off", "withdraw", "delete_rule"),
    **because(
        SENDS, "webhooks_endpoint_", "add", "edit", "replay", "rotate", "disable", "enable", "test", "remove"
    ),
    **because(DECIDES, "approvals_request_", "approve", "reject", "withdraw"),
}


def events():
    """Every change to the ledger has an event."""
    return Event.objects.exclude(kind__startswith="approval.").count()


def gated(books, send, approve):
    """Whether the write became a request which did nothing, and did its work once it was approved."""
    # Not atomic(), within which a saga would refuse to run.
    connection = connections[books.ledger.using]
    undo = connection.savepoint()
    before, known = events(), set(Request.objects.values_list("id", flat=True))
    send()
    if new := list(Request.objects.exclude(id__in=known)):
        assert events() == before
        approve(*new)
        assert (Request.objects.get(id=new[0].id).status, events() > before) == ("executed", True)
    connection.savepoint_rollback(undo)
    return bool(new)


@pytest.mark.on("postgresql")
@pytest.mark.slow
def test_every_api_route_that_writes_is_gated_or_exempt(books, settings):
    calls, maker, checker = scene.build(books)[0], Api("mia"), Api("cy")
    old = [
        books.ledger.pay("retained", "drawings", "USD", 1, effective_at=date(2025, 12, 1)) for _ in range(2)
    ]
    books.ledger.mark_closing(old[1])
    books.ledger.close_period(date(2025, 12, 31))
    for name, changed in {
        "POST account-list": {"body": {"code": "line", "policy": "uncapped_overdraft"}},
        "PATCH account-detail": {"body": {"ceilings": {"USD": "9000"}}},
        "POST transfer-mark-closing": {"path": f"transfers/{old[0].transfer_id}/mark-closing/"},
        "POST transfer-unmark-closing": {"path": f"transfers/{old[1].transfer_id}/unmark-closing/"},
    }.items():
        calls[name] = calls[name]._replace(**changed)
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}
    routed = {
        f"{method.upper()} {route.name}": getattr(route.callback.cls, action).operation.command
        for route in urls.urlpatterns
        for method, action in route.callback.actions.items()
        if method not in ("get", "head")
    }

    def send(name):
        response = maker.send(name.split()[0], calls[name].path, calls[name].body)
        assert name in EXEMPT_IN_API or held(response)

    def approve(request):
        assert checker.read(f"approvals/{request}/")["changes"]
        done(checker.post(f"approvals/{request}/approve/"))
        assert found_by(check_approvals) == ""

    found = {name for name in routed if gated(books, lambda: send(name), approve)}  # noqa: B023
    assert routed.keys() - found == EXEMPT_IN_API.keys()
    assert found == {name for name, command in routed.items() if command and not command.exempt}


def forms_of(books):
    """By route: the address, what is typed, and whether it has a preview to confirm."""
    ledger = books.ledger
    books.open("retained", "drawings", type="equity", policy="system")
    old = [ledger.pay("retained", "drawings", "USD", 1, effective_at=date(2018, 1, 1)) for _ in range(2)]
    ledger.mark_closing(old[1])
    at = {
        url.partition("?")[0].split("/")[0] + "_" + url.partition("?")[0].split("/")[-2]: url
        for url in furnish(books)[1]
    }
    paid = books.pay("wallet:ana", "shop", "3.00").transfer_id
    books.open("checking", policy="external")
    bank = Reconciliation("checking", "USD")
    bank.import_file(table((1, "-1.00", "FEE")))
    posting = f"/admin/kuatia_ledger_reconciliation/bankaccount/{bank.open().id}/post/?line={bank.unmatched()[0].id}"
    ledger.pay("checking", "retained", "USD", 5_00, effective_at=date(2026, 1, 2))
    bank.import_file(charges((2, "5.00", "0.25", "Order")))
    fees = f"{posting.partition('post/')[0]}fees/?batch=po_1"
    grants = "/admin/kuatia_ledger_credits/grant/"
    grant = Credits("wallet:ana", "USD").grant(1_00, source="bank")
    credit = {"account": "wallet:ana", "amount": "2", "source": "bank", "last_day": "2099-01-31"}
    why, entry = {"reason": "Because"}, lines(("wallet:ana", "2.00", ""), ("shop", "", "2.00"))
    quote, rates = Rates().set("X", "USD", "2"), "/admin/kuatia_ledger_rates/quote/"
    ledger.create_asset("XAU", 0)
    ledger.create_account("left", name="Eva")
    swap = {
        "account": "wallet:ana",
        "sell": "1",
        "sell_asset": "USD",
        "buy": "1",
        "buy_asset": "XAU",
        "via": "bank",
    }
    payments = "date,from,to,amount,asset\n2026-01-05,bank,new,4.00,USD\n"
    return {
        "transfer_add": (at["transfer_add"], lambda: entry, True),
        "transfer_pay": (
            at["transfer_pay"],
            lambda: {"payer": "wallet:ana", "payee": "shop", "amount": "1"},
            True,
        ),
        "transfer_exchange": (at["transfer_exchange"], lambda: swap, False),
        "rates_quote_import": (
            f"{rates}import/",
            lambda: {"file": upload("P 2026-02-02 XAU 2000 USD")},
            True,
        ),
        "transfer_copy": (f"transfer/{paid}/copy/", dict, True),
        "transfer_correct": (f"transfer/{paid}/correct/", lambda: entry, True),
        "transfer_import": (
            at["transfer_import"],
            lambda: {"file": upload(payments), "create_missing": "on"},
            True,
        ),
        "account_import": (
            at["account_import"],
            lambda: {"file": upload("code,name,type\nCash,Cash,asset\n")},
            True,
        ),
        **{
            name: (url, lambda typed=typed: typed, False)
            for name, (url, typed) in {
                "transfer_reverse": (f"transfer/{paid}/reverse/", why),
                "transfer_refund": (f"transfer/{paid}/refund/", why),
                "transfer_mark_closing": (f"transfer/{old[0].transfer_id}/mark-closing/", why),
                "transfer_unmark_closing": (f"transfer/{old[1].transfer_id}/unmark-closing/", why),
                "hold_capture": (at["hold_capture"], {"payee": "shop"}),
                "account_add": (at["account_add"], {"code": "line", "policy": "system"}),
                "account_edit": (at["account_edit"], {"limits-0-ceilings": "9000"}),
                "account_unfreeze": (at["account_unfreeze"], why),
                "periodchange_reopen": (at["periodchange_reopen"], why),
                "erasure_erase": (at["erasure_erase"], {"accounts": "left", "code": "left"} | why),
                "rates_quote_add": (f"{rates}add/", {"rate": "3"}),
                "rates_quote_withdraw": (f"{rates}{quote.id}/withdraw/", why),
                "saga_retry": (at["saga_retry"], {}),
                "saga_undo": (f"saga/{ledger.run_saga([Stubborn(), Silent()]).id}/undo/", {"sure": "on"}),
                "saga_resume": (at["saga_resume"], {"answer": '{"ok": true}'}),
                "credits_grant_add": (f"{grants}add/", credit),
                "credits_grant_revoke": (f"{grants}{grant.id}/revoke/", why),
                "reconciliation_bankaccount_post": (posting, {"account": "retained", "phrase": "FEE"}),
                "reconciliation_bankaccount_fees": (fees, {"account": "retained"}),
            }.items()
        },
    }


@pytest.mark.on("postgresql")
@pytest.mark.slow
def test_every_admin_route_that_writes_is_gated_or_exempt(books, settings, signed_in):
    forms, maker, checker = forms_of(books), signed_in("mia", is_superuser=True), signed_in("controller")
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}
    routed = {
        route.name.removeprefix("kuatia_ledger_")
        for model, section in admin.site._registry.items()
        if model._meta.app_label.startswith("kuatia_ledger")
        for route in section.urls
        if {"post", "put", "patch", "delete"} & set(dir(route.callback.view_class))
    }
    assert routed - forms.keys() == EXEMPT_IN_ADMIN.keys()

    def send(url, typed, previewed):
        page = Page.get(maker, url).submit(typed())
        page = page.confirm(typed()) if previewed else page
        assert "This needs the approval of 1 other person" in page.text, (url, page.errors)
        assert "Approve" not in page.links

    def approve(request):
        page = Page.get(checker, f"/admin/kuatia_ledger_approvals/request/{request}/change/").follow(
            "Approve"
        )
        assert ("What it asks for" if request.write.endswith("_saga") else "What it does") in page.text
        told = "The saga was set going" if request.write.endswith("_saga") else "Approved, and carried out."
        assert told in page.submit().text, request.write
        assert found_by(check_approvals) == ""

    assert [name for name, form in forms.items() if not gated(books, lambda: send(*form), approve)] == []  # noqa: B023
