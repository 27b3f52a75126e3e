import base64
from unittest.mock import ANY

import pytest

from kuatia_ledger import permissions
from tests.api.clients import EVERYTHING, Api, done, refusal
from tests.reconciliation import samples
from tests.reconciliation.desk import charges

pytestmark = pytest.mark.on("postgresql")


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
    assert done(upload(samples.CAMT)) == {
        "id": "1",
        "added": 2,
        "known": 0,
        "skipped": 0,
        "gaps": [],
        "doubts": ANY,
    }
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


def test_a_payouts_fees_and_lines_that_cancel_through_the_api(desk):
    desk.enter(2, "100.00", "Order 1")
    rows = (2, "100.00", "3.20", "Order 1"), (3, "-5.00", "0", "Reserve"), (4, "5.00", "0", "Released")
    desk.bank.import_file(charges(*rows))
    api, one = Api("clerk"), f"bank-accounts/{desk.bank.open().id}/"
    fees = api.read(f"{one}fees/", batch="po_1")
    assert (fees["due"], fees["booked"], len(fees["journal_lines"]), fees["left_out"]) == (
        "3.20",
        "0.00",
        1,
        [],
    )
    body, teller = (
        {"batch": "po_1", "account": "fees"},
        Api("teller", EVERYTHING - {permissions.DEBIT_WITHOUT_FLOOR}),
    )
    assert teller.post(f"{one}post-fees/", body).status_code == 403
    assert done(api.post(f"{one}post-fees/", body))["rule"] == "fees"
    assert refusal(api.post(f"{one}post-fees/", body)) == (409, "already_matched", "batch")
    line = api.read(f"{one}unmatched/?wider=true")["results"][0]
    both = [line["id"], line["suggestions"][0]["statement_lines"][0]["id"]]
    done(api.post(f"{one}match/", {"statement_lines": both, "journal_lines": []}))
    assert desk.bank.unmatched() == []


def test_a_file_is_previewed_imported_and_taken_back(desk):
    desk.as_card()
    api, one = Api("clerk"), f"bank-accounts/{desk.bank.open().id}/"
    card = b"Date,Description,Amount\n2026-01-02,Books,24.00\n2026-01-09,Train,76.00"
    body = {"file": base64.b64encode(card).decode(), "name": "card.csv"}
    seen = done(api.post(f"{one}preview/", body))
    assert (seen["money_in"], seen["added"], seen["refusal"]["code"]) == ("100.00", 2, "unreadable_statement")
    assert refusal(api.post(f"{one}statements/", body)) == (400, "unreadable_statement", "file")
    for answer in seen["doubts"][0]["answers"]:
        assert done(api.post(f"{one}statements/", body | {"layout": answer["options"]}))["added"] == 2

    line = {"line": str(desk.bank.unmatched()[0].id), "reason": "Twice"}
    assert done(api.post(f"{one}withdraw-line/", line))["lines"] == 1
    assert done(api.post(f"{one}restore-line/", line))["description"] == "Books"
    posted = desk.bank.post(desk.bank.unmatched()[0], "fees").posted
    wrong = {"imported": "1", "reason": "The wrong way round"}
    assert Api("reader", {permissions.VIEW}).post(f"{one}withdraw-import/", wrong).status_code == 403
    assert done(api.post(f"{one}withdraw-import/", wrong)) == {
        "lines": 2,
        "kept": 0,
        "matches": 1,
        "posted": [{"id": posted.id, "description": "Books"}],
    }
    assert refusal(api.post(f"{one}withdraw-import/", wrong | {"imported": "3"})) == (
        400,
        "unknown_import",
        "imported",
    )
    page = api.read(f"{one}imports/", limit=1)
    assert [(each["id"], each["name"], each["withdrawal"]) for each in page["results"]] == [
        ("2", "card.csv", None)
    ]
    [first] = api.read(f"{one}imports/", cursor="after_2")["results"]
    assert (first["withdrawal"]["actor"], "after_2" in page["next"]) == ("clerk", True)
    assert api.read(f"{one}imports/", cursor="before_1")["results"] == page["results"]
