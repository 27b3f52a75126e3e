"""The columns that the importer knows, and the headers by which it knows them."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal

Layout = Literal["journal", "payments"]

# Each column's usual headers, best first. Case, accents, spaces and punctuation do not count.
# These are all that release 1.0 knew. Its keys are found again by them, so a new header goes in the next table.
FIRST_SYNONYMS = {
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
_LATER_SYNONYMS = {
    "debit": "amount dr, amount debit",
    "credit": "amount cr, amount credit",
    "side": "cr dr, credit debit, credit or debit, debit credit indicator, dr cr indicator, sens, soll haben, sh",
    "journal": "journal code, journal name, daybook, voucher type, diario",
    "status": "status, transaction status, payment status, entry status, journal status, state, estado, statut",
    "void": "void, voided, is void, is voided, cancelled, canceled, is cancelled, is canceled, deleted, is deleted,"
    " void reason, void date, voided at, cancelled at, canceled at",
    "line_date": "line date, item date",
}
SYNONYMS = {
    column: ",".join(table[column] for table in (FIRST_SYNONYMS, _LATER_SYNONYMS) if column in table)
    for column in FIRST_SYNONYMS | _LATER_SYNONYMS
}
ACCOUNTS = ("account", "from", "to")
AMOUNTS = ("debit", "credit", "amount")
WATCHED = ("status", "void", "line_date")
"""These change what a row means, so every header that may be one is read, not just the best."""

_SHARED = {"date", "time", "amount", "side", "asset", "description", "memo", "comment", "reference", "key"}
COLUMNS: dict[Layout, set[str]] = {
    "journal": _SHARED | {"entry", "journal", "account", "debit", "credit", "account_type", "decimals"},
    "payments": _SHARED | {"from", "to", "from_type", "to_type", "decimals"},
}
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(.+?)\s*[)\]]|[ _]([A-Z]{3}|[$€£¥]))")


# A workbook's row can have thousands of empty cells.
@lru_cache
def plain(header: str) -> str:
    letters = unicodedata.normalize("NFKD", header.replace("#", "no")).casefold()
    return "".join(filter(str.isalnum, letters))


def same(one: str, other: str) -> bool:
    return (plain(one) or one) == (plain(other) or other)


@lru_cache
def split_unit(header: str) -> tuple[str, str, bool]:
    """A header's own name, what follows it, and whether that is in brackets: `Debit (EUR)`, `Debit EUR`."""
    match = _UNIT.fullmatch(unicodedata.normalize("NFKC", header))
    return (match[1], match[2] or match[3], bool(match[2])) if match else (header, "", False)


def meanings(synonyms: Mapping[str, str]) -> dict[str, tuple[str, int]]:
    """For each plain header, its column and its rank among that column's headers."""
    return {
        plain(name): (column, rank)
        for column, names in synonyms.items()
        for rank, name in enumerate(names.split(","))
    }
