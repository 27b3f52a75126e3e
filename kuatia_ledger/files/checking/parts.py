"""From a row to the part of an entry that it holds, with every fault of its cells reported."""

import datetime
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ... import days
from ...core import limits
from ...core.assets import AssetState
from ...core.errors import LedgerError
from ...core.names import fold, text
from ..numbers import exact_amount
from ..options import ImportOptions
from ..problems import Log, Unreadable
from ..reading.headers import ACCOUNTS, AMOUNTS
from ..reading.rows import Row, is_cut_short
from ..reading.sources import Source
from .amounts import Amounts, Number, minor_units
from .chart import Chart
from .dates import Dates, is_serial
from .decoration import Decoration
from .records import Record

_TEXT_LIMITS = {
    "description": limits.DESCRIPTION,
    "memo": limits.DESCRIPTION,
    "comment": limits.DESCRIPTION,
    "reference": limits.CODE,
    "key": limits.CODE,
}
# With digits lost, two of these could become one, or an entry that is already there could pass for new.
_IDENTIFIERS = ("key", "entry", *ACCOUNTS)
_SIDES = {"d": 1, "dr": 1, "debit": 1, "c": -1, "cr": -1, "credit": -1}


class Line(NamedTuple):
    """A debit (positive) or a credit, in minor units, with the ledger's own codes."""

    line: int
    account: str
    asset: str
    amount: int
    memo: str = ""


class Part(NamedTuple):
    """What one row gives to its entry. An unsound one has had its problem reported."""

    line: int
    entry: str
    when: datetime.date | None
    day: str | None
    description: str
    reference: str
    comment: str
    key: str
    lines: tuple[Line, ...]
    sound: bool


