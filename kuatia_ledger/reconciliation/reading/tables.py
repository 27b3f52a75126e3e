"""CSV and XLSX statements, of a bank or a card processor, through the importer's readers."""

import datetime
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from itertools import islice, takewhile
from typing import IO

from openpyxl.utils.datetime import WINDOWS_EPOCH

from ...files.numbers import EXACT
from ...files.problems import Findings
from ...files.reading.currencies import codes_of_sign
from ...files.reading.delimited import SEPARATORS, read_delimited
from ...files.reading.rows import Row
from ...files.reading.sources import HEADER_WITHIN
from ...files.reading.workbooks import Workbook
from ..errors import unreadable
from . import contents, headers
from .cells import Cells, is_money
from .columns import Header, cell_at, require_known
from .results import IN, OUT, Answer, Reading
from .running_balances import Entry, balances_of
from .signs import Sides
from .statements import MOST_BYTES, Layout, Line, Statement, line_of, require_few, tidy
from .table_rows import Body
from .vocabulary import CARD_REPAYMENT, RECEIPT

# A workbook can name one long text, or one far column, in every row. This counts a cell as eight characters.
_MOST_HELD = 4 * MOST_BYTES


def read_text(file: IO[bytes], encoding: str, layout: Layout, reading: Reading) -> list[Statement]:
    require_known(layout.columns)
    starts = {mark: _start(read_delimited(file, encoding, mark, Findings())) for mark in SEPARATORS}
    separator, header = headers.likeliest(starts, layout.columns, reading)
    problems = Findings()
    rows = _filled(read_delimited(file, encoding, separator, problems))
    for problem in problems.in_order():
        raise unreadable(problem.code, problem.cause, problem.line)
    return _statements(rows, header, layout, reading)


def read_workbook(file: IO[bytes], layout: Layout, reading: Reading) -> list[Statement]:
    require_known(layout.columns)
    book = Workbook(file, 10 * MOST_BYTES)
    starts = {name: _start(book.rows(name)) for name in book.eligible(layout.sheet)}
    sheet, header = headers.likeliest(starts, layout.columns, reading)
    if others := [name for name in starts if name != sheet and starts[name]]:
        answers = (Answer(f"the statement is on {name!r}", {"sheet": name}) for name in (sheet, *others[:9]))
        reading.doubt("sheets_unread", f"Only the sheet {sheet!r} is read.", *answers)
    return _statements(_filled(book.rows(sheet)), header, layout, reading, book.epoch)


def _start(rows: Iterable[Row]) -> list[Row]:
    return _filled(islice(rows, HEADER_WITHIN))


def _filled(rows: Iterable[Row]) -> list[Row]:
    kept, held = [], 0
    for row in filter(Row.is_filled, rows):
        kept.append(row)
        require_few(len(kept))
        held += 8 * len(row.cells) + sum(len(cell) for cell in row.cells if isinstance(cell, str))
        if held > _MOST_HELD:
            raise unreadable("too_large", "the table has too many cells, or too much text; split it")
    return kept


