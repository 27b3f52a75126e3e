"""From a row's accounts and amounts to its debits and credits."""

import re
from decimal import Decimal
from typing import NamedTuple

from ...core.assets import AssetState
from ...core.names import fold
from ..numbers import EXACT, exact_amount
from ..options import ImportOptions
from ..problems import Unreadable
from ..reading.columns import AMOUNTS
from ..reading.currencies import is_currency
from ..reading.headers import Header
from .amounts import Amounts, Number, minor_units
from .chart import Chart
from .decoration import Decoration
from .records import Record
from .sides import CREDIT, DEBIT, side_named, split_side

# Words in a header's brackets by which its figures are not plain amounts, debit positive.
_CHANGES_FIGURES = re.compile(
    r"%|000|\b(?:k|m|mn|cents?|centavos|centimes|pence|pennies|paise|minor|sats?|satoshis?|wei|thousands?|millions?"
    r"|lakhs?|crores?|tsd|mio|negat\w+|invert\w+|revers\w+|credits?|cr)\b",
    re.IGNORECASE,
)
_ASSET_CODE = re.compile(r"(?!(?:NET|GROSS|TOTAL|DR|DEBIT)$)[A-Z]{2,5}")
_NAMED = {"dollar": "$", "euro": "€", "pound": "£", "yen": "¥", "rupee": "₹"}


class Line(NamedTuple):
    """A debit (positive) or a credit, in minor units, with the ledger's own codes."""

    line: int
    account: str
    asset: str
    amount: int
    memo: str = ""


class _Figures(NamedTuple):
    numbers: dict[str, Number]
    sides: dict[str, int]
    """The side written beside a figure, by column."""