class PartReader:
    """`observe` every row, to settle the decimal mark and the date order; then `read` them in order."""

    def __init__(self, source: Source, chart: Chart, options: ImportOptions, log: Log) -> None:
        self._header, self._chart, self._options, self._log = source.header, chart, options, log
        self._amounts = Amounts(options.decimal_mark)
        self._dates = Dates(options.date_order, source.epoch)
        self._decoration = Decoration(source, self._amounts, log)
        self._previous: Part | None = None
        self._open: Counter[str] = Counter()
        if "date" not in self._header.positions and not options.date:
            cause = "the file has no date column; give the date of its entries, or map the column"
            raise Unreadable("bad_header", cause, option="date", line=self._header.line)
        if "date" in self._header.positions and options.date:
            cause = "the file has dates of its own; give no date, or leave its column unread with date="
            raise Unreadable("bad_header", cause, option="columns", line=self._header.line)

    def observe(self, row: Row) -> None:
        cells = Record(row, self._header, self._log).cells
        self._dates.observe(cells.get("date", ""), row.line)
        for column in AMOUNTS:
            if column in cells:
                self._amounts.observe(cells[column], row.line, three_decimals=cells.get("decimals") == "3")

    def read(self, rows: list[Row]) -> Iterator[Part]:
        records = [Record(row, self._header, self._log) for row in rows]
        self._chart.load(record.text(c) for record in records for c in ACCOUNTS if c in record.cells)
        for row, record in zip(rows, records, strict=True):
            if not self._decoration.sets_aside(row, record):
                self._previous = self._part(record)
                yield self._previous

    def _part(self, record: Record) -> Part:
        self._check_texts(record)
        when = self._when(record)
        day = str(days.day_of(when) if isinstance(when, datetime.datetime) else when) if when else None
        entry = self._entry(record, day)
        continues = self._previous if self._previous and self._previous.entry == entry else None
        if not continues:
            self._open.clear()
        lines = self._journal(record) if self._header.layout == "journal" else self._payment(record)
        for line in lines:
            self._open[line.asset] += line.amount
        description, reference, comment, key = map(
            record.text, ("description", "reference", "comment", "key")
        )
        day = day or (continues.day if continues else None)
        return Part(record.line, entry, when, day, description, reference, comment, key, lines, record.sound)

    def _entry(self, record: Record, day: str | None) -> str:
        """The row's entry number. A made-up one starts with a space, so that no cell can equal it."""
        previous, own = self._previous, f" {record.line}"
        if self._header.layout == "payments":
            return own
        if "entry" in self._header.positions:
            return fold(record.text("entry")) or (previous.entry if previous else own)
        if not previous or (day and (day != previous.day or (self._open and not any(self._open.values())))):
            return own
        return previous.entry

    def _when(self, record: Record) -> datetime.date | None:
        if "date" not in record.cells:
            return None if "date" in self._header.positions else self._options.date
        try:
            when = self._dates.read(record.cells["date"], record.cells.get("time", ""))
        except Unreadable as error:
            record.refuse(
                "time" if error.problem.code == "bad_time" and "time" in record.cells else "date", error
            )
            return None
        if is_serial(record.cells["date"]):
            record.notice("date", "date_assumed", "numbers in this column are read as a spreadsheet's dates")
        if self._dates.half_converted and isinstance(record.cells["date"], datetime.datetime):
            cause = "dates past the 12th are text, so the spreadsheet may have swapped day and month here"
            record.notice("date", "date_assumed", cause)
        if isinstance(when, datetime.datetime) and not when.tzinfo:
            return when.replace(tzinfo=days.zone())
        return when

    def _journal(self, record: Record) -> tuple[Line, ...]:
        if not record.cells.keys() & {"account", *AMOUNTS}:
            return ()
        account = self._account(record, "account")
        asset, amounts = self._money(record)
        if not asset or not (account and amounts):
            return ()
        amount = self._signed(record, amounts)
        if amount > 0:
            self._require_permission(record, "account", account)
        return (Line(record.line, account, asset.code, amount, record.text("memo")),)

    def _signed(self, record: Record, amounts: dict[str, int]) -> int:
        """The line's amount, debit positive, from whichever columns the file has."""
        debit, credit, amount = amounts.get("debit", 0), amounts.get("credit", 0), amounts.get("amount", 0)
        if debit and credit:
            record.refuse(
                "credit", Unreadable("bad_amount", "the row has a debit too; give each its own row")
            )
        if "amount" not in amounts:
            return debit - credit
        if "side" in self._header.positions:
            amount *= self._side(record, amount)
        if len(amounts) > 1 and amount != debit - credit:
            cause = "this is not the row's debit less its credit; mend it, or leave it unread with amount="
            record.refuse("amount", Unreadable("bad_amount", cause, option="columns"))
        return amount

    def _side(self, record: Record, amount: int) -> int:
        side = _SIDES.get(fold(record.text("side")).removesuffix("."), 0)
        if not side:
            record.refuse("side", Unreadable("bad_amount", "not a side; write debit or credit"))
        elif amount < 0:
            cause = "the row has both a side and a sign; drop the sign, or leave the side unread with side="
            record.refuse("amount", Unreadable("bad_amount", cause, option="columns"))
        return side

    def _payment(self, record: Record) -> tuple[Line, ...]:
        payer, payee = self._account(record, "from"), self._account(record, "to")
        asset, amounts = self._money(record)
        if amounts.get("amount", 0) < 0:
            record.refuse(
                "amount", Unreadable("bad_amount", "a payment cannot be negative; swap from and to")
            )
        if payer and payer == payee:
            record.refuse("to", Unreadable("self_payment", "an account cannot pay itself"))
        if payer:
            self._require_permission(record, "from", payer)
        if not asset or not record.sound:
            return ()
        amount, memo = amounts["amount"], record.text("memo")
        debit = Line(record.line, payer, asset.code, amount, memo)
        return debit, debit._replace(account=payee, amount=-amount)

    def _account(self, record: Record, column: str) -> str:
        try:
            return self._chart.account(record.text(column), record.text("account_type"))
        except Unreadable as error:
            record.refuse(column, error)
            return ""

    def _require_permission(self, record: Record, column: str, account: str) -> None:
        if not self._chart.may_debit(account):
            record.refuse(column, Unreadable("debit_not_permitted", "you may not debit this account"))

    def _money(self, record: Record) -> tuple[AssetState | None, dict[str, int]]:
        """The row's asset, and its readable amounts in minor units by column."""
        numbers = self._read_numbers(record)
        asset = self._asset(record, numbers)
        if not asset:
            return None, {}
        amounts = {}
        for column, number in numbers.items():
            try:
                for sign in filter(None, (number.sign, self._header.units[column])):
                    self._chart.require_sign(sign, asset)
                amounts[column], noisy = minor_units(number, asset.decimals)
            except Unreadable as error:
                record.refuse(column, error)
                continue
            self._decoration.add(column, asset.code, exact_amount(amounts[column], asset.decimals))
            if noisy:
                cause = "a formula's binary noise, under a millionth of the smallest unit, is left off"
                record.notice(column, "noise_removed", cause)
        return asset, amounts

    def _read_numbers(self, record: Record) -> dict[str, Number]:
        filled = [column for column in AMOUNTS if column in record.cells]
        if not filled and not record.unsaved:
            record.refuse(
                next(iter(self._header.units)), Unreadable("missing_value", "the row has no amount")
            )
        numbers = {}
        for column in filled:
            try:
                numbers[column] = self._amounts.read(record.cells[column])
            except Unreadable as error:
                record.refuse(column, error)
        return numbers

    def _asset(self, record: Record, numbers: dict[str, Number]) -> AssetState | None:
        code = record.text("asset") or self._options.asset
        signs = (
            sign for c, number in numbers.items() for sign in (number.sign, self._header.units[c]) if sign
        )
        # `_open` holds the assets of the entry so far.
        code = code or next(signs, "") or (next(iter(self._open)) if len(self._open) == 1 else "")
        if not code and not numbers:
            return None
        try:
            return self._chart.asset(code, record.text("decimals"))
        except Unreadable as error:
            record.refuse("asset", error)
            return None

    def _check_texts(self, record: Record) -> None:
        for column in record.unsaved:
            cause = "this formula has no saved result; open the workbook in a spreadsheet and save it"
            record.refuse(column, Unreadable("missing_value", cause))
        for column in _IDENTIFIERS:
            if column in record.cells and is_cut_short(record.cells[column]):
                cause = (
                    "a spreadsheet has cut the last digits off; format the column as text, and enter it again"
                )
                record.refuse(column, Unreadable("invalid_value", cause))
        for column in record.cells.keys() & _TEXT_LIMITS.keys():
            try:
                text(record.text(column), column, _TEXT_LIMITS[column])
            except LedgerError as error:
                record.refuse(column, Unreadable(error.code, error.message))
