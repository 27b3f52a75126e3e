"""The reports as columns and rows, for a command to print or a page to download."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

from .. import days, reports
from ..core.names import AccountRef, AssetRef
from ..models import Account, Asset, JournalLine
from ..reports import conversions
from ..reports.cash_flows import Cash
from ..reports.sections import percent_change, side_by_side
from ..reports.spans import period_name
from ..reports.statements import every_page
from ..reports.totals import Accounts
from .numbers import exact_amount
from .tables import Value

When = date | datetime | None
_PAGE = 2_000
_COMPARED = ("previous", "change", "percent")
_DIFFERENCE, _LEFT_OUT = "Exchange difference", "Left out"


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Value]]


def trial_balance(
    at: When,
    *,
    totals: bool = False,
    year_only: bool = False,
    accounts: Accounts = None,
    currency: AssetRef | None = None,
    using: str | None = None,
) -> Table:
    rows: list[Sequence[Value]] = []
    for trial in conversions.trial_balances(
        currency, at, year_only=year_only, accounts=accounts, using=using
    ):
        asset = trial.asset
        rows += [(row.account.code, asset.code, *_sides(asset, row.debit, row.credit)) for row in trial.rows]
        derived = {"Retained earnings": trial.retained_earnings, _DIFFERENCE: trial.exchange_difference}
        rows += [
            (title, asset.code, *_sides(asset, max(-amount, 0), max(amount, 0)))
            for title, amount in derived.items()
            if amount
        ]
        if totals:
            rows.append(("Total", asset.code, *_figures(asset, trial.debit, trial.credit)))
        rows += [(_LEFT_OUT, other.code, None, None) for other in trial.left_out]
    return Table(("account", "asset", "debit", "credit"), rows)


def balance_sheet(
    at: When,
    *,
    compare: str | None = None,
    accounts: Accounts = None,
    currency: AssetRef | None = None,
    using: str | None = None,
) -> Table:
    rows: list[Sequence[Value]] = []
    for sheet in conversions.balance_sheets(currency, at, compare=compare, accounts=accounts, using=using):
        both = [sheet, sheet.previous] if sheet.previous else [sheet]
        laid = _Rows(sheet.asset, compared=bool(compare))
        laid.section("Assets", *(each.assets for each in both))
        laid.section("Liabilities", *(each.liabilities for each in both))
        laid.section("Equity", *(each.equity for each in both))
        laid.section("Without a type", *(each.untyped for each in both))
        laid.add("Earnings to date", [each.earnings for each in both])
        laid.add("Retained earnings", [each.retained_earnings for each in both])
        laid.add("Current earnings", [each.current_earnings for each in both])
        if currency:
            laid.add(_DIFFERENCE, [each.exchange_difference for each in both])
        laid.add("Total against assets", [each.claims for each in both])
        laid.left_out(sheet.left_out)
        rows += laid.rows
    return Table(("section", "account", "asset", "amount", *(_COMPARED if compare else ())), rows)


def income_statement(
    start: date,
    end: date,
    *,
    by: str | None = None,
    compare: str | None = None,
    accounts: Accounts = None,
    currency: AssetRef | None = None,
    using: str | None = None,
) -> Table:
    rows: list[Sequence[Value]] = []
    for report in conversions.income_statements(
        currency, start, end, by=by, compare=compare, accounts=accounts, using=using
    ):
        both = [report, report.previous] if report.previous else [report]
        laid = _Rows(report.asset, compared=bool(compare))
        laid.section("Income", *(each.income for each in both))
        laid.section("Expenses", *(each.expenses for each in both))
        laid.add("Net income", [net for each in both for net in each.net])
        if currency:
            laid.add(_DIFFERENCE, [amount for each in both for amount in each.exchange_difference])
            laid.add("Result", [amount for each in both for amount in each.result])
        laid.section("Without a type", *(each.untyped for each in both))
        laid.left_out(report.left_out)
        rows += laid.rows
    return Table(
        ("section", "account", "asset", *_headings(start, end, by), *(_COMPARED if compare else ())), rows
    )


def cash_flow(
    start: date, end: date, cash: Cash, by: str | None = None, *, using: str | None = None
) -> Table:
    rows: list[Sequence[Value]] = []
    for flow in reports.cash_flow(start, end, cash, by, using=using):
        laid = _Rows(flow.asset)
        laid.add("Opening cash", flow.opening)
        laid.section("Money in", flow.money_in)
        laid.section("Money out", flow.money_out)
        laid.add("Net change", flow.net)
        laid.add("Closing cash", flow.closing)
        rows += laid.rows
    return Table(("section", "account", "asset", *_headings(start, end, by)), rows)


def journal_totals(totals: Iterable[reports.JournalTotal], by: str | None) -> Table:
    """`row` says what each is, since a description could read "Total". `net` is the debits less the credits."""
    rows: list[Sequence[Value]] = []
    for total in totals:
        sums: list[tuple[str, str | None, int, int]] = [
            ("group", group_name(key), debit, credit) for key, debit, credit in total.groups
        ]
        sums += [("others", None, *total.rest)] if any(total.rest) else []
        for kind, name, debit, credit in (*sums, ("total", None, total.debit, total.credit)):
            figures = _figures(total.asset, debit, credit, debit - credit)
            rows.append((kind, *([name] if by else []), total.asset.code, *figures))
    return Table(("row", *([by] if by else []), "asset", "debit", "credit", "net"), rows)


def group_name(key: Account | str | date) -> str:
    return (
        key.code if isinstance(key, Account) else period_name(key, "month") if isinstance(key, date) else key
    )


def statement(
    account: AccountRef,
    asset: AssetRef,
    *,
    start: When = None,
    end: When = None,
    branch: bool = False,
    other_accounts: bool = False,
    using: str | None = None,
) -> Table:
    """Read a page at a time as the rows are used. The first is read now, so that a refusal comes at once."""
    more = [*(["account"] if branch else []), *(["other_accounts"] if other_accounts else [])]

    def page_after(cursor: str | None) -> reports.Statement:
        return reports.statement(
            account, asset, start=start, end=end, after=cursor, limit=_PAGE, branch=branch, using=using
        )

    def rows(first: reports.Statement) -> Iterator[Sequence[Value]]:
        opening = _figures(first.asset, first.opening)
        yield (None, "Opening balance", None, None, None, None, *opening, None, *[None] * len(more))
        for row in (row for page in chain([first], pages) for row in page.lines):
            own = [row.line.account.code] if branch else []
            others = ["; ".join(other.code for other in row.other_accounts)] if other_accounts else []
            yield (*_statement_row(*row, first.asset), *own, *others)

    pages = every_page(page_after, using)
    columns = ("date", "description", "reference", "memo", "debit", "credit", "balance", "transfer", *more)
    return Table(columns, rows(next(pages)))


def _statement_row(line: JournalLine, balance: int, asset: Asset) -> Sequence[Value]:
    transfer = line.transfer
    details = (days.day_of(line.effective_at), transfer.description, transfer.reference, line.memo)
    return (*details, *_sides(asset, line.debit, line.credit), *_figures(asset, balance), transfer.id)


class _Rows:
    """One asset's rows. If `compared`, each has two figures, and their change and its percentage follow."""

    def __init__(self, asset: Asset, *, compared: bool = False) -> None:
        self._asset, self._compared = asset, compared
        self.rows: list[Sequence[Value]] = []

    def section(self, title: str, *columns: reports.Section) -> None:
        section = side_by_side(columns)
        for row in section.rows:
            self.add(title, row.amounts, row.account.code)
        if section.rows:
            self.add(f"Total {title.lower()}", section.totals)

    def add(self, title: str, amounts: Sequence[int], account: str | None = None) -> None:
        figures: list[Value] = [*_figures(self._asset, *amounts)]
        if self._compared:
            figures += [*_figures(self._asset, amounts[0] - amounts[1]), percent_change(*amounts)]
        self.rows.append((title, account, self._asset.code, *figures))

    def left_out(self, assets: Iterable[Asset]) -> None:
        blanks = [None] * (len(self.rows[-1]) - 3)
        self.rows += [(_LEFT_OUT, None, asset.code, *blanks) for asset in assets]


def _headings(start: date, end: date, by: str | None) -> list[str]:
    return [period_name(day, by) if by else "amount" for day, _ in reports.periods(start, end, by)]


def _figures(asset: Asset, *amounts: int) -> list[Decimal]:
    return [exact_amount(amount, asset.decimals) for amount in amounts]


def _sides(asset: Asset, debit: int, credit: int) -> list[Decimal | None]:
    return [figure or None for figure in _figures(asset, debit, credit)]
