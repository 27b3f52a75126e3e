"""Finding a table's header below its titles, or working its columns out where it has none."""

import re
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise

from ...files.reading.currencies import is_currency
from ...files.reading.rows import Cell, Row, text_of
from ..errors import unreadable
from .cells import is_date, is_figure, side_of
from .columns import MONEY, Header, header_of, positions_in
from .results import Reading
from .statements import tidy

_WITH_DECIMALS = re.compile(r"[.,][0-9]{1,2}\D{0,5}$")
_SIGNED = re.compile(r"[-−(]")


def likeliest(
    ways: Mapping[str, list[Row]], chosen: Mapping[str, str], reading: Reading
) -> tuple[str, Header]:
    """The separator or the sheet whose first rows yield a header, and that header."""
    found = [(way, header) for way, rows in ways.items() for header in _candidates(rows, chosen)]
    if not found:
        raise unreadable("empty_file", "the file is empty")
    way, header = max(found, key=lambda each: _merit(each[1]))
    reading.columns = header.columns([row for row in ways[way] if row.line > header.line])
    if header.export.name:
        reading.format += f" ({header.export.name})"
    if header.export.refusal and not chosen:
        raise unreadable("unknown_format", header.export.refusal)
    absent = [title for role, title in chosen.items() if title and not header.has(role)]
    if absent or not header.complete:
        lacking = f"the column {absent[0]!r}" if absent else "a date and an amount"
        names = (each.title or f"#{each.position} (such as {each.sample})" for each in reading.columns)
        cause = f"no header has {lacking}; choose the columns among: {tidy(', '.join(names), 300)}"
        raise unreadable("bad_header", cause)
    for row in ways[way]:
        if row.line < header.line and is_entry(header, row) and len(row.cells) == len(header.titles):
            raise unreadable(
                "bad_header", "this row is above the header; move it below, or delete it", row.line
            )
    return way, header


def _merit(header: Header) -> tuple[bool, bool, int, int]:
    return header.complete, bool(header.export.name), len(header.positions), len(header.titles)


def _candidates(rows: list[Row], chosen: Mapping[str, str]) -> list[Header]:
    dated = [
        row for row in rows if any(map(is_date, row.cells[:100])) and any(map(is_figure, row.cells[:100]))
    ]
    lines = {row.line for row in dated}
    headers = [header_of(row, chosen) for row in rows if row.line not in lines]
    if not dated or (any(each.complete for each in headers) and not positions_in(chosen.get("date", ""))):
        return headers
    # The entries are the dated rows of the usual width, and a header is as wide as they are, or nearly.
    [(width, _)] = Counter(len(row.cells) for row in dated).most_common(1)
    entries = [row for row in dated if len(row.cells) == width]
    above = [
        each
        for each in headers
        if each.line < entries[0].line
        and sum(map(bool, each.titles)) > max(1, width // 2)
        and not any(map(is_figure, each.titles))
    ]
    return above[-1:] or [_inferred(entries, chosen)]


def is_entry(header: Header, row: Row) -> bool:
    return is_date(header.cell(row, "date")) and any(is_figure(header.cell(row, role)) for role in MONEY)


def _inferred(rows: list[Row], chosen: Mapping[str, str]) -> Header:
    """For a table with no header. An amount is only taken where no other column could be it."""
    header = header_of(Row(0, [""] * len(rows[0].cells)), chosen)
    dates, figures, currencies, texts = [], [], [], []
    for at in header.unread:
        if not (cells := [row.cells[at] for row in rows if row.cells[at] != ""]):
            continue
        if all(map(is_date, cells)):
            dates.append(at)
        elif all(map(is_figure, cells)):
            figures += [at] if any(map(_looks_like_an_amount, cells)) else []
        elif all(is_currency(text_of(cell)) for cell in cells):
            currencies.append(at)
        elif any(sum(map(str.isalpha, text_of(cell))) > 2 and not side_of(text_of(cell)) for cell in cells):
            texts.append(at)
    found = {"date": dates[:1], "description": texts, "currency": currencies if len(currencies) == 1 else []}
    if not any(map(header.has, MONEY)):
        found |= _money(rows, figures)
    for role in found.keys() - chosen.keys():
        header = header.reading(role, *found[role])
    return header


def _looks_like_an_amount(cell: Cell) -> bool:
    return isinstance(cell, Decimal) or bool(
        _WITH_DECIMALS.search(text := text_of(cell)) or _SIGNED.match(text)
    )


def _money(rows: list[Row], figures: list[int]) -> dict[str, list[int]]:
    """A lone column of figures is the amount. Of several, the last must be a running balance that explains them."""
    if len(figures) == 1 and all(row.cells[figures[0]] != "" for row in rows):
        return {"amount": figures}
    if len(figures) not in (2, 3):
        return {}
    *amounts, balance = figures
    steps = [(row, _cents(row, balance) - _cents(before, balance)) for before, row in pairwise(rows)]
    steps += [(row, _cents(row, balance) - _cents(before, balance)) for row, before in pairwise(rows)]
    if len(amounts) == 1:
        runs = any(abs(step) == abs(_cents(row, *amounts)) for row, step in steps)
        return {"amount": amounts, "balance": [balance]} if runs else {}
    rises = Counter(
        at if step > 0 else other
        for row, step in steps
        for at, other in (amounts, amounts[::-1])
        if step and abs(step) == abs(_cents(row, at))
    )
    if len(rises) == 0 or len(set(rises.values())) < len(rises):
        return {}
    money_in = max(rises, key=rises.__getitem__)
    return {"money_in": [money_in], "money_out": [sum(amounts) - money_in], "balance": [balance]}


def _cents(row: Row, at: int) -> int:
    """Good enough to tell columns apart. The proof comes later."""
    text = f"{cell:.2f}" if isinstance(cell := row.cells[at], Decimal) else text_of(cell)
    return int(re.sub(r"\D", "", text) or 0) * (-1 if "-" in text else 1)