class LineReader:
    def __init__(
        self, header: Header, chart: Chart, amounts: Amounts, decoration: Decoration, options: ImportOptions
    ) -> None:
        self._header, self._chart, self._options = header, chart, options
        self._amounts, self._decoration = amounts, decoration
        self._units = {column: self._unit(column, written) for column, written in header.units.items()}
        # The program's signs mean what it means by them only while its accounts are read as it means them.
        self._remapped = bool(options.columns.keys() & {"from", "to"})

    def read(self, record: Record, entry_asset: str) -> tuple[Line, ...]:
        """`entry_asset` is for a row that names none."""
        if self._header.layout == "payments":
            return self._payment(record)
        if not record.cells.keys() & {"account", *AMOUNTS}:
            return ()
        account = self._account(record, "account", "account_type")
        figures = self._figures(record)
        asset, amounts = self._money(record, figures, entry_asset)
        if not asset or not (account and amounts):
            return ()
        amount = self._signed(record, amounts, figures.sides)
        if amount > 0:
            self._require_permission(record, "account", account)
        return (Line(record.line, account, asset.code, amount, record.text("memo")),)

    def pass_over(self, record: Record) -> Decimal:
        """Count a void row toward the totals that may include it. Returns its debit less its credit."""
        difference = Decimal(0)
        for column in record.cells.keys() & set(AMOUNTS):
            figure, side = split_side(record.cells[column])
            try:
                value = self._amounts.read(figure).value
            except Unreadable:
                continue
            credited = column == "amount" and side_named(side) == CREDIT
            self._decoration.add_void(
                column, record.text("asset"), value.copy_negate() if credited else value
            )
            if column == "credit" or (
                column == "amount" and side_named(side or record.text("side")) == CREDIT
            ):
                value = value.copy_negate()
            if column != "amount" or not record.cells.keys() & {"debit", "credit"}:
                difference = EXACT.add(difference, value)
        return difference

    def _signed(self, record: Record, amounts: dict[str, int], sides: dict[str, int]) -> int:
        """The line's amount, debit positive, from whichever columns the file has."""
        debit, credit, amount = amounts.get("debit", 0), amounts.get("credit", 0), amounts.get("amount", 0)
        if debit and credit:
            record.refuse(
                "credit", Unreadable("bad_amount", "the row has a debit too; give each its own row")
            )
        for column, side in (("debit", DEBIT), ("credit", CREDIT)):
            if amounts.get(column) and (
                sides.get(column, side) != side or (column in sides and amounts[column] < 0)
            ):
                cause = "this figure's side or sign is not its column's; put it, bare, in the column that is meant"
                record.refuse(column, Unreadable("bad_amount", cause))
        if "amount" not in amounts:
            self._check_side(record, debit - credit)
            return debit - credit
        if "side" in self._header.positions or "amount" in sides:
            amount *= self._side(record, amount, sides.get("amount", 0))
        if len(amounts) > 1 and amount != debit - credit:
            cause = "this is not the row's debit less its credit; mend it, or leave it unread with amount="
            record.refuse("amount", Unreadable("bad_amount", cause, option="columns"))
        return amount

    def _side(self, record: Record, amount: int, beside: int) -> int:
        side = side_named(record.text("side")) if "side" in record.cells else beside
        if not side or beside not in (0, side):
            cause = "not the side of the amount; write debit or credit, or leave the column unread with side="
            record.refuse("side", Unreadable("bad_amount", cause, option="columns"))
        elif amount < 0 and beside:
            record.refuse(
                "amount", Unreadable("bad_amount", "the figure has both a side and a sign; drop one")
            )
        elif amount < 0:
            cause = "the row has both a side and a sign; drop the sign, or leave the side unread with side="
            record.refuse("amount", Unreadable("bad_amount", cause, option="columns"))
        return side

    def _check_side(self, record: Record, amount: int) -> None:
        named = self._header.positions.get("side")
        for position in self._header.watched.get("side", ()) if named is None else [named]:
            if side_named(record.text_at(position)) * amount < 0 and not self._header.as_first_release:
                cause = (
                    "the row's amount is on the other side; move it, or leave this column unread with side="
                )
                record.refuse_at(position, Unreadable("bad_amount", cause, option="columns"))

    def _payment(self, record: Record) -> tuple[Line, ...]:
        accounts = {column: self._account(record, column, f"{column}_type") for column in ("from", "to")}
        figures = self._figures(record)
        asset, amounts = self._money(record, figures, "")
        amount, debited, credited = amounts.get("amount", 0), "from", "to"
        if "side" in record.cells or figures.sides:
            if self._side(record, amount, figures.sides.get("amount", 0)) == CREDIT:
                debited, credited = credited, debited
                self._notice_side(record)
        elif amount < 0 and (self._remapped or not self._header.program.unsigned):
            record.refuse("amount", self._negative_payment())
        if accounts["from"] and accounts["from"] == accounts["to"]:
            record.refuse("to", Unreadable("self_payment", "an account cannot pay itself"))
        if accounts[debited]:
            self._require_permission(record, debited, accounts[debited])
        if not asset or not record.sound:
            return ()
        debit = Line(record.line, accounts[debited], asset.code, abs(amount), record.text("memo"))
        return debit, debit._replace(account=accounts[credited], amount=-debit.amount)

    def _notice_side(self, record: Record) -> None:
        if not self._header.program.name:
            first, second = self._header.name("from"), self._header.name("to")
            cause = f"the side is taken as that of {first!r}, so this row credits it and debits {second!r}"
            record.notice("side" if "side" in record.cells else "amount", "side_applied", cause)

    def _negative_payment(self) -> Unreadable:
        if self._header.program.unsigned:
            cause = (
                f"{self._header.program.name}'s signs and accounts are read unaided; do not map from and to"
            )
            return Unreadable("bad_amount", cause, option="columns")
        first, second = self._header.name("from"), self._header.name("to")
        cause = (
            f"a payment cannot be negative; drop the sign, and put the account to debit under {first!r}"
            f" and the one to credit under {second!r}"
        )
        return Unreadable("bad_amount", cause)

    def _account(self, record: Record, column: str, type_column: str) -> str:
        try:
            return self._chart.account(record.text(column), record.text(type_column))
        except Unreadable as error:
            record.refuse(column, error)
            return ""

    def _require_permission(self, record: Record, column: str, account: str) -> None:
        if not self._chart.may_debit(account):
            record.refuse(column, Unreadable("debit_not_permitted", "you may not debit this account"))

    def _money(
        self, record: Record, figures: _Figures, entry_asset: str
    ) -> tuple[AssetState | None, dict[str, int]]:
        """The row's asset, and its readable amounts in minor units by column."""
        asset = self._asset(record, figures.numbers, entry_asset)
        if not asset:
            return None, {}
        amounts = {}
        for column, number in figures.numbers.items():
            try:
                self._require_marks(number, self._units[column], asset)
                amounts[column], noisy = minor_units(number, asset.decimals)
            except Unreadable as error:
                record.refuse(column, error)
                continue
            side = figures.sides.get(column, DEBIT) if column == "amount" else DEBIT
            self._decoration.add(column, asset.code, exact_amount(amounts[column] * side, asset.decimals))
            if noisy:
                cause = "a formula's binary noise, under a millionth of the smallest unit, is left off"
                record.notice(column, "noise_removed", cause)
        return asset, amounts

    def _require_marks(self, number: Number, unit: str, asset: AssetState) -> None:
        if unit and fold(unit) != fold(asset.code) and _CHANGES_FIGURES.search(unit):
            cause = (
                f"by its header's {unit!r} this is no plain amount of {asset.code};"
                " write the amounts in whole units with debits positive, and take that out of the header"
            )
            raise Unreadable("bad_amount", cause)
        for sign in filter(None, (number.sign, unit)):
            self._chart.require_sign(sign, asset)

    def _figures(self, record: Record) -> _Figures:
        filled = [column for column in AMOUNTS if column in record.cells]
        if not filled and not record.unsaved:
            record.refuse(next(iter(self._units)), Unreadable("missing_value", "the row has no amount"))
        figures = _Figures({}, {})
        for column in filled:
            figure, side = split_side(record.cells[column])
            if side and not self._is_own_asset(record, side):
                figures.sides[column] = side_named(side)
            try:
                figures.numbers[column] = self._amounts.read(
                    figure if column in figures.sides else record.cells[column]
                )
            except Unreadable as error:
                record.refuse(column, error)
        return figures

    def _is_own_asset(self, record: Record, word: str) -> bool:
        """Whether the `CR` of `5 CR` is an asset's code, as for a shop's credits."""
        code = record.text("asset") or self._options.asset
        return fold(code) == fold(word) if code else self._chart.knows_asset(word)

    def _asset(self, record: Record, numbers: dict[str, Number], entry_asset: str) -> AssetState | None:
        signs = (
            sign for column, number in numbers.items() for sign in (number.sign, self._units[column]) if sign
        )
        code = record.text("asset") or self._options.asset or next(signs, "") or entry_asset
        if not code and not numbers:
            return None
        try:
            return self._chart.asset(code, record.text("decimals"))
        except Unreadable as error:
            record.refuse("asset", error)
            return None

    def _unit(self, column: str, written: str) -> str:
        """What a header's brackets say that the figures are in. A mere remark, as in `Amount (net)`, is nothing."""
        if self._chart.knows_asset(written):
            return written
        if column == "credit" and side_named(written) == CREDIT:
            return ""
        if _CHANGES_FIGURES.search(written) or is_currency(written) or _ASSET_CODE.fullmatch(written):
            return written
        words = [_NAMED.get(fold(word).removesuffix("s"), word) for word in re.findall(r"[^\s,;]+", written)]
        return next((word for word in words if word == word.upper() and is_currency(word)), "")
