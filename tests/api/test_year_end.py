from datetime import date

import pytest

from kuatia_ledger import TransferBuilder, audit, permissions
from tests.api.clients import Api, content, done, refusal

pytestmark = pytest.mark.on("sqlite")


def test_a_closing_entry_is_named_marked_and_guarded_by_a_closed_period(school, api):
    id = school.closing.transfer_id
    assert api.column("reports/income-statement/", "unmarked_closings", end="2024-12-31") == [[id]]
    poster = Api("poster", [permissions.POST])
    assert done(poster.post(f"transfers/{id}/mark-closing/")) == {"transfer": id, "closing": True}
    school.ledger.close_period(date(2024, 12, 31))
    assert refusal(poster.post(f"transfers/{id}/unmark-closing/"))[:2] == (403, "permission_denied")
    assert api.column("reports/income-statement/", "net", end="2024-12-31") == [["550.00"]]
    assert done(api.post(f"transfers/{id}/unmark-closing/"))["closing"] is False
    assert refusal(api.post(f"transfers/{school.rent.transfer_id}/mark-closing/"))[1] == "not_a_closing_entry"


def test_earnings_are_split_and_compared(school, api):
    school.ledger.mark_closing(school.closing)
    [sheet] = api.read("reports/balance-sheet/", at="2025-12-31", compare="year")["results"]
    assert (sheet["retained_earnings"], sheet["current_earnings"]) == ("550.00", "200.00")
    assert (sheet["previous"]["at"], sheet["previous"]["earnings"]) == ("2024-12-31", "550.00")
    [changes] = api.column("reports/income-statement/", "changes", end="2025-12-31", compare="year")
    assert list(changes[-1].values()) == ["net", None, "200.00", "550.00", "-350.00", "-63.6"]
    trial = api.read("reports/trial-balance/", at="2025-12-31", year_only="true")
    assert (trial["retained_earnings"], trial["results"][0]["balanced"]) == ({"USD": "550.00"}, True)


def test_cash_flow_totals_and_a_branchs_statement(school, api):
    [flow] = api.read("reports/cash-flow/", account="Assets", end="2024-06-30", by="quarter")["results"]
    assert (flow["closing"], flow["money_out"]["totals"]) == (["900.00", "550.00"], ["0.00", "350.00"])
    assert refusal(api.get("reports/cash-flow/", account="Asset")) == (400, "unknown_account", "account")
    [total] = api.read("reports/journal-totals/", type="income", by="month", closing_entries="false")[
        "results"
    ]
    assert total["groups"][0] == {"key": "2024-03", "debit": "0.00", "credit": "900.00"}
    assert api.column("reports/journal-totals/", "more_groups", by="description", limit=1) == [True]
    branch = {"account": "Assets:Bank", "asset": "USD"}
    assert api.column("reports/statement/", "balance", **branch) == ["900.00", "550.00", "750.00"]
    assert content(api.get("reports/statement/", format="csv", **branch)).endswith(
        b"Assets:Bank:Main,Income:Lessons\r\n"
    )


def test_searches_and_totals_keep_to_a_callers_own_lines_and_memos(books, api, ana):
    entry = TransferBuilder().debit("bank", "USD", 7_00, memo="secret").credit("wallet:ana", "USD", 7_00)
    books.ledger.commit(entry.build())
    [groups] = ana.column("reports/journal-totals/", "groups", by="account")
    assert groups == [{"key": "wallet:ana", "debit": "0.00", "credit": "107.00"}]
    assert ana.read("reports/journal-totals/", search="secret") == {"partial": True, "results": []}
    assert [len(user.read("transfers/", search="SECRET")["results"]) for user in (api, ana)] == [1, 0]


def test_no_statement_leaves_out_a_chargeback_that_a_wallet_covered(books):
    ledger = books.ledger
    for code, type in {"cash": "asset", "retained": "equity", "rent": "expense"}.items():
        ledger.create_account(code, type=type, policy="system")
    ledger.create_account("wallet", type="liability")
    ledger.pay("cash", "wallet", "USD", 1000_00)
    ledger.pay("rent", "cash", "USD", 900_00)
    ledger.mark_closing(closing := ledger.pay("retained", "rent", "USD", 900_00))
    api = Api("clerk")

    def shown():
        [sheet] = api.read("reports/balance-sheet/")["results"]
        [trial] = api.read("reports/trial-balance/", year_only="true")["results"]
        [credit] = [row["credit"] for row in trial["rows"] if row["account"] == "wallet"]
        assert sheet["balanced"]
        assert trial["balanced"]
        assert sheet["liabilities"]["rows"][0]["amounts"] == [credit]
        return credit, api.column("reports/income-statement/", "net")

    ledger.refund(closing, 100_00)
    assert shown() == ("1000.00", [["-900.00"]])
    chargeback = ledger.refund(closing, shortfall_to="wallet")
    assert shown() == ("200.00", [["-900.00"]])
    ledger.reverse(chargeback)
    assert shown() == ("1000.00", [["-900.00"]])
    assert audit.verify(ledger.using).ok
