"""The files of other bookkeeping programs: how each is recognised, and what its columns mean.

Headers are compared without letter case, accents, spaces or punctuation. `a | b` is whichever the file has first.
A column that a program does not list is found by its usual headers, and one listed as `""` is left unread.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Caution(NamedTuple):
    """What to say where a cell under `header` matches `pattern`: it means something that is not imported."""

    header: str
    pattern: str
    code: str
    cause: str
    stops: bool = False


class BatchRow(NamedTuple):
    """Where the row above the header gives the first day of the year, for dates that have none, and the currency."""

    year_start: int
    asset: int


@dataclass(frozen=True)
class Program:
    name: str
    signature: tuple[str, ...] = ()
    """The headers that together tell this program's file from any other."""
    columns: Mapping[str, str] = field(default_factory=dict)
    unwrap: Mapping[str, str] = field(default_factory=dict)
    """For a column, a pattern whose group is all that counts of a cell that matches it."""
    cautions: tuple[Caution, ...] = ()
    unsigned: bool = False
    """Whether a payment's sign only repeats the direction that its accounts give."""
    batch_row: BatchRow | None = None
    headless: Mapping[str, str] = field(default_factory=dict)
    """For a file with no header: a name for each column, and a pattern that its cells match."""
    on_prices: str = ""
    """How to have the program balance an exchange in each of its assets."""


_NOT_ZERO = r"[1-9]"
_TAX = (
    "no tax line is worked out from this; amounts post as they stand, so add the tax as a line if it is due"
)
_VIRTUAL = {"account": r"\[(.+)\]|\((.+)\)"}
_OWN_DATE = r"(?<![^\s,])date: *\d|\[\d+[-/.]\d[-/.\d]*(?:=[-/.\d]+)?\]"
LINE_DATE = "this line has a date of its own, but a transfer has one date, so it posts on its entry's"

