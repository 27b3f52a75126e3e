"""The books of a small school, for the tests of the year's reports."""

from datetime import date
from types import SimpleNamespace

from kuatia_ledger import TransferBuilder

CHART = {
    "Assets:Bank:Main": "asset",
    "Assets:Bank:Savings": "asset",
    "Equity:Retained": "equity",
    "Income:Lessons": "income",
    "Expenses:Rent": "expense",
    "Expenses:Travel": "expense",
}


def open_school(books):
    """2024 earned 900.00 and spent 350.00, and has the usual closing entry, unmarked. 2025 earned 200.00."""
    for code, type in CHART.items():
        books.open(code, type=type, policy="system")
    codes = {code.rpartition(":")[2].lower(): code for code in CHART}

    def post(day, description, memos=(), **amounts):
        """Debits are positive, in whole dollars."""
        entry = TransferBuilder()
        for name, amount in amounts.items():
            side = entry.debit if amount > 0 else entry.credit
            side(codes[name], "USD", abs(amount) * 100, memo=dict(memos).get(name, ""))
        return books.ledger.commit(entry.build(description=description, effective_at=date.fromisoformat(day)))

    post("2024-03-10", "Lessons", main=900, lessons=-900)
    rent = post("2024-06-02", "Studio", rent=350, main=-350)
    closing = post("2024-12-31", "Year-end close", lessons=900, rent=-350, retained=-550)
    post("2025-02-01", "Lessons", main=200, lessons=-200)
    return SimpleNamespace(ledger=books.ledger, books=books, post=post, rent=rent, closing=closing)
