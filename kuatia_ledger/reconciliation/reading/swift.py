"""SWIFT MT940, through the `mt-940` package."""

import io
from datetime import date
from decimal import Decimal
from typing import Any

import mt940

from ..errors import unreadable
from .statements import Line, Statement, day_of, line_of, tidy

_WORDS = ("applicant_name", "posting_text", "purpose", "transaction_details", "extra_details")
_REFERENCES = ("end_to_end_reference", "customer_reference")


def read(text: str) -> list[Statement]:
    try:
        # A stream, since the package takes a text for the name of a file if there is one. Without the options, a
        # reversed credit would be money in.
        parsed = mt940.parse_statements(io.StringIO(text), options=mt940.Options.all())
    except Exception as failure:
        # The package has no exception of its own.
        raise unreadable("malformed", f"the file is not valid MT940: {tidy(str(failure), 120)}") from None
    return [_statement(each.data, [_line(line.data) for line in each]) for each in parsed]


def _statement(data: dict[str, Any], lines: list[Line]) -> Statement:
    opening, closing = (
        data.get(f"final_{side}_balance") or data.get(f"intermediate_{side}_balance")
        for side in ("opening", "closing")
    )
    if not (opening and closing):
        raise unreadable("cut_short", "a statement lacks its opening or its closing balance")
    return Statement(
        format="mt940",
        lines=lines,
        opening=_amount(opening.amount),
        closing=_amount(closing.amount),
        currency=tidy(opening.amount.currency or "", 24),
        account=tidy(data.get("account_identification") or "", 64),
        name=tidy(data.get("transaction_reference") or "", 64),
        start=_day(opening.date),
        end=_day(closing.date),
    )


def _line(data: dict[str, Any]) -> Line:
    if "amount" not in data:
        raise unreadable("malformed", "a line has no amount")
    return line_of(
        _day(data.get("entry_date") or data["date"]),
        _amount(data["amount"]),
        [data.get(name) or "" for name in _WORDS],
        [data.get(name) or "" for name in _REFERENCES],
        data.get("bank_reference") or "",
    )


def _amount(given: Any) -> Decimal:
    return Decimal(given.amount)


def _day(given: date) -> date:
    return day_of(given.isoformat())
