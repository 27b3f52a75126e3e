"""Which row is the header, what each column means, and so which layout the file has."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ..problems import Unreadable
from .currencies import is_currency
from .rows import Row, text_of

Layout = Literal["journal", "payments"]

# Each column's usual headers, best first. Case, accents, spaces and punctuation do not count.
SYNONYMS = {
    "entry": "entry, txnidx, entry id, entry no, entry number, journal entry, journal id, journal no,"
    " journal number, je, je no, transaction id, transaction no, transaction number, trans no, txn id, txn,"
    " voucher, voucher no, voucher number, transfer, transaction, journal, id, no, num, number, asiento",
    "date": "date, posting date, entry date, journal date, transaction date, txn date, payment date,"
    " booking date, effective date, effective at, posted, day, fecha, datum",
    "time": "time",
    "account": "account, account code, account no, account number, account id, gl account, gl code,"
    " ledger account, nominal code, acct, full account name, account name, cuenta, konto, compte",
    "debit": "debit, debits, debit amount, dr, dr amount, debe, soll",
    "credit": "credit, credits, credit amount, cr, cr amount, haber, haben",
    "amount": "amount, amt, value, sum, payment amount, net amount, importe, monto, betrag, montant",
    "side": "side, dr cr, debit credit, debit or credit, dc",
    "from": "from, from account, payer, sender, source, source account, debit account, paid by",
    "to": "to, to account, payee, recipient, receiver, beneficiary, destination, destination account,"
    " credit account, paid to",
    "asset": "asset, asset code, currency, currency code, commodity, ccy, cur, curr, moneda, wahrung, devise",
    "description": "description, desc, narration, narrative, details, particulars, memo description, purpose,"
    " text, descripcion, concepto, beschreibung, buchungstext, libelle",
    "memo": "memo, line memo, posting comment, line description, note, notes",
    "comment": "comment, comments",
    "reference": "reference, ref, reference no, reference number, ref no, referencia",
    "key": "key, idempotency key",
    "decimals": "decimals",
    "account_type": "account type",
}
ACCOUNTS = ("account", "from", "to")
AMOUNTS = ("debit", "credit", "amount")

_SHARED = {
    "date",
    "time",
    "amount",
    "asset",
    "description",
    "memo",
    "comment",
    "reference",
    "key",
    "decimals",
}
_COLUMNS: dict[Layout, set[str]] = {
    "journal": _SHARED | {"entry", "account", "debit", "credit", "side", "account_type"},
    "payments": _SHARED | {"from", "to"},
}
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(.+?)\s*[)\]]|[ _]([A-Z]{3}|[$€£¥]))")


def _plain(header: str) -> str:
    letters = unicodedata.normalize("NFKD", header.replace("#", "no")).casefold()
    return "".join(filter(str.isalnum, letters))


_MEANINGS = {
    _plain(name): (column, rank)
    for column, names in SYNONYMS.items()
    for rank, name in enumerate(names.split(","))
}


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    layout: Layout
    positions: dict[str, int]
    units: dict[str, str]
    """What an amount's header says it is in: the `EUR` of `Debit (EUR)`."""

    def name(self, column: str) -> str:
        """The column as this file calls it."""
        return self.names[self.positions[column]] if column in self.positions else column


class Candidate:
    """A row read as if it were the header."""

    def __init__(self, row: Row, mapped: Mapping[str, str]) -> None:
        self.line = row.line
        self.names = [text_of(cell) for cell in row.cells]
        self._mapped = mapped
        self._claims: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._units: dict[int, str] = {}
        for position, name in enumerate(self.names):
            self._claim(position, name)

    @property
    def known(self) -> int:
        return len(self._claims)

    @property
    def layouts(self) -> list[Layout]:
        has = self._claims.keys()
        complete: dict[Layout, bool] = {
            "journal": has >= {"account", "amount"} or has >= {"account", "debit", "credit"},
            "payments": has >= {"from", "to", "amount"},
        }
        return [layout for layout in complete if complete[layout]]

    def header(self) -> Header:
        """The header, or a refusal that says what keeps this row from being one."""
        for column, name in self._mapped.items():
            if name and column not in self._claims:
                raise self._refusal(f"no column is headed {name!r}; the header has {self._listed()}")
        if not self.layouts:
            raise self._refusal(
                f"the header has {self._listed()}. A journal needs account, and debit and credit or amount;"
                " payments need from, to and amount. Rename the columns, or map them as COLUMN=HEADER"
            )
        if len(self.layouts) > 1:
            raise self._refusal("the header fits both layouts; leave account unread with account=, or from=")
        layout = self.layouts[0]
        positions = {column: self._best(column) for column in self._claims if column in _COLUMNS[layout]}
        self._fill_gaps(positions)
        units = {column: self._units.get(positions[column], "") for column in AMOUNTS if column in positions}
        return Header(self.line, self.names, layout, positions, units)

    def _claim(self, position: int, name: str) -> None:
        given = [column for column, header in self._mapped.items() if header and _same(header, name)]
        for column in given:
            self._claims[column].append((0, position))
        meaning = _MEANINGS.get(_plain(name))
        if not meaning and (match := _UNIT.fullmatch(unicodedata.normalize("NFKC", name))):
            meaning = _MEANINGS.get(_plain(match[1]))
            if meaning and meaning[0] not in AMOUNTS:
                meaning = (meaning[0], 100) if match[2] else None
            elif meaning:
                self._units[position] = match[2] or match[3]
        if meaning and not given and meaning[0] not in self._mapped:
            self._claims[meaning[0]].append((meaning[1], position))
        if given and not is_currency(self._units.get(position, "")):
            self._units.pop(position, None)

    def _best(self, column: str) -> int:
        (rank, position), *others = sorted(self._claims[column])
        # Between two amounts or two dates only the column's own name decides, as a wrong pick is wrong money.
        if others and (others[0][0] == rank or (rank and column in (*AMOUNTS, "date"))):
            first, second = self.names[position], self.names[others[0][1]]
            raise self._refusal(
                f"{first!r} and {second!r} could both be the {column}; choose with {column}=HEADER"
            )
        return position

    def _fill_gaps(self, positions: dict[str, int]) -> None:
        plain = [_plain(name) for name in self.names]
        if "txnidx" in plain and "code" in plain and "reference" not in self._mapped:
            positions.setdefault("reference", plain.index("code"))
        if "amount" not in positions:
            # A side applies only to an amount. Left unread, it gets its notice.
            positions.pop("side", None)
        if "description" not in positions and "memo" in positions and "memo" not in self._mapped:
            positions["description"] = positions.pop("memo")

    def _listed(self) -> str:
        return ", ".join(repr(name[:40]) for name in self.names[:30] if name)

    def _refusal(self, cause: str) -> Unreadable:
        return Unreadable("bad_header", cause, option="columns", line=self.line)


def _same(one: str, other: str) -> bool:
    return (_plain(one) or one) == (_plain(other) or other)


def require_known_columns(mapped: Mapping[str, str]) -> None:
    for column in mapped.keys() - SYNONYMS.keys():
        cause = f"the importer has no column {column!r}; map COLUMN=HEADER with one of {', '.join(SYNONYMS)}"
        raise Unreadable("bad_header", cause, option="columns")
