"""The reports as columns and rows, for a command to print or a page to download."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from .. import days, reports
from ..core.names import AccountRef, AssetRef
from ..models import Asset, JournalLine
from ..reports.totals import Accounts
from ..store import moments, store_for
from .numbers import exact_amount
from .tables import Value

When = date | datetime | None
_PAGE = 2_000


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Value]]


def trial_balance(
    at: When, *, totals: bool = False, accounts: Accounts = None, using: str | None = None
) -> Table:
    rows: list[Sequence[Value]] = []
    for trial in reports.trial_balance(at, accounts=accounts, using=using):
        asset = trial.asset
        rows += [(row.account.code, asset.code, *_sides(asset, row.debit, row.credit)) for row in trial.rows]
        if totals:
            rows.append(("Total", asset.code, *_figures(asset, trial.debit, trial.credit)))
    return Table(("account", "asset", "debit", "credit"), rows)


def balance_sheet(at: When, *, accounts: Accounts = None, using: str | None = None) -> Table:
    rows: list[Sequence[Value]] = []
    for sheet in reports.balance_sheet(at, accounts=accounts, using=using):
        asset = sheet.asset
        rows += _section("Assets", sheet.assets, asset)
        rows += _section("Liabilities", sheet.liabilities, asset)
        rows += _section("Equity", sheet.equity, asset)
        rows += _section("Without a type", sheet.untyped, asset)
        rows.append(("Earnings to date", None, asset.code, *_figures(asset, sheet.earnings)))
        rows.append(("Total against assets", None, asset.code, *_figures(asset, sheet.claims)))
    return Table(("section", "account", "asset", "amount"), rows)


def income_statement(
    start: date, end: date, *, by: str | None = None, accounts: Accounts = None, using: str | None = None
) -> Table:
    rows: list[Sequence[Value]] = []
    for report in reports.income_statement(start, end, by=by, accounts=accounts, using=using):
        asset = report.asset
        rows += _section("Income", report.income, asset)
        rows += _section("Expenses", report.expenses, asset)
        rows.append(("Net income", None, asset.code, *_figures(asset, *report.net)))
        rows += _section("Without a type", report.untyped, asset)
    headings = [
        {"month": f"{day:%Y-%m}", "year": str(day.year)}.get(by or "", "amount")
        for day, _ in reports.periods(start, end, by)
    ]
    return Table(("section", "account", "asset", *headings), rows)


def statement(
    account: AccountRef, asset: AssetRef, *, start: When = None, end: When = None, using: str | None = None
) -> Table:
    """Read a page at a time as the rows are used. The first is read now, so that a refusal comes at once."""
    moment = (store := store_for(using)).run(lambda: moments.now(store))

    def page_after(cursor: str | None) -> reports.Statement:
        # Asked for again, since a download's later pages may be read by another thread.
        store = store_for(using)

        def read() -> reports.Statement:
            moments.keep_to(store, moment)
            return reports.statement(
                account, asset, start=start, end=end, after=cursor, limit=_PAGE, using=using
            )

        return store.read(read)

    def rows(page: reports.Statement) -> Iterator[Sequence[Value]]:
        yield (None, "Opening balance", None, None, None, None, *_figures(page.asset, page.opening), None)
        while True:
            yield from (_statement_row(line, balance, page.asset) for line, balance in page.lines)
            if page.next is None:
                return
            page = page_after(page.next)

    columns = ("date", "description", "reference", "memo", "debit", "credit", "balance", "transfer")
    return Table(columns, rows(page_after(None)))


def _statement_row(line: JournalLine, balance: int, asset: Asset) -> Sequence[Value]:
    transfer = line.transfer
    details = (days.day_of(line.effective_at), transfer.description, transfer.reference, line.memo)
    return (*details, *_sides(asset, line.debit, line.credit), *_figures(asset, balance), transfer.id)


def _section(title: str, section: reports.Section, asset: Asset) -> list[Sequence[Value]]:
    if not section.rows:
        return []
    rows: list[Sequence[Value]] = [
        (title, row.account.code, asset.code, *_figures(asset, *row.amounts)) for row in section.rows
    ]
    return [*rows, (f"Total {title.lower()}", None, asset.code, *_figures(asset, *section.totals))]


def _figures(asset: Asset, *amounts: int) -> list[Decimal]:
    return [exact_amount(amount, asset.decimals) for amount in amounts]


def _sides(asset: Asset, debit: int, credit: int) -> list[Decimal | None]:
    return [figure or None for figure in _figures(asset, debit, credit)]
