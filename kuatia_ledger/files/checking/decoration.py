"""What a table holds besides its entries: opening, total and closing rows, remarks, unread columns."""

import re
from collections import defaultdict
from decimal import Decimal
from functools import reduce

from ...core.names import fold
from ..numbers import EXACT
from ..problems import Log, Problem, Unreadable
from ..reading.columns import ACCOUNTS, AMOUNTS, WATCHED
from ..reading.delimited import SEPARATORS
from ..reading.rows import Row, text_of
from ..reading.sources import Source
from .amounts import Amounts, Number
from .records import Record
from .sides import CREDIT, side_named, split_side

_LABEL = re.compile(r"(?:grand |sub-? ?)?(?:totals?|totales|sum|summe|suma|gesamt)\b", re.IGNORECASE)
_TOTAL = re.compile(rf"'?{_LABEL.pattern}(?: for .*|\W*)", re.IGNORECASE)
_BALANCE = re.compile(
    r"'?(?:(?:opening|closing)(?: balances?)?|(?:beginning|starting|initial|ending) balance"
    r"|(?:balance )?(?:(?:brought|carried) (?:forward|down)|[bc]/[fd]))(?: \(.*\))?\W*",
    re.IGNORECASE,
)
_BEFORE_COMMA = re.compile(r"\D{0,3}\d+")
_AFTER_COMMA = re.compile(r"\d{1,3}(?:\.\d+)?\)?")
_ONE_AMOUNT = re.compile(r"[^\d,]{0,3}(?:\d{1,3},\d{3}(?P<decimals>\.\d+)?|\d+,\d\d)\)?")


class Decoration:
    """Sees every row in order, and says which ones are not part of an entry."""

    def __init__(self, source: Source, amounts: Amounts, log: Log) -> None:
        self._header, self._amounts, self._log = source.header, amounts, log
        self._separator = source.separator
        names, read = self._header.names, set(self._header.positions.values())
        read.update(n for column in WATCHED for n in self._header.watched.get(column, ()))
        read.update(position for position, _ in self._header.cautions)
        self._width = max(n for n, name in enumerate(names) if name) + 1
        self._unread = {n for n in range(self._width) if n not in read}
        self._amount_positions = [self._header.positions[c] for c in AMOUNTS if c in self._header.positions]
        self._overall = _Sums()
        self._section = _Sums()

    def sets_aside(self, record: Record, *, within_entry: bool) -> bool:
        row = record.row
        if row.cells[: self._width] == self._header.names[: self._width]:
            return self._skip(row, "the header again, so not imported")
        if self._is_unsplit(row):
            cause = "this whole row is in one cell; split it with the separator of the other rows"
            self._log.problems.add(Problem("unsplit_row", cause, row.line, value=text_of(row.cells[0])))
            return True
        if row.hidden:
            cause = "hidden and filtered rows are imported like any other; delete those that should not be"
            self._log.notices.add(Problem("hidden_row", cause, row.line), any_value=True)
        if self._is_balance(record, within_entry):
            cause = (
                "an opening or closing balance, so not imported; balances from before the file need an entry"
            )
            return self._skip(row, cause)
        if self._is_totals(row, record):
            self._check_totals(record)
            return self._skip(row, "a totals row, so not imported")
        if _is_remark(record):
            return self._skip(row, "no account or amount, so not imported")
        self._check_shape(row, record)
        self._notice_swallowed_rows(row)
        self._notice_unread(row)
        return False

    def add(self, column: str, asset: str, value: Decimal) -> None:
        self._overall.add(column, asset, value)
        self._section.add(column, asset, value)

    def add_void(self, column: str, asset: str, value: Decimal) -> None:
        self._overall.add_void(column, asset, value)
        self._section.add_void(column, asset, value)

    def _is_balance(self, record: Record, within_entry: bool) -> bool:
        """Whether the row is a report's own opening or closing line. An account may have such a name too."""
        accounts = [record.text(column) for column in ACCOUNTS if column in record.cells]
        if not accounts:
            labelled = any(isinstance(cell, str) and _BALANCE.fullmatch(cell) for cell in record.row.cells)
            return labelled and "entry" not in record.cells and bool(record.cells.keys() & set(AMOUNTS))
        if (
            len(accounts) > 1
            or record.cells.keys() & {"date", "entry"}
            or not _BALANCE.fullmatch(accounts[0])
        ):
            return False
        may_be_account = within_entry or "date" not in self._header.positions or self._header.as_first_release
        return accounts[0].startswith("'") or not may_be_account

    def _is_unsplit(self, row: Row) -> bool:
        """A row quoted whole, or written with another separator, which would otherwise pass for a remark."""
        filled = [cell for cell in row.cells if cell != ""]
        if len(filled) != 1 or not isinstance(text := filled[0], str) or not _has_digit(text):
            return False
        return max(map(text.count, SEPARATORS)) >= max(min(self._width - 1, 3), 2)

    def _is_totals(self, row: Row, record: Record) -> bool:
        accounts = [record.text(column) for column in ACCOUNTS if column in record.cells]
        if not all(map(_TOTAL.fullmatch, accounts)) or _has_digit(record.text("date")):
            return False
        if accounts:
            # An account called Total is told from the label by its row's date or entry number.
            return len(accounts) == 1 and not _has_digit(record.text("entry"))
        if any(isinstance(cell, str) and _LABEL.match(cell) for cell in row.cells):
            return True
        bare = bool(record.cells.keys() & set(AMOUNTS)) and record.cells.keys() <= {*AMOUNTS, "asset"}
        return bare and not self._mismatches(record)

    def _check_totals(self, record: Record) -> None:
        # Where a row above was unreadable, the sums prove nothing.
        for column in [] if self._log.problems else self._mismatches(record):
            cause = (
                f"this totals row differs from the rows above, which come to {self._overall.of(column):f};"
                " look for a missing row, or delete this one"
            )
            record.refuse(column, Unreadable("bad_total", cause))
        self._section.forget(record.text("asset"))

    def _mismatches(self, record: Record) -> list[str]:
        return [c for c in AMOUNTS if c in record.cells and not self._adds_up(c, record)]

    def _adds_up(self, column: str, record: Record) -> bool:
        figure, side = split_side(record.cells[column])
        try:
            stated = self._amounts.read(figure)
        except Unreadable:
            return False
        if column == "amount" and side_named(side) == CREDIT:
            stated = stated._replace(value=stated.value.copy_negate())
        sums = [*self._overall.candidates(column), *self._section.candidates(column)]
        return any(_agree(stated, value) for value in sums)

    def _check_shape(self, row: Row, record: Record) -> None:
        extra = next((cell for cell in row.cells[self._width :] if cell != ""), None)
        if extra is None and self._separator == "," and len(row.cells) > len(self._header.names):
            extra = self._split_amount(row)
        if extra is not None:
            record.sound = False
            cause = "the row has more cells than the header; quote any cell that holds the separator"
            self._log.problems.add(Problem("extra_cells", cause, row.line, value=text_of(extra)))
        elif self._separator == ",":
            self._check_commas(row, record)

    def _check_commas(self, row: Row, record: Record) -> None:
        """An unquoted `1,200.50` or `12,50` in a row that leaves out its last cell is as wide as the header."""
        for position in self._amount_positions:
            pair = row.cells[position : position + 2]
            joined = ",".join(map(text_of, pair))
            if (
                len(pair) < 2
                or position + 1 in self._amount_positions
                or not (match := _ONE_AMOUNT.fullmatch(joined))
            ):
                continue
            cause = "this may be one amount, split at its comma; if so quote it, and if not give the amount decimals"
            # Without decimals it is as likely to be a whole amount and a reference number.
            findings = self._log.problems if match["decimals"] else self._log.notices
            findings.add(
                Problem("split_amount", cause, row.line, value=joined), any_value=not match["decimals"]
            )
            record.sound = record.sound and not match["decimals"]

    def _notice_swallowed_rows(self, row: Row) -> None:
        for cell in row.cells if self._separator else ():
            if isinstance(cell, str) and "\n" in cell and cell.count(self._separator) >= self._width - 1:
                cause = "this quoted text spans lines that look like rows; if they are, mend its quotes"
                self._log.notices.add(Problem("rows_in_text", cause, row.line, value=cell), any_value=True)

    def _notice_unread(self, row: Row) -> None:
        for position in [n for n in self._unread if n < len(row.cells) and row.cells[n] != ""]:
            self._unread.remove(position)
            name = self._header.names[position] or str(position + 1)
            cause = "this column is not imported; if it should be, map it"
            self._log.notices.add(Problem("column_unread", cause, self._header.line, name, option="columns"))

    def _split_amount(self, row: Row) -> str | None:
        """An unquoted `1,200.50` whose overflow is hidden by an empty last cell."""
        for position in self._amount_positions:
            left, right = (text_of(cell) for cell in row.cells[position : position + 2])
            if _BEFORE_COMMA.fullmatch(left) and _AFTER_COMMA.fullmatch(right) and right != "0":
                return f"{left},{right}"
        return None

    def _skip(self, row: Row, cause: str) -> bool:
        first = next(text_of(cell) for cell in row.cells if cell != "")
        self._log.notices.add(Problem("row_skipped", cause, row.line, value=first), any_value=True)
        return True


