"""Finding a table's header below its titles, and what its cells say where the header does not."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from ...files.reading.currencies import is_currency
from ...files.reading.rows import Cell, Row, text_of
from ..errors import unreadable
from .cells import is_date, is_figure, side_of
from .columns import MONEY, Header, cell_at, header_of, positions_in
from .results import Answer, Reading
from .statements import tidy
from .vocabulary import NOT_BOOKED, OWN_ACCOUNTS, PARTIES, listed, squeezed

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
        if row.line < header.line and _is_entry(header, row) and len(row.cells) == len(header.titles):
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


def _is_entry(header: Header, row: Row) -> bool:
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
            figures += [at] if any(map(_is_money, cells)) else []
        elif all(is_currency(text_of(cell)) for cell in cells):
            currencies.append(at)
        elif any(sum(map(str.isalpha, text_of(cell))) > 2 and not side_of(text_of(cell)) for cell in cells):
            texts.append(at)
    found = {"date": dates[:1], "description": texts, "currency": currencies if len(currencies) == 1 else []}
    if not any(map(header.has, MONEY)) and all(row.cells[at] != "" for row in rows for at in figures):
        if len(figures) == 1:
            found["amount"] = figures
        elif len(figures) == 2 and _runs(rows, *figures):
            found |= {"amount": figures[:1], "balance": figures[1:]}
    for role in found.keys() - chosen.keys():
        header = header.reading(role, *found[role])
    return header


def _is_money(cell: Cell) -> bool:
    return isinstance(cell, Decimal) or bool(
        _WITH_DECIMALS.search(text := text_of(cell)) or _SIGNED.match(text)
    )


def _runs(rows: list[Row], amount: int, balance: int) -> bool:
    """Whether the last digits say that this is a running balance. The proof comes later."""

    def digits(row: Row, at: int) -> int:
        cell = row.cells[at]
        return int(re.sub(r"\D", "", f"{cell:.2f}" if isinstance(cell, Decimal) else text_of(cell)) or 0)

    return any(
        abs(digits(one, balance) - digits(other, balance)) in (digits(one, amount), digits(other, amount))
        for one, other in pairwise(rows)
    )


def refined(header: Header, body: Sequence[Row], chosen: Mapping[str, str], reading: Reading) -> Header:
    """The header, after a look at the cells: sides and pending marks are found wherever they stand."""
    width = max((len(row.cells) for row in body), default=0)
    if not header.line:
        header = replace(header, titles=header.titles + [""] * (width - len(header.titles)))
    if "side" not in chosen:
        header = _with_side(header, body, reading)
    if "status" not in chosen and not any(NOT_BOOKED.match(header.text(row, "status")) for row in body):
        for at in header.unread:
            if any(NOT_BOOKED.fullmatch(text) for text in _texts(body, at)):
                header = header.reading("status", at)
    if header.has("account") and "account" not in chosen and not _is_own_account(header, body):
        header = header.reading("account")
    return header


def _texts(body: Sequence[Row], at: int) -> set[str]:
    return {text_of(row.cells[at]) for row in body if at < len(row.cells)} - {""}


def _with_side(header: Header, body: Sequence[Row], reading: Reading) -> Header:
    named, bare = header.positions.get("side", []), header.reading("side")
    if not header.has("amount") or header.has("gross"):
        return bare
    rows = [row for row in body if is_figure(header.cell(row, "amount"))]
    if named and all(side_of(header.text(row, "side")) for row in rows):
        return header
    if any(_SIGNED.search(header.text(row, "amount")) for row in rows):
        return bare
    likely = []
    for at in bare.unread:
        texts = _texts(rows, at)
        sides = [side_of(text) for text in texts]
        # One letter alone can stand for many things, such as C for cleared.
        if any(sides) and all(sides) and (len(set(sides)) > 1 or min(map(len, texts)) > 1):
            return header.reading("side", at)
        likely += [at] if any(sides) else []
    if named and named[0] in likely:
        return header
    for at in likely[:1] if not header.has("balance") else ():
        reading.doubt(
            "unread_sides",
            f"The column {header.name(at)!r} seems to say debit or credit, and no amount has a minus.",
            Answer("it says debit or credit", {"columns": {"side": f"#{at + 1}"}}),
            Answer("it says something else", {"columns": {"side": ""}}),
            about_sign=True,
        )
    return bare


def _is_own_account(header: Header, body: Sequence[Row]) -> bool:
    [at] = header.positions["account"]
    numbers = _texts([row for row in body if is_date(header.cell(row, "date"))], at)
    if squeezed(header.titles[at]) in listed(OWN_ACCOUNTS):
        # Revolut's product is a word, which only serves to tell two balances apart.
        return len(numbers) > 1 or any(map(str.isdigit, "".join(numbers)))
    beside = [squeezed(title) in listed(PARTIES) for title in header.titles[max(at - 1, 0) : at + 2]]
    if at > header.positions["date"][0] and any(beside) and (len(numbers) > 1 or len(body) == 1):
        return False
    # A statement's own number is on every row, but a charge or a withdrawal has no other party.
    return all(cell_at(row, at) != "" for row in body if _is_entry(header, row))
