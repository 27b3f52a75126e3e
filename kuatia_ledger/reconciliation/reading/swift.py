"""SWIFT MT940, MT950 and MT942, through the `mt-940` package."""

import copy
import io
import logging
import re
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from types import SimpleNamespace
from typing import Any

import mt940

from ..errors import StatementDoesNotAddUp, unreadable
from .results import Reading
from .statements import Layout, Line, Statement, day_of, line_of, tidy, total

_WORDS = ("applicant_name", "posting_text", "purpose", "transaction_details", "extra_details")
_REFERENCES = ("end_to_end_reference", "customer_reference")
_OF_A_REPORT = {"date", "d_floor_limit", "c_floor_limit", "sum_debit_entries", "sum_credit_entries"}
# Banks put a whole IBAN where the standard has room for 16 characters, and more than one line of details.
_LONG_LINE = r"""(?P<customer_reference>((?!//)[^\n]){0,35})(//(?P<bank_reference>.{0,35}))?
    (?P<extra_details>[\s\S]*)"""


def read(text: str, layout: Layout, reading: Reading) -> list[Statement]:
    reading.format = "MT940"
    text = re.sub(r"\r\n?", "\n", text).replace("{4::20:", "{4:\n:20:")
    # Nothing is read from the statement's number, and banks write it in ways that the package refuses.
    text = re.sub(r"(?m)^(:28C?:).*", r"\g<1>1", text)
    try:
        # A stream, since the package takes a text for the name of a file if there is one. Without the options, a
        # reversed credit would be money in.
        parsed = mt940.parse_statements(io.StringIO(text), tags=_tags(), options=mt940.Options.all())
    except Exception as failure:
        # The package has no exception of its own.
        match failure.args:
            case (_, mt940.tags.Tag() as tag, value):
                cause = f"the field :{tag.id}: cannot be {tidy(value, 80)!r}"
            case _:
                cause = tidy(str(failure), 120)
        raise unreadable("malformed", f"the file is not valid MT940: {cause}") from None
    statements = [_statement(each.data, [line.data for line in each]) for each in parsed]
    if statements and all(each.provisional for each in statements):
        reading.format = "MT942"
    moved = [line.value_date for each in statements for line in each.lines if line.value_date]
    reading.note("dates_moved", "Lines that are valued outside their statement are booked within it", moved)
    return statements


@cache
def _tags() -> dict[int | str, Any]:
    """The package's tags, without their pages of log for a field that is refused anyway."""
    tags: dict[int | str, Any] = {id: copy.copy(tag) for id, tag in mt940.tags.TAG_BY_ID.items()}
    for tag in tags.values():
        tag.logger = logging.Logger(__name__, logging.CRITICAL)
    line = tags[61]
    start, strict = line.pattern.partition("(?P<customer_reference>")[0], line.re
    loose = re.compile(start + _LONG_LINE, line.RE_FLAGS)
    line.re = SimpleNamespace(match=lambda value: strict.match(value) or loose.match(value))
    return tags


def _statement(data: dict[str, Any], entries: list[dict[str, Any]]) -> Statement:
    statement = Statement(
        format="mt940",
        lines=[_line(entry) for entry in entries],
        account=tidy(data.get("account_identification") or "", 64),
        name=tidy(data.get("transaction_reference") or "", 64),
    )
    opening, closing = (
        data.get(f"final_{side}_balance")
        or data.get(f"intermediate_{side}_balance")
        or data.get(f"{side}_balance")
        for side in ("opening", "closing")
    )
    if not (opening or closing) and data.keys() & _OF_A_REPORT:
        return _report(statement, data)
    if not (opening and closing):
        raise unreadable("cut_short", "a statement lacks its opening or its closing balance")
    start, end = _day(opening.date), _day(closing.date)
    booked = {
        line.date for line, entry in zip(statement.lines, entries, strict=True) if entry.get("entry_date")
    }
    # The opening balance is the last statement's closing one, date and all. Some banks give it their first day.
    is_first_day = start in booked or start == end or (start.day == 1 and (end - start).days > 6)
    first = start if is_first_day else start + timedelta(days=1)
    return replace(
        statement,
        lines=[
            line if entry.get("entry_date") else _within(line, first, end)
            for line, entry in zip(statement.lines, entries, strict=True)
        ],
        opening=_amount(opening.amount),
        closing=_amount(closing.amount),
        currency=tidy(opening.amount.currency or "", 24),
        start=start,
        end=end,
    )


def _within(line: Line, first: date, last: date) -> Line:
    if first > last or first <= line.date <= last:
        return line
    return replace(line, date=min(max(line.date, first), last), value_date=line.date)


def _report(statement: Statement, data: dict[str, Any]) -> Statement:
    """An MT942 has no balances, but may count and sum its lines."""
    sums = [data.get(f"sum_{side}_entries") for side in ("credit", "debit")]
    for sign, stated in zip((1, -1), sums, strict=True):
        found = total(line.amount for line in statement.lines if line.amount * sign > 0).copy_abs()
        if stated and (size := _amount(stated).copy_abs()) != found:
            raise StatementDoesNotAddUp(
                f"the report {statement.name} does not add up: its {'credits' if sign > 0 else 'debits'} come to "
                f"{found}, but it says {size}",
                field="file",
                expected=str(found),
                stated=str(size),
            )
    marked = filter(None, [data.get("d_floor_limit"), data.get("c_floor_limit"), *sums])
    return replace(
        statement, provisional=True, currency=tidy(next((each.currency for each in marked), ""), 24)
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
