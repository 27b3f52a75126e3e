"""What a table's cells say where its header does not: sides, pending marks, and whose account a number is."""

import re
from collections.abc import Sequence

from ...files.checking.sides import DEBIT
from ...files.reading.rows import Row, text_of
from .cells import is_date, is_figure, is_money, side_of
from .columns import Header, cell_at
from .headers import is_entry
from .results import IN, OUT, Answer, Reading
from .statements import Layout
from .vocabulary import CARD_SPENDING, FEE, NOT_BOOKED, OWN_ACCOUNTS, PARTIES, listed, squeezed

_SIGNED = re.compile(r"[-−–(]")


def refined(header: Header, body: Sequence[Row], layout: Layout, reading: Reading) -> Header:
    """The header, after a look at the cells."""
    chosen = layout.columns
    header = _with_fees(_with_amounts(header, body, layout, reading), body, layout)
    if "side" not in chosen:
        header = _with_side(header, body, layout, reading)
    if "status" not in chosen and not any(NOT_BOOKED.match(header.text(row, "status")) for row in body):
        for at in header.unread:
            if any(NOT_BOOKED.fullmatch(text) for text in _texts(body, at)):
                header = header.reading("status", at)
    if header.has("account") and "account" not in chosen and not _is_own_account(header, body):
        header = header.reading("account")
    return header


def _texts(body: Sequence[Row], at: int) -> set[str]:
    return {text_of(row.cells[at]) for row in body if at < len(row.cells)} - {""}


def _with_amounts(header: Header, body: Sequence[Row], layout: Layout, reading: Reading) -> Header:
    sides = [role for role in ("money_in", "money_out") if header.has(role)]
    if header.has("amount") and len(sides) == 2 and not (header.has("gross") or "amount" in layout.columns):
        # Both say the same, but an amount with no signs says less.
        if any(_SIGNED.search(header.text(row, "amount")) for row in body) or not any(
            is_money(header.cell(row, "money_out")) for row in body
        ):
            return header.reading("money_in").reading("money_out")
        return header.reading("amount")
    other = "money_in" if sides == ["money_out"] else "money_out"
    if len(sides) == 1 and not (header.has("amount") or other in layout.columns):
        rows = [row for row in body if is_date(header.cell(row, "date"))]
        for at in header.unread:
            # The other side is filled just where this one is not.
            filled = [row for row in rows if is_money(cell_at(row, at))]
            if filled and not any(is_money(header.cell(row, sides[0])) for row in filled):
                reading.doubt(
                    "unread_amounts",
                    f"The column {header.name(at)!r} has figures on the rows that have no amount.",
                    Answer(f"it is the {other.replace('_', ' ')}", {"columns": {other: f"#{at + 1}"}}),
                    Answer("it is something else", {"columns": {other: ""}}),
                    about_sign=True,
                )
    return header


def _with_fees(header: Header, body: Sequence[Row], layout: Layout) -> Header:
    if "fee" in layout.columns or header.has("fee") or header.export.name:
        return header
    named = (at for at in header.unread if FEE.match(header.titles[at]))
    return header.reading("fee", *(at for at in named if any(is_money(cell_at(row, at)) for row in body)))


def _with_side(header: Header, body: Sequence[Row], layout: Layout, reading: Reading) -> Header:
    named, bare = header.positions.get("side", []), header.reading("side")
    if not header.has("amount") or header.has("gross"):
        return bare
    rows = [row for row in body if is_figure(header.cell(row, "amount"))]
    if named and all(side_of(header.text(row, "side")) for row in rows):
        return header
    if any(_SIGNED.search(header.text(row, "amount")) for row in rows):
        return _against_the_signs(bare, rows, layout, reading)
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


def _against_the_signs(header: Header, rows: list[Row], layout: Layout, reading: Reading) -> Header:
    """Amounts that have signs need no sides, unless a column says the opposite of every sign, as a card's does."""
    for at in () if layout.signs or layout.money_out_positive else header.unread:
        spent = [row for row in rows if cell_at(row, at) in CARD_SPENDING]
        if spent and not any(_SIGNED.search(header.text(row, "amount")) for row in spent):
            reading.doubt(
                "card_signs",
                "The purchases have no minus, so they would be money in.",
                OUT,
                IN,
                about_sign=True,
            )
            break
        if len({side_of(text) for text in _texts(rows, at)} - {0}) < 2:
            continue
        sides = [
            (side_of(text_of(cell_at(row, at))), _SIGNED.search(header.text(row, "amount"))) for row in rows
        ]
        if all((side == DEBIT) != bool(minus) for side, minus in sides if side):
            if all(side for side, _ in sides):
                return header.reading("side", at)
            message = f"The column {header.name(at)!r} calls the amounts with a minus credits."
            reading.doubt("card_signs", message, OUT, IN, about_sign=True)
    return header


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
    return all(cell_at(row, at) != "" for row in body if is_entry(header, row))
