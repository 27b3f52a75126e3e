"""What each row of a statement's table is: an entry, a balance, a total, or more of a description."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from ...files.checking.sides import CREDIT, DEBIT
from ...files.reading.rows import Cell, Row, text_of
from ..errors import UnreadableStatement, unreadable
from .cells import Cells, Figure, Written, is_date, is_figure, side_of
from .columns import MONEY, Header, cell_at
from .results import Reading
from .statements import Layout, tidy, total
from .vocabulary import NO_IMPACT, NOT_BOOKED, TOTAL, balance_label, listed, squeezed

_AFTER_A_COMMA = re.compile(r"[0-9]{1,3}(?:\.[0-9]+)?\)?")


class Body:
    """A table's rows as they are `written`, by account and currency, and the balances `stated` around them."""

    def __init__(
        self, header: Header, cells: Cells, rows: list[Row], layout: Layout, reading: Reading
    ) -> None:
        self.header, self._cells, self._reading = header, cells, reading
        self.rows = {row.line: row for row in rows}
        self.written: dict[tuple[str, str], list[Written]] = defaultdict(list)
        self._last = 0
        self.stated: dict[str, Figure] = {}
        self._money = [at for role in (*MONEY, "balance") for at in header.positions.get(role, ())]
        self._titles = {role: header.title(role) for role in header.positions}
        self._kind = header.place_of("type") if header.export.memos else None
        self._more_words: dict[int, list[str]] = defaultdict(list)
        self._unbooked: list[int] = []
        self._skipped: list[int] = []
        below = [row for row in rows if row.line > header.line and row.cells != header.titles]
        self._observe(below)
        signs = {text[0] if "-" not in text else "-" for row in below if (text := header.text(row, "amount"))}
        # Where no amount has a minus, a plus marks a credit, unless a card gives one to all that was spent.
        self._plus_marks = "-" not in signs and not (signs == {"+"} and layout.money_out_positive)
        for row in rows:
            if row.line < header.line:
                self._note_balance(row)
        for row in below:
            self._take(row)

    def words(self, row: Row) -> list[str]:
        cells = [*self.header.cells(row, "description"), *row.cells[len(self.header.titles) :]]
        words = list(dict.fromkeys(map(text_of, cells)))
        return [" ".join([*words, *more])] if (more := self._more_words.get(row.line)) else words

    def paid_out(self, numbers: Iterable[int]) -> dict[str, date]:
        """The day of each payout that these rows name."""
        header, found = self.header, {}
        for row in (self.rows[number] for number in (numbers if header.has("payout_date") else ())):
            if (batch := tidy(header.text(row, "batch"))) and is_date(
                cell := header.cell(row, "payout_date")
            ):
                found[batch] = self._cells.day(cell, header.title("payout_date"), row.line)
        return found

    def note_what_is_left_out(self, counted: set[int]) -> None:
        pending = [each.number for rows in self.written.values() for each in rows if each.pending]
        for code, what, lines in (
            ("not_booked", "Rows that are not booked are left out", {*self._unbooked, *pending} - counted),
            ("pending_counted", "Pending rows that move the balance are kept", counted.intersection(pending)),
            (
                "rows_skipped",
                "Totals, balances and rows with no amount are no lines",
                {*self._skipped} - {*pending, *self._unbooked},
            ),
        ):
            self._reading.note(code, what, [f"line {line}" for line in sorted(lines)])

    def _observe(self, rows: list[Row]) -> None:
        for row in rows:
            self._cells.dates.observe(self.header.cell(row, "date"), row.line)
            for at in self._money:
                self._cells.observe_figure(cell_at(row, at), row.line)
        if self._cells.dates.half_converted:
            raise unreadable(
                "bad_date", "a spreadsheet has taken some days for months; use the bank's own file"
            )

    def _take(self, row: Row) -> None:
        header = self.header
        day = header.cell(row, "date")
        has_money = any(cell_at(row, at) != "" for at in self._money)
        if self._is_pending(row):
            try:
                self._take_figures(row, pending=True)
            except UnreadableStatement:
                # It may well lack its date or its amount as yet.
                self._unbooked.append(row.line)
        elif self._note_balance(row) or TOTAL.match(text_of(day or next(filter(_filled, row.cells)))):
            self._skipped.append(row.line)
        elif has_money:
            self._require_in_step(row)
            self._take_figures(row, pending=False)
        elif day == "" and self._last and any(header.cells(row, "description")):
            if self._last > max(self._unbooked[-1:], default=0):
                self._more_words[self._last] += map(text_of, header.cells(row, "description"))
        elif any(header.cells(row, "description")) and is_date(day):
            raise unreadable("bad_amount", "the row has no amount", row.line)
        elif len(row.cells) < len(header.titles) and self._is_unsplit(row):
            raise unreadable("malformed", "the row is not divided into cells as the header is", row.line)
        else:
            self._skipped.append(row.line)

    def _is_pending(self, row: Row) -> bool:
        if impact := self.header.text(row, "impact"):
            return bool(NO_IMPACT.match(impact))
        if self._kind is not None and squeezed(text_of(cell_at(row, self._kind))) in listed(
            self.header.export.memos
        ):
            return True
        return any(NOT_BOOKED.match(self.header.text(row, role)) for role in ("status", "date"))

    def _is_unsplit(self, row: Row) -> bool:
        parts = re.split(r'[,;\t|"]', " ".join(map(text_of, row.cells))[:1000])
        return len(parts) > 1 and any(map(is_date, parts)) and any(map(is_figure, parts))

    def _note_balance(self, row: Row) -> bool:
        """Whether this is a row such as `Closing balance,1234.56`, whose figure is then kept."""
        cells = list(filter(_filled, row.cells))
        label = balance_label(text_of(cells[0])) if len(cells) == 2 else None
        if not (label and label != "daily" and is_figure(cells[1])):
            return False
        self._cells.observe_figure(cells[1], row.line)
        self.stated[label] = self._cells.balance(cells[1], text_of(cells[0]), row.line)
        return True

    def _require_in_step(self, row: Row) -> None:
        """Only a text in the last column may run on past the header, and no amount may have lost its end to it."""
        header, width = self.header, len(self.header.titles)
        if any(map(_filled, row.cells[width:])) and (
            width - 1 not in (*header.positions.get("description", ()), *header.unread)
            or any(_AFTER_A_COMMA.fullmatch(text_of(cell_at(row, at + 1))) for at in self._money)
        ):
            raise unreadable("malformed", "the row has more cells than the header", row.line)

    def _take_figures(self, row: Row, *, pending: bool) -> None:
        figures, balance = self._amounts(row), self._figure(row, "balance")
        label = None if figures and balance else self._label(row)
        if label and len(figures) == 1:
            # The balance stands where an amount would.
            [balance], figures = figures, ()
        gross = self._figure(row, "gross")
        if not (figures or gross):
            self._skipped.append(row.line)
        dated = is_date(self.header.cell(row, "date")) if label else True
        if label and label != "daily" and balance and not (dated and self.header.has("balance")):
            self.stated[label] = balance
            return
        day = self._cells.day(self.header.cell(row, "date"), self._titles["date"], row.line)
        fees = [self._read(cell, "fee", row).value for cell in self.header.cells(row, "fee") if cell != ""]
        self.written[self.header.text(row, "account"), self.header.text(row, "currency")].append(
            Written(
                row.line, day, figures, balance, gross and gross.signed("by_column"), total(fees), pending
            )
        )
        self._last = row.line

    def _label(self, row: Row) -> str | None:
        """Which balance the row says that it is: in its description, or anywhere if it has none."""
        cells = list(filter(_filled, self.header.cells(row, "description"))) or row.cells
        texts = map(text_of, [self.header.cell(row, "date"), *cells])
        return next(filter(None, map(balance_label, texts)), None)

    def _amounts(self, row: Row) -> tuple[Figure, ...]:
        if amount := self._figure(row, "amount"):
            plus = CREDIT if self._plus_marks and "+" in self.header.text(row, "amount")[:2] else 0
            return (Figure(amount.value, side_of(self.header.text(row, "side")) or amount.side or plus),)
        sides = ((self._figure(row, "money_in"), CREDIT), (self._figure(row, "money_out"), DEBIT))
        return tuple(Figure(figure.value, figure.side or side) for figure, side in sides if figure)

    def _figure(self, row: Row, role: str) -> Figure | None:
        cell = self.header.cell(row, role)
        return None if cell == "" else self._read(cell, role, row)

    def _read(self, cell: Cell, role: str, row: Row) -> Figure:
        read = self._cells.balance if role == "balance" else self._cells.figure
        return read(cell, self._titles[role], row.line)


def _filled(cell: Cell) -> bool:
    return cell != ""