def _statements(
    rows: list[Row],
    header: Header,
    layout: Layout,
    reading: Reading,
    epoch: datetime.datetime = WINDOWS_EPOCH,
) -> list[Statement]:
    header = contents.refined(header, [row for row in rows if row.line > header.line], layout, reading)
    reading.columns = header.columns([row for row in rows[: 2 * HEADER_WITHIN] if row.line > header.line])
    cells = Cells(replace(layout, date_order=layout.date_order or header.export.date_order), epoch)
    body = Body(header, cells, rows, layout, reading)
    meanings = [{sign.upper(), *codes_of_sign(sign)} for sign in cells.currencies]
    if meanings and not set.intersection(*meanings) and not header.has("currency"):
        raise unreadable("mixed_currencies", f"the amounts are in {' and '.join(sorted(cells.currencies))}")
    stated = {
        name: figure.signed("by_column", turned=layout.money_out_positive)
        for name, figure in body.stated.items()
        if len(body.written) < 2
    }
    moved = EXACT.subtract(stated["closing"], stated["opening"]) if len(stated) == 2 else None
    accounts = {key: Sides(its, header, layout).settle(moved, reading) for key, its in body.written.items()}
    counted = {entry.number for entries in accounts.values() for entry in entries}
    body.note_what_is_left_out(counted)
    _note_columns(header, [row for row in rows if row.line in counted], layout, reading)
    for entries in accounts.values():
        unproven = [*takewhile(lambda entry: entry.balance is None, reversed(entries))][::-1]
        if len(unproven) < len(entries):
            what = "The latest rows have no balance, and are kept though they may be pending"
            reading.note("no_balance", what, [f"line {entry.number}" for entry in unproven])
    # The lines take the place of the rows in memory.
    rows.clear()
    body.written.clear()
    currency = header.currency or max(sorted(cells.currencies), key=len, default="")
    statements = [
        _statement(account, its_currency or currency, entries, stated, body)
        for (account, its_currency), entries in accounts.items()
        if entries
    ] or [_statement("", currency, [], stated, body)]
    if (closing := stated.get("closing")) not in (None, reached := statements[0].closing):
        message = f"The file gives {closing} as its closing balance, but its rows end at {reached}."
        reading.doubt("other_closing", f"{message} Its last rows may be missing.")
    if all(RECEIPT.match(line.description) for statement in statements for line in statement.lines):
        # The bank has said of every row that it is money in.
        reading.doubts = [
            each for each in reading.doubts if not (each.code == "one_sided" and each.about_sign)
        ]
    _ask_about_a_card(statements, header, layout, reading)
    if len({statement.account for statement in statements}) > 1 and "account" not in layout.columns:
        reading.doubt(
            "several_accounts",
            f"The column {header.title('account')!r} divides the rows among several accounts.",
            Answer("they are your own", {"columns": {"account": f"#{header.positions['account'][0] + 1}"}}),
            Answer("they are the other parties'", {"columns": {"account": ""}}),
        )
    return statements


def _statement(
    account: str, currency: str, entries: list[Entry], stated: dict[str, Decimal], body: Body
) -> Statement:
    opening, closing = balances_of(entries)
    return Statement(
        paid_out=body.paid_out(entry.number for entry in entries),
        format="table",
        lines=[line for entry in entries if (line := _line(entry, body))],
        opening=stated.get("opening", opening),
        closing=stated.get("closing") if closing is None else closing,
        currency=tidy(currency, 24),
        account=tidy(account, 64),
        start=min((entry.day for entry in entries), default=None),
        end=max((entry.day for entry in entries), default=None),
    )


def _line(entry: Entry, body: Body) -> Line | None:
    if entry.amount is None:
        return None
    row, text = body.rows.pop(entry.number), body.header.text
    identifiers = text(row, "bank_id"), text(row, "batch")
    return line_of(
        entry.day, entry.amount, body.words(row), [text(row, "reference")], *identifiers, entry.fee
    )


def _note_columns(header: Header, rows: list[Row], layout: Layout, reading: Reading) -> None:
    if rows and not header.has("description") and "description" not in layout.columns and header.unread:
        reading.doubt("no_description", "No column is read as the description.")
    for names, caution in header.export.cautions.items():
        if (at := header.place_of(names)) is not None:
            lines = [f"line {row.line}" for row in rows if is_money(cell_at(row, at))]
            reading.note("unread_figures", f"Some payments {caution}", lines)


def _ask_about_a_card(statements: list[Statement], header: Header, layout: Layout, reading: Reading) -> None:
    """A card's file can have both signs and still be the wrong way round. Its thanks for a repayment show it."""
    if layout.signs or layout.money_out_positive or header.has("side") or not header.has("amount"):
        return
    if any(doubt.about_sign for doubt in reading.doubts):
        return
    lines = [line for statement in statements for line in statement.lines]
    if 2 * sum(line.amount > 0 for line in lines) >= len(lines) and any(
        line.amount < 0 and CARD_REPAYMENT.search(line.description) for line in lines
    ):
        message = "A card's repayment has a minus here, so its spending would be money in."
        reading.doubt("card_signs", message, OUT, IN, about_sign=True)