PROGRAMS = (
    Program(
        "hledger",
        ("txnidx", "account", "amount"),
        {"reference": "code", "status": ""},
        unwrap=_VIRTUAL,
        cautions=(Caution("posting-comment", _OWN_DATE, "line_date", LINE_DATE),),
        on_prices="export it again with hledger print --infer-equity -O csv",
    ),
    Program(
        "Ledger",
        columns={"reference": "code", "description": "payee", "memo": "note"},
        unwrap=_VIRTUAL,
        cautions=(Caution("note", _OWN_DATE, "line_date", LINE_DATE),),
        headless={
            "date": r"\d+[-/.]\w+[-/.]\d+",
            "code": ".*",
            "payee": ".*",
            "account": ".+",
            "commodity": r"\D*|\".+\"",
            "amount": r"-?[\d.,]+",
            "cleared": "[*!]?",
            "note": ".*",
        },
    ),
    Program(
        "QuickBooks",
        ("Transaction Type | Trans #", "Num", "Debit", "Credit"),
        {
            "entry": "Trans # | Num",
            "journal": "Transaction Type | Type",
            "reference": "Num",
            "account": "Account | Account full name | Full name",
        },
    ),
    Program("QuickBooks", ("Journal No", "Journal Date", "Account Name | Account", "Debits", "Credits")),
    Program(
        "Xero",
        ("Narration", "AccountCode", "TaxRate", "Amount"),
        {"description": "Narration", "memo": "Description"},
        cautions=(Caution("TaxRate", r"[1-9][\d.,]* ?%|^(?:GST|VAT|Tax) on ", "tax_not_posted", _TAX),),
    ),
    Program(
        "Wave",
        ("Transaction ID", "Debit Amount (Two Column Approach)", "Credit Amount (Two Column Approach)"),
        {
            "account": "Account Name",
            "debit": "Debit Amount (Two Column Approach)",
            "credit": "Credit Amount (Two Column Approach)",
            # Its one amount is signed by whether the account grows, not by side.
            "amount": "",
            "description": "Transaction Description",
            "memo": "Transaction Line Description",
            "comment": "Notes / Memo",
            "account_type": "Account Group",
        },
    ),
    Program(
        "GnuCash",
        ("Transaction ID", "Commodity/Currency", "Full Account Name", "Amount Num."),
        {
            "account": "Full Account Name",
            # The value is in the transaction's currency, and the amount in the account's.
            "amount": "Value Num. | Amount Num.",
            "asset": "Commodity/Currency",
            "reference": "Number | Transaction Number",
            "memo": "Memo",
            "comment": "Notes",
        },
        unwrap={"asset": "CURRENCY::(.+)"},
        cautions=(
            Caution(
                "Rate/Price",
                r"^(?![01](?:[.,]0*)?$)",
                "foreign_amount",
                "this line's account is in another commodity; the line posts in its transaction's currency",
            ),
        ),
    ),
    Program(
        "ERPNext",
        ("Posting Date", "Voucher Type", "Voucher No", "Debit", "Credit"),
        {
            "entry": "Voucher No",
            "reference": "Voucher No",
            "debit": "Debit",
            "credit": "Credit",
            "description": "Remarks",
        },
    ),
    Program(
        "Odoo",
        ("Journal Items/Account | line_ids/account_id",),
        {
            "entry": "Number | name",
            "journal": "Journal | journal_id",
            "account": "Journal Items/Account | line_ids/account_id",
            "debit": "Journal Items/Debit | line_ids/debit",
            "credit": "Journal Items/Credit | line_ids/credit",
            "description": "Journal Items/Label | line_ids/name",
            "amount": "",
            # Debits and credits are in the company's currency, whatever the entry's own.
            "asset": "Company Currency | ",
        },
        unwrap={"entry": "/()"},
    ),
    Program(
        "Odoo",
        ("Journal Entry | Number", "Journal | Matching", "Partner", "Label", "Account", "Debit", "Credit"),
        {
            "entry": "Number | Journal Entry",
            "journal": "Journal",
            "description": "Label",
            "amount": "",
            "asset": "Company Currency | ",
        },
        unwrap={"entry": "/()"},
    ),
    Program(
        "Zoho Books",
        ("Journal Date", "Journal Number Suffix | Journal Type", "Notes", "Debit", "Credit"),
        {
            "entry": "Journal ID | Journal Number | Journal Number Suffix",
            "journal": "Journal Number Prefix",
            "description": "Notes",
            "memo": "Description",
        },
        cautions=(Caution("Tax Amount", _NOT_ZERO, "tax_not_posted", _TAX),),
    ),
    Program(
        "FEC",
        ("JournalCode", "EcritureNum", "EcritureDate", "CompteNum"),
        {
            "entry": "EcritureNum",
            "journal": "JournalCode",
            "date": "EcritureDate",
            "account": "CompteNum",
            "description": "EcritureLib",
            "reference": "PieceRef",
        },
    ),
    Program(
        "DATEV",
        ("Umsatz", "Soll/Haben-Kennzeichen", "Konto", "Gegenkonto", "Belegdatum"),
        {
            "from": "Konto",
            "to": "Gegenkonto",
            "amount": "Umsatz",
            "side": "Soll/Haben-Kennzeichen",
            "asset": "WKZ Umsatz",
            "date": "Belegdatum",
            "reference": "Belegfeld 1",
        },
        batch_row=BatchRow(year_start=12, asset=21),
        cautions=(
            Caution("BU-Schlüssel", r"^(?![28]\d$|40$)0*[1-9]", "tax_not_posted", _TAX),
            *(
                Caution(
                    header,
                    pattern,
                    "unread_meaning",
                    "this may mark a reversal; if so exchange the row's S and H, and either way empty this cell",
                    stops=True,
                )
                for header, pattern in (("BU-Schlüssel", r"^[28]\d$"), ("Generalumkehr", "[1G]"))
            ),
            Caution(
                "Skonto",
                _NOT_ZERO,
                "unread_meaning",
                "the row names no account for this discount; give it a row of its own, and empty this cell",
                stops=True,
            ),
        ),
    ),
    Program(
        "Firefly III",
        ("type", "amount", "currency_code", "source_name", "destination_name"),
        # Money leaves the source, which is therefore the one credited.
        {
            "from": "destination_name",
            "to": "source_name",
            "from_type": "destination_type",
            "to_type": "source_type",
        },
        unsigned=True,
        cautions=(
            Caution(
                "foreign_amount",
                _NOT_ZERO,
                "foreign_amount",
                "the amount in the other currency is not imported; both accounts move in the row's own",
            ),
        ),
    ),
)
