"""Long workbooks, written in a worker: a year of sales to a hundred customers, each with a description of its own."""

import zipfile
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from itertools import chain
from pathlib import Path

import openpyxl
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from kuatia_ledger import Ledger
from kuatia_ledger.files import JournalRow, exact_amount, export_journal, tables
from kuatia_ledger.models import JournalLine, Transfer

SALES = "Income:Sales"
CUSTOMERS = [f"Assets:Customers:{number}" for number in range(100)]
HEADER = ["entry", "date", "description", "account", "amount", "asset"]


def saved(path: str, lines: int) -> tuple[int, int]:
    """One sheet whose texts are shared, as Excel and LibreOffice write them. Returns its lines and its sales."""
    sales, texts = range(lines // 2), [*HEADER, "USD", SALES, *CUSTOMERS]
    blank = Path(path).with_suffix(".blank")
    openpyxl.Workbook().save(blank)
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
    shared = (f"<si><t>{text}</t></si>" for text in chain(texts, map(_description, sales)))
    with (
        zipfile.ZipFile(blank) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            if not name.startswith("xl/worksheets/"):
                book.writestr(name, empty.read(name).decode().replace("</Types>", listed))
        _write(book, "xl/sharedStrings.xml", "sst", shared)
        rows = chain(["<sheetData>"], _shared_rows(sales, texts), ["</sheetData>"])
        _write(book, "xl/worksheets/sheet1.xml", "worksheet", rows)
    return 2 * len(sales), sum(map(_price, sales))


def exported(path: str, lines: int) -> tuple[int, int]:
    """The exporter's own workbook, a twentieth longer. Below a million lines, its sheets shrink in proportion."""
    tables.SHEET_ROWS = min(tables.SHEET_ROWS, tables.SHEET_ROWS * lines // 1_000_000)
    sales = range(lines * 21 // 40)
    with open(path, "wb") as file:
        file.writelines(export_journal(Transfer.objects.none(), "xlsx", shown=lambda _: _journal_rows(sales)))
    with zipfile.ZipFile(path) as book:
        assert "xl/worksheets/sheet2.xml" in book.namelist()
    return 2 * len(sales), sum(map(_price, sales))


def posted() -> tuple[int, int]:
    return JournalLine.objects.count(), Ledger().balance(SALES, "USD")


def _price(sale: int) -> int:
    return 1_00 + sale * 7_919 % 99_00


def _description(sale: int) -> str:
    return f"Invoice {sale:07} for the goods that were delivered this month"


def _day(sale: int, sales: range) -> datetime:
    return datetime(2025, 1, 1, tzinfo=UTC) + timedelta(365 * sale // len(sales))


def _lines(sale: int) -> list[tuple[str, int]]:
    return [(CUSTOMERS[sale % len(CUSTOMERS)], _price(sale)), (SALES, -_price(sale))]


def _journal_rows(sales: range) -> Iterator[JournalRow]:
    for sale in sales:
        heading = (sha256(b"%d" % sale).hexdigest(), _day(sale, sales), _description(sale), "")
        for account, amount in _lines(sale):
            yield JournalRow(*heading, account, "", exact_amount(amount, 2), "USD", 2, "")


def _shared_rows(sales: range, texts: list[str]) -> Iterator[str]:
    def text(number: int) -> str:
        return f'<c t="s"><v>{number}</v></c>'

    numbers = {name: number for number, name in enumerate(texts)}
    yield f"<row>{''.join(text(numbers[name]) for name in HEADER)}</row>"
    for sale in sales:
        heading = f"<c><v>{sale}</v></c><c><v>{_day(sale, sales):%Y%m%d}</v></c>{text(len(texts) + sale)}"
        for account, amount in _lines(sale):
            figure = f"<c><v>{exact_amount(amount, 2)}</v></c>"
            yield f"<row>{heading}{text(numbers[account])}{figure}{text(numbers['USD'])}</row>"


def _write(book: zipfile.ZipFile, name: str, root: str, pieces: Iterable[str]) -> None:
    with book.open(name, "w") as part:
        for piece in chain([f'<{root} xmlns="{SHEET_MAIN_NS}">'], pieces, [f"</{root}>"]):
            part.write(piece.encode())