class _Sums:
    """Each amount column's sums, by asset."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        self._void: dict[tuple[str, str], Decimal] = defaultdict(Decimal)

    def add(self, column: str, asset: str, value: Decimal) -> None:
        self._sums[column, asset] = EXACT.add(self._sums[column, asset], value)

    def add_void(self, column: str, asset: str, value: Decimal) -> None:
        self._void[column, asset] = EXACT.add(self._void[column, asset], value)

    def forget(self, asset: str) -> None:
        """Start again from zero: for one asset, or for all where none is named."""
        for sums in (self._sums, self._void):
            for key in [key for key in sums if fold(asset) in ("", fold(key[1]))]:
                del sums[key]

    def of(self, column: str) -> Decimal:
        return reduce(EXACT.add, self._by_asset(column), Decimal(0))

    def candidates(self, column: str) -> list[Decimal]:
        """What a total of this column may fairly be: that of all assets or of one, with the void rows or without."""
        live = [self.of(column), *self._by_asset(column)]
        void = [value for (summed, _), value in self._void.items() if summed == column]
        return [
            EXACT.add(one, more)
            for one in live
            for more in {Decimal(0), *void, reduce(EXACT.add, void, Decimal(0))}
        ]

    def _by_asset(self, column: str) -> list[Decimal]:
        return [value for (summed, _), value in self._sums.items() if summed == column]


def _is_remark(record: Record) -> bool:
    """Text with no money in it, unless it heads an entry with a date or a description."""
    if record.unsaved or record.cells.keys() & {*ACCOUNTS, *AMOUNTS}:
        return False
    dated = _has_digit(record.text("date")) and not (len(record.cells) == 1 and len(record.text("date")) > 20)
    return not dated and not record.cells.keys() >= {"entry", "description"}


def _agree(stated: Number, value: Decimal) -> bool:
    # A spreadsheet's SUM gathers binary noise; a typed total has none.
    noise = max(Decimal("1e-7"), value.copy_abs().scaleb(-13)) if stated.from_sheet else 0
    return EXACT.subtract(stated.value, value).copy_abs() <= noise


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
