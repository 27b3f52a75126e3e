import base64
from io import StringIO

import pytest
from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command

from kuatia_ledger import permissions
from tests.api.clients import EVERYTHING, Api, done, refusal
from tests.reconciliation import samples

pytestmark = pytest.mark.on("postgresql")


def reconcile(*arguments):
    call_command("kuatia_reconcile", *map(str, arguments), stdout=(out := StringIO()))
    return [" ".join(line.split()) for line in out.getvalue().splitlines()]


def test_the_command_imports_matches_reports_and_signs_off(desk, tmp_path):
    desk.enter(2, "-30.00", reference="1042"), desk.enter(30, "-8.00", "Rent")
    (path := tmp_path / "january.ofx").write_text(samples.OFX)
    with pytest.raises(CommandError, match=r"100\.00 USD is unexplained"):
        reconcile("bank", path, "--at", "2026-01-31")
    desk.enter(0, "100.00")
    assert reconcile("bank", path, "--at", "2026-01-31", "--sign-off") == [
        "New lines: 0. Already there: 2. New matches: 0.",
        "bank in USD, on 2026-01-31",
        "Balance in the books 62.00",
        "Outstanding payments 8.00",
        "Outstanding receipts 0.00",
        "2026-01-30 Rent 8.00",
        "Unmatched bank lines 12.50",
        "2026-01-05 Refund <b> 12.50",
        "Unexplained 0.00",
        "Balance on the statement 82.50",
        "Signed off through 2026-01-31.",
    ]


def test_the_command_remembers_columns_and_explains_what_it_cannot_do(desk, tmp_path):
    (path := tmp_path / "a.csv").write_text("When,Amount\n02/01/2026,1.00")
    for arguments, words in (
        ([], "--asset"),
        ([tmp_path / "absent", "--asset", "USD"], "cannot be read"),
        ([path, "--asset", "USD"], "among: When, Amount"),
    ):
        with pytest.raises(CommandError, match=words):
            reconcile("bank", *arguments)
    reconcile("bank", path, "--asset", "USD", "--column", "date=When", "--date-order", "dmy")
    assert "Balance on the statement not stated" in reconcile("bank", path)


def test_a_month_through_the_api(desk):
    api, cheque = Api("clerk"), desk.enter(20, "-30.00", "Tom")
    desk.enter(0, "100.00")
    one = f"bank-accounts/{done(api.post('bank-accounts/', {'account': 'bank', 'asset': 'USD'}))['id']}/"

    def upload(text):
        return api.post(f"{one}statements/", {"file": base64.b64encode(text.encode()).decode()})

    assert refusal(upload(samples.CAMT.replace("82.50", "80.00"))) == (
        400,
        "statement_does_not_add_up",
        "file",
    )
    assert refusal(api.post(f"{one}statements/", {"file": "é!"})) == (400, "invalid_value", "file")
    assert done(upload(samples.CAMT)) == {"added": 2, "known": 0, "skipped": 0, "gaps": []}
    assert done(api.post(f"{one}auto-match/")) == {"matched": 0}
    paid, refund = api.read(f"{one}unmatched/")["results"]
    [suggestion] = paid["suggestions"]
    assert (paid["amount"], suggestion["reason"], suggestion["journal_lines"][0]["amount"]) == (
        "-30.00",
        "description",
        "-30.00",
    )
    wrong = api.post(f"{one}match/", {"statement_lines": [refund["id"]], "journal_lines": [str(cheque.id)]})
    assert (wrong.json()["code"], wrong.json()["facts"]["statement_sum"]) == ("sums_differ", "12.50")
    done(api.post(f"{one}match/", {"statement_lines": [paid["id"]], "journal_lines": [str(cheque.id)]}))

    missing = {"line": refund["id"], "account": "other"}
    teller = Api("teller", EVERYTHING - {permissions.DEBIT_WITHOUT_FLOOR})
    assert (
        teller.post(f"{one}post-line/", missing).json()["facts"]["permission"]
        == permissions.DEBIT_WITHOUT_FLOOR
    )
    assert done(api.post(f"{one}post-line/", missing))["actor"] == "clerk"
    assert refusal(api.post(f"{one}post-line/", missing))[:2] == (409, "already_matched")

    report = api.read(f"{one}report/", at="2026-01-10")
    assert [report[name] for name in ("book_balance", "unmatched_sum", "unexplained")] == [
        "112.50",
        "-30.00",
        "0.00",
    ]
    assert done(api.post(f"{one}sign-off/", {"day": "2026-01-31"}))["statement_balance"] == "82.50"
    assert api.read(one)["signed_off_through"] == "2026-01-31"


def test_a_host_without_the_libraries_is_told_what_to_install(monkeypatch):
    monkeypatch.setattr("kuatia_ledger.reconciliation.apps.find_spec", lambda name: None)
    with pytest.raises(ImproperlyConfigured, match=r"kuatia-ledger\[reconciliation\]"):
        apps.get_app_config("kuatia_ledger_reconciliation").import_models()
