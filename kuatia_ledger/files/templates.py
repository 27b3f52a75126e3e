"""A small file of each layout, to fill in."""

import datetime
from collections.abc import Iterator, Sequence
from decimal import Decimal

from .downloads import Download
from .reading.columns import Layout
from .tables import TableFormat, Value, write_table

_DAY = datetime.date(2026, 1, 31)
_TEMPLATES: dict[Layout, tuple[list[str], list[Sequence[Value]]]] = {
    "journal": (
        ["entry", "date", "description", "account", "debit", "credit", "asset", "memo", "reference"],
        [
            (1, _DAY, "Opening balance", "Assets:Bank", Decimal("5000.00"), None, "USD", "", ""),
            (1, _DAY, "Opening balance", "Equity:Opening", None, Decimal("5000.00"), "USD", "", ""),
            (2, _DAY, "Office rent", "Expenses:Rent", Decimal("1200.50"), None, "USD", "January", "INV-17"),
            (2, _DAY, "Office rent", "Assets:Bank", None, Decimal("1200.50"), "USD", "", "INV-17"),
        ],
    ),
    "payments": (
        ["date", "from", "to", "amount", "asset", "description", "key", "reference"],
        [
            (_DAY, "bank", "wallet:ana", Decimal("250.00"), "USD", "January payout", "", "RUN-1"),
            (_DAY, "bank", "wallet:luis", Decimal("75.63"), "USD", "January payout", "", "RUN-1"),
        ],
    ),
}


def write_template(layout: Layout, format: TableFormat = "csv") -> Iterator[bytes]:
    """The layout's header and a few rows of example."""
    return write_table(*_TEMPLATES[layout], format, title=layout)


def template_response(layout: Layout, format: TableFormat = "csv") -> Download:
    """`write_template` as a download."""
    return Download(write_template(layout, format), format, f"{layout}-template")
