"""CSV and XLSX statements, of a bank or a card processor, through the importer's readers."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import IO, TypeVar

from ...core import limits
from ...files.checking.amounts import Amounts
from ...files.checking.dates import Dates
from ...files.checking.sides import CREDIT, DEBIT, side_named, split_side
from ...files.problems import Findings, Unreadable
from ...files.reading.currencies import is_currency
from ...files.reading.delimited import SEPARATORS, read_delimited
from ...files.reading.rows import Cell, Row, text_of
from ...files.reading.workbooks import Workbook
from ..errors import StatementDoesNotAddUp, unreadable
from . import columns
from .columns import Header
from .results import Reading
from .running_balances import Entry, prove
from .statements import EXACT, MOST_BYTES, Layout, Line, Statement, day_of, line_of, require_few, tidy

Value = TypeVar("Value")

_HEADER_WITHIN = 100
_MONEY = ("amount", "money_in", "money_out", "gross", "fee")
_NOT_BOOKED = re.compile(r"pending|declined|failed|reverted|cancell?ed|vorgemerkt", re.IGNORECASE)
_TOTAL = re.compile(r"(?:totals?|summe)\b", re.IGNORECASE)
_BALANCE = re.compile(
    r"(?:(?P<opening>opening|beginning|starting|previous)|closing|ending|ledger) balance(?:\W*$| as of)", re.I
)
_MORE_SIDES = {"dbit": DEBIT, "af": DEBIT, "out": DEBIT, "crdt": CREDIT, "bij": CREDIT, "in": CREDIT}


def read_text(file: IO[bytes], encoding: str, layout: Layout, reading: Reading) -> list[Statement]:
    separator, header = _likeliest(
        {mark: read_delimited(file, encoding, mark, Findings()) for mark in SEPARATORS}, layout
    )
    problems = Findings()
    rows = _filled(read_delimited(file, encoding, separator, problems))
    for problem in problems.in_order():
        raise unreadable(problem.code, problem.cause, problem.line)
    return _Table(header, layout, Dates(layout.date_order)).statements(rows, reading)


def read_workbook(file: IO[bytes], layout: Layout, reading: Reading) -> list[Statement]:
    book = Workbook(file, 10 * MOST_BYTES)
    names = [
        name for name in book.sheets if name == layout.sheet or not (layout.sheet or name in book.hidden)
    ]
    if not names:
        raise unreadable("unknown_sheet", f"the workbook has only the sheets {', '.join(book.sheets)}")
    sheet, header = _likeliest({name: book.rows(name) for name in names}, layout)
    return _Table(header, layout, Dates(layout.date_order, book.epoch)).statements(
        _filled(book.rows(sheet)), reading
    )


def _side(text: str) -> int:
    """As the bank sees it, so a debit is money out. A number is more likely a code for a type of payment."""
    return _MORE_SIDES.get(text.casefold()) or (side_named(text) if text[:1].isalpha() else 0)


def _filled(rows: Iterable[Row]) -> list[Row]:
    kept = []
    for row in rows:
        if any(cell != "" for cell in row.cells):
            kept.append(row)
            require_few(len(kept))
    return kept


def _likeliest(ways: dict[str, Iterator[Row]], layout: Layout) -> tuple[str, Header]:
    """The separator or the sheet that yields a header, and that header."""
    columns.require_known(layout.columns)
    found = [
        (way, columns.header_of(row, layout.columns))
        for way, rows in ways.items()
        for row in _filled(islice(rows, _HEADER_WITHIN))
    ]
    if not found:
        raise unreadable("empty_file", "the file is empty")
    way, header = max(found, key=lambda each: (each[1].complete, len(each[1].positions), len(each[1].titles)))
    absent = [title for role, title in layout.columns.items() if title and not header.has(role)]
    if absent or not header.complete:
        lacking = f"the column {absent[0]!r}" if absent else "a date and an amount"
        titles = tidy(", ".join(filter(None, header.titles)), 300)
        raise unreadable("bad_header", f"no header has {lacking}; choose the columns among: {titles}")
    return way, header


class _Table:
    def __init__(self, header: Header, layout: Layout, dates: Dates) -> None:
        self.header, self.layout, self.dates = header, layout, dates
        self.amounts = Amounts(layout.decimal_mark)
        self.money = [role for role in _MONEY if header.has(role)]
        self.sided = False
        self.signs: set[str] = set()
        self.stated: dict[str, Decimal] = {}

    def statements(self, rows: list[Row], reading: Reading) -> list[Statement]:
        body = [row for row in rows if row.line > self.header.line and self._is_booked(row)]
        reading.columns = self.header.columns(body)
        self._observe(body)
        for row in rows[:_HEADER_WITHIN]:
            if row.line < self.header.line:
                self._note_balance(row)
        accounts = self._entries(body)
        if len(self.signs) > 1 and not self.header.has("currency"):
            raise unreadable("mixed_currencies", f"the amounts are in {' and '.join(sorted(self.signs))}")
        if len(accounts) > 1:
            self.stated.clear()
        return [self._statement(*key, entries) for key, entries in (accounts or {("", ""): []}).items()]

    def _is_booked(self, row: Row) -> bool:
        return not any(_NOT_BOOKED.match(self.header.text(row, role)) for role in ("status", "date"))

    def _observe(self, body: list[Row]) -> None:
        header = self.header
        for row in body:
            self.dates.observe(header.cell(row, "date"), row.line)
            for role in (*self.money, "balance"):
                self.amounts.observe(split_side(header.cell(row, role))[0], row.line)
        if self.dates.half_converted:
            raise unreadable(
                "bad_date", "a spreadsheet has taken some days for months; use the bank's own file"
            )
        sides = {_side(header.text(row, "side")) for row in body if header.cell(row, "amount") != ""}
        self.sided = bool(sides) and all(sides)

    def _note_balance(self, row: Row) -> bool:
        """Whether this is a row such as `Closing balance,1234.56`, whose figure is then kept."""
        cells = [cell for cell in row.cells if cell != ""]
        if len(cells) != 2 or not (label := _BALANCE.match(text_of(cells[0]))):
            return False
        self.amounts.observe(cells[1], row.line)
        balance = self._parsed(self._number, cells[1], row, text_of(cells[0]))
        self.stated["opening" if label["opening"] else "closing"] = self._facing(balance)
        return True

    def _entries(self, body: list[Row]) -> dict[tuple[str, str], list[Entry]]:
        header = self.header
        accounts: dict[tuple[str, str], list[Entry]] = defaultdict(list)
        entries: list[Entry] = []
        for row in body:
            first = next(text_of(cell) for cell in row.cells if cell != "")
            if self._note_balance(row) or _TOTAL.match(header.text(row, "date") or first):
                continue
            if any(header.cell(row, role) != "" for role in (*self.money, "balance")):
                entries = accounts[header.text(row, "account"), header.text(row, "currency")]
                entries.append(self._entry(row))
            elif header.cell(row, "date") == "" and entries and (line := entries[-1].line):
                words = " ".join([line.description, *map(text_of, header.cells(row, "description"))])
                entries[-1] = entries[-1]._replace(line=replace(line, description=tidy(words)))
            elif any(header.cells(row, "description")) and header.cell(row, "date") != "":
                raise unreadable("bad_amount", "the row has no amount", row.line)
        return accounts

    def _entry(self, row: Row) -> Entry:
        if any(cell != "" for cell in row.cells[len(self.header.titles) :]):
            raise unreadable("malformed", "the row has more cells than the header", row.line)
        day = self._parsed(self._day, self.header.cell(row, "date"), row, self.header.title("date"))
        figures = {role: figure for role in self.money if (figure := self._figure(row, role)) is not None}
        balance = self._figure(row, "balance")
        line = self._line(row, day, figures) if figures else None
        return Entry(row.line, day, line, None if balance is None else self._facing(balance))

    def _line(self, row: Row, day: datetime.date, figures: dict[str, Decimal]) -> Line:
        text, (amount, fee) = self.header.text, self._net(row, figures)
        words = map(text_of, self.header.cells(row, "description"))
        return line_of(
            day, amount, words, [text(row, "reference")], text(row, "bank_id"), text(row, "batch"), fee
        )

    def _net(self, row: Row, figures: dict[str, Decimal]) -> tuple[Decimal, Decimal]:
        """The amount, and the fee that was kept from it."""
        zero = Decimal(0)
        if "gross" in figures:
            return self._after_fee(row, figures["gross"], figures.get("fee", zero), figures.get("amount"))
        if "amount" not in figures:
            money_in, money_out = figures.get("money_in", zero), figures.get("money_out", zero)
            return EXACT.subtract(money_in, money_out.copy_abs()), zero
        if not self.sided:
            return self._facing(figures["amount"]), zero
        size = figures["amount"].copy_abs()
        return size.copy_negate() if _side(self.header.text(row, "side")) == DEBIT else size, zero

    def _after_fee(
        self, row: Row, gross: Decimal, fee: Decimal, net: Decimal | None
    ) -> tuple[Decimal, Decimal]:
        # Processors disagree on the sign of a fee.
        if net is None:
            return EXACT.subtract(gross, fee.copy_abs()), fee.copy_abs()
        if (kept := EXACT.subtract(gross, net)).copy_abs() != fee.copy_abs():
            raise StatementDoesNotAddUp(
                f"line {row.line} does not add up: {gross} less a fee of {fee} is not {net}",
                field="file",
                line=row.line,
            )
        return net, kept

    def _facing(self, amount: Decimal) -> Decimal:
        return amount.copy_negate() if self.layout.money_out_positive else amount

    def _figure(self, row: Row, role: str) -> Decimal | None:
        cell = self.header.cell(row, role)
        return None if cell == "" else self._parsed(self._number, cell, row, self.header.title(role))

    def _number(self, cell: Cell) -> Decimal:
        figure, side = split_side(cell)
        number = self.amounts.read(figure)
        if abs(number.value.adjusted()) > limits.DECIMALS:
            raise Unreadable("bad_amount", "no amount is of this size")
        # A workbook's number has binary noise past its fifteenth digit.
        value = Decimal(f"{number.value:.15g}") if number.from_sheet else number.value
        if side_named(side) == DEBIT:
            value = value.copy_abs().copy_negate()
        if number.sign and not is_currency(number.sign):
            raise Unreadable("bad_amount", "not an amount; write a number such as 1234.50")
        self.signs.update(filter(None, [number.sign]))
        return value

    def _day(self, cell: Cell) -> datetime.date:
        return day_of(self.dates.read(cell).isoformat())

    def _parsed(self, parse: Callable[[Cell], Value], cell: Cell, row: Row, title: str) -> Value:
        try:
            return parse(cell)
        except Unreadable as failure:
            cause = f"{tidy(title, 40)} {text_of(cell)[:40]!r}: {failure.problem.cause}"
            raise unreadable(failure.problem.code, cause, row.line) from None

    def _statement(self, account: str, currency: str, entries: list[Entry]) -> Statement:
        lines, opening, closing = prove(entries, sign_known=self.sided or not self.header.has("amount"))
        return Statement(
            format="table",
            lines=lines,
            opening=self.stated.get("opening", opening),
            closing=self.stated.get("closing") if closing is None else closing,
            currency=tidy(currency or self.header.currency or min(self.signs, default=""), 24),
            account=tidy(account, 64),
            start=min((entry.day for entry in entries), default=None),
            end=max((entry.day for entry in entries), default=None),
        )
