"""Which column of a bank's table holds what."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from ...core.errors import InvalidValue
from ...files.reading.currencies import is_currency
from ...files.reading.rows import Cell, Row, text_of
from .results import Column

# The likeliest name comes first, and a header belongs to the first role that takes it.
NAMES = {
    "date": "booking date, posted date, posting date, post date, date posted, buchungstag, buchungsdatum, date, "
    "transaction date, trans date, completed date, date operation, date de comptabilisation, fecha, datum, data, "
    "created, created utc, value date, date de valeur, wertstellung",
    "amount": "net, net amount, amount, transaction amount, betrag, umsatz, montant, importe, bedrag, valor",
    "money_in": "money in, paid in, deposit, deposits, credit, credits, credit amount, haben, abono, in",
    "money_out": "money out, paid out, withdrawal, withdrawals, debit, debits, debit amount, soll, cargo, out",
    "balance": "balance, running balance, running bal, kontostand, saldo, solde",
    "gross": "gross, gross amount",
    "fee": "fee, fees, fee amount",
    "batch": "payout id, automatic payout id, payout, batch id, batch, settlement id",
    "reference": "reference, ref, check number, cheque number, check, cheque, check no, referenz, referencia, "
    "source id, order id",
    "bank_id": "transaction id, balance transaction id, id, bank reference, n de transaction",
    "side": "debit credit, credit debit, dr cr, cr dr, d c, af bij, soll haben, type, transaction type",
    "status": "status, state",
    "currency": "currency, ccy, wahrung, monn, devise, moneda",
    "account": "account number, kontonummer",
    "description": "description, payee, name, counterparty, details, narrative, memo, particulars, "
    "transaction description, auftraggeber empfanger, buchungstext, verwendungszweck, vwz, libelle, concepto, "
    "descripcion, omschrijving",
}
_SQUEEZED = {role: [name.replace(" ", "") for name in names.split(", ")] for role, names in NAMES.items()}
_UNIT = re.compile(r"\((.{1,4})\)\s*$")


@dataclass(frozen=True)
class Header:
    line: int
    titles: list[str]
    positions: Mapping[str, list[int]]
    """Only the description can have several."""

    @property
    def complete(self) -> bool:
        return "date" in self.positions and any(map(self.has, ("amount", "money_in", "money_out", "gross")))

    @property
    def currency(self) -> str:
        """As in `Deposits (SGD)`."""
        roles = ("amount", "money_in", "money_out", "balance")
        return next(filter(None, (_unit(self.title(role)) for role in roles if self.has(role))), "")

    def columns(self, body: list[Row]) -> list[Column]:
        roles = {at: role for role, found in self.positions.items() for at in found}
        first = dict(enumerate(body[0].cells if body else []))
        return [
            Column(at + 1, title, roles.get(at, ""), text_of(first.get(at, "")))
            for at, title in enumerate(self.titles)
        ]

    def has(self, role: str) -> bool:
        return role in self.positions

    def title(self, role: str) -> str:
        return self.titles[self.positions[role][0]]

    def cells(self, row: Row, role: str) -> list[Cell]:
        return [row.cells[at] for at in self.positions.get(role, ()) if at < len(row.cells)]

    def cell(self, row: Row, role: str) -> Cell:
        at = self.positions.get(role)
        return row.cells[at[0]] if at and at[0] < len(row.cells) else ""

    def text(self, row: Row, role: str) -> str:
        return text_of(self.cell(row, role))


def require_known(chosen: Mapping[str, str]) -> None:
    for role in chosen.keys() - NAMES.keys():
        raise InvalidValue(f"there is no column {role!r}; they are {', '.join(NAMES)}", field="columns")


def header_of(row: Row, chosen: Mapping[str, str]) -> Header:
    titles = [text_of(cell) for cell in row.cells]
    free = {at: _squeezed(title) for at, title in enumerate(titles) if title}
    wanted = {role: [_squeezed(title)] if title else [] for role, title in chosen.items()}
    positions = {}
    for role, names in (wanted | {r: names for r, names in _SQUEEZED.items() if r not in wanted}).items():
        if re.fullmatch(r"#[0-9]{1,4}", chosen.get(role, "")):
            found = [at for at in range(len(titles)) if at + 1 == int(chosen[role][1:])]
        elif role == "description" and role not in wanted:
            found = [at for at, title in free.items() if title.rstrip("0123456789") in names]
        else:
            found = [at for name in names for at, title in free.items() if title == name][:1]
        if found:
            positions[role] = found
            free = {at: title for at, title in free.items() if at not in found}
    # A processor that has a net calls its gross the amount.
    gross = [at for at, title in free.items() if title == "amount"]
    if gross and "fee" in positions and "gross" not in (*positions, *wanted):
        positions["gross"] = gross[:1]
    return Header(row.line, titles, positions)


def _unit(title: str) -> str:
    match = _UNIT.search(title)
    return match[1] if match and is_currency(match[1]) else ""


def _squeezed(title: str) -> str:
    title = _UNIT.sub("", title) if _unit(title) else title
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", title.casefold())))
