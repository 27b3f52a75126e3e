"""The lines of an OFX statement: their signs and currencies, and those that correct another or are no lines."""

from decimal import ROUND_HALF_UP, Decimal

from ...files.numbers import EXACT
from ...files.reading.currencies import iso_decimals
from ..errors import unreadable
from .results import IN, OUT, Answer, Reading
from .statements import Layout, Line, amount_of, day_of, line_of, tidy
from .vocabulary import balance_label

Values = dict[str, str]

_OUT = {"DEBIT", "CHECK", "FEE", "SRVCHG", "DIRECTDEBIT", "REPEATPMT", "CASH", "ATM", "POS"}
_IN = {"CREDIT", "DEP", "DIRECTDEP", "DIV", "INT"}


def lines_of(
    records: list[Values], currency: str, layout: Layout, reading: Reading
) -> tuple[list[Line], tuple[str, ...]]:
    """The lines, and the ids of those that the bank takes back."""
    balances = [each for each in records if _is_balance(each)]
    reading.note("rows_skipped", "Balances are no lines", [tidy(_name(each), 40) for each in balances])
    cancels = tuple(dict.fromkeys(tidy(each["CORRECTFITID"], 255) for each in records if _corrects(each)))
    reading.note("corrected", "The bank takes back the lines with some ids", cancels)
    gone = {each["CORRECTFITID"] for each in records if _corrects(each)}
    # A replacement may keep the id of the line that it replaces.
    records = [
        each
        for each in records
        if not _is_balance(each)
        and not (_corrects(each) and each.get("CORRECTACTION", "").upper() == "DELETE")
        and (each.get("FITID") not in gone or each.get("FITID") == each.get("CORRECTFITID"))
    ]
    foreign = [each.get("FITID", "") for each in records if _is_foreign(each, currency)]
    reading.note(
        "converted", f"Lines in another currency are turned into {currency} at the bank's rate", foreign
    )
    amounts = _signed([_amount(each, currency) for each in records], records, layout, reading)
    return [_line(*each) for each in zip(records, amounts, strict=True)], cancels


def _name(values: Values) -> str:
    return values.get("NAME") or values.get("MEMO", "")


def _is_balance(values: Values) -> bool:
    return balance_label(_name(values)) is not None


def _corrects(values: Values) -> bool:
    return bool(values.get("CORRECTFITID", "").strip("0"))


def _is_foreign(values: Values, currency: str) -> bool:
    """Under <CURRENCY> the amount is in that currency. Under <ORIGCURRENCY> it has been converted already."""
    return (
        "CURRENCY" in values and bool(currency) and values.get("CURSYM", currency).upper() != currency.upper()
    )


def _amount(values: Values, currency: str) -> Decimal:
    amount = amount_of(values.get("TRNAMT", ""))
    if not _is_foreign(values, currency):
        return amount
    rate, decimals = amount_of(values.get("CURRATE", "0")), iso_decimals(currency)
    if rate <= 0 or decimals is None:
        cause = f"a statement in {currency} has a line in {tidy(values['CURSYM'], 24)}, and no rate for it"
        raise unreadable("mixed_currencies", cause)
    return EXACT.multiply(amount, rate).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP, EXACT)


def _signed(amounts: list[Decimal], records: list[Values], layout: Layout, reading: Reading) -> list[Decimal]:
    """The specification lets the sign decide, but some banks give their debits none."""
    typed = [(amount, each.get("TRNTYPE", "").upper()) for amount, each in zip(amounts, records, strict=True)]
    if (
        layout.signs == "as_written"
        or not any(amount > 0 and kind in _OUT for amount, kind in typed)
        or any(amount < 0 and kind not in _IN for amount, kind in typed)
    ):
        return amounts
    if any(amount < 0 for amount in amounts):
        if not layout.money_out_positive:
            message = "The credits have a minus, and the debits none."
            reading.doubt("unsigned_debits", message, OUT, IN, about_sign=True)
        return [amount.copy_negate() for amount in amounts]
    if layout.signs != "by_column":
        by_type = Answer("a line's type decides", {"signs": "by_column"})
        reading.doubt(
            "unsigned_debits", "A line of a debit's type has no minus.", by_type, IN, about_sign=True
        )
    elif unclear := {kind for amount, kind in typed if amount} - _OUT - _IN:
        cause = f"no line has a minus, and the type {tidy(min(unclear), 20)!r} can be money in or out"
        raise unreadable("unclear_sign", cause)
    return [amount.copy_negate() if kind in _OUT else amount for amount, kind in typed]


def _line(values: Values, amount: Decimal) -> Line:
    name, memo = values.get("NAME", ""), values.get("MEMO", "")
    return line_of(
        day_of(values.get("DTPOSTED", "")),
        amount,
        # The name is often the memo, cut to 32 characters.
        [memo] if name in memo else [name, memo],
        [values.get("CHECKNUM", ""), values.get("REFNUM", "")],
        values.get("FITID", ""),
    )
