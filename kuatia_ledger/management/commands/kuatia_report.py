import json
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial, reduce
from operator import or_
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db.models import QuerySet

from ... import days, reports
from ...core.names import is_printable
from ...files import Value, report_tables, write_table
from ...files.report_tables import Table
from ...ledger import Ledger
from ...models import Account
from ...reports.search_totals import GROUPINGS
from ...reports.spans import COMPARISONS, STEPS
from ..base import LedgerCommand, day


class Command(LedgerCommand):
    help = "Print a financial report, the totals of a search of the journal, or an account's statement."

    def add_arguments(self, parser: CommandParser) -> None:
        add, flag = parser.add_argument, partial(parser.add_argument, action="store_true", default=None)
        add("report", choices=tuple(_REPORTS))
        add("--at", type=day, help="The day at whose end to take balances (default now).")
        add(
            "--start", type=day, help="The first day (income statement, cash flow: default that of the year)."
        )
        add("--end", type=day, help="The last day (income statement, cash flow: default today).")
        add(
            "--by",
            choices=tuple(dict.fromkeys((*STEPS, *GROUPINGS))),
            help="The columns, or the groups of totals.",
        )
        add("--compare", choices=COMPARISONS, help="Add the previous period or year, and the change.")
        add(
            "--in",
            metavar="CURRENCY",
            help="Add all the assets together in this one, with the app for rates.",
        )
        flag(
            "--year-only",
            help="Income and expenses for the fiscal year alone, the rest as retained earnings.",
        )
        add(
            "--account",
            action="append",
            help="A statement's account; otherwise a branch, and it can be repeated.",
        )
        flag("--branch", help="A statement of every account under the code.")
        flag("--other-accounts", help="Add each line's other accounts to a statement in CSV or JSON.")
        add("--asset", help="The code of an asset.")
        add("--search", help="Words that the description, the reference or the memo must have.")
        add("--limit", type=int, help="How many of the largest groups to list.")
        flag("--without-closing", help="Leave marked closing entries out of the totals.")
        add("--format", choices=("table", "csv", "json"), default="table")

    def run(self, ledger: Ledger, **options: Any) -> None:
        report = options["report"]
        make, taken = _REPORTS[report]
        for name in sorted({name for _, names in _REPORTS.values() for name in names} - taken):
            if options[name] is not None:
                raise CommandError(f"{report} does not take --{name.replace('_', '-')}")
        if isinstance(options["account"], str):
            # `call_command` passes a keyword on as it was given.
            options["account"] = [options["account"]]
        self._print(make(ledger, options), options)
        if make is _income_statement:
            for entry in reports.unmarked_closings(*_period(options), using=ledger.using):
                self.stderr.write(
                    f"The entry of {days.day_of(entry.effective_at)} looks like a closing entry, and hides income "
                    f"and expenses. Mark it on its page in the admin, or with ledger.mark_closing({entry.id!r})."
                )

    def _print(self, table: Table, options: dict[str, Any]) -> None:
        if options["format"] == "csv":
            for chunk in write_table(table.columns, table.rows):
                self.stdout.write(chunk.decode().replace("\r\n", "\n"), ending="")
        elif options["format"] == "json":
            records = [dict(zip(table.columns, map(_json, row), strict=True)) for row in table.rows]
            self.stdout.write(json.dumps(records, indent=2, ensure_ascii=False))
        else:
            self.stdout.write(_aligned(table.columns, list(table.rows)))


def _trial_balance(ledger: Ledger, options: dict[str, Any]) -> Table:
    totals, year_only = options["format"] == "table", bool(options["year_only"])
    return report_tables.trial_balance(
        options["at"], totals=totals, year_only=year_only, currency=options["in"], using=ledger.using
    )


def _balance_sheet(ledger: Ledger, options: dict[str, Any]) -> Table:
    return report_tables.balance_sheet(
        options["at"], compare=options["compare"], currency=options["in"], using=ledger.using
    )


def _income_statement(ledger: Ledger, options: dict[str, Any]) -> Table:
    by, compare = options["by"], options["compare"]
    return report_tables.income_statement(
        *_period(options), by=by, compare=compare, currency=options["in"], using=ledger.using
    )


def _cash_flow(ledger: Ledger, options: dict[str, Any]) -> Table:
    if not options["account"]:
        raise CommandError("cash-flow needs --account, with the account or the branch that holds the cash")
    cash = _branches(ledger, options["account"])
    return report_tables.cash_flow(*_period(options), cash, options["by"], using=ledger.using)


def _journal_totals(ledger: Ledger, options: dict[str, Any]) -> Table:
    totals = reports.journal_totals(
        options["search"] or "",
        accounts=_branches(ledger, options["account"]) if options["account"] else None,
        closing_entries=not options["without_closing"],
        using=ledger.using,
        **{name: options[name] for name in ("start", "end", "asset", "by", "limit")},
    )
    return report_tables.journal_totals(totals, options["by"])


def _statement(ledger: Ledger, options: dict[str, Any]) -> Table:
    if not (len(options["account"] or ()) == 1 and options["asset"]):
        raise CommandError("a statement needs --account and --asset")
    return report_tables.statement(
        options["account"][0],
        options["asset"],
        start=options["start"],
        end=options["end"],
        branch=bool(options["branch"]),
        other_accounts=bool(options["other_accounts"]) or options["format"] == "table",
        using=ledger.using,
    )


_REPORTS = {
    "trial-balance": (_trial_balance, {"at", "year_only", "in"}),
    "balance-sheet": (_balance_sheet, {"at", "compare", "in"}),
    "income-statement": (_income_statement, {"start", "end", "by", "compare", "in"}),
    "cash-flow": (_cash_flow, {"start", "end", "by", "account"}),
    "journal-totals": (
        _journal_totals,
        {"start", "end", "by", "account", "asset", "search", "limit", "without_closing"},
    ),
    "statement": (_statement, {"start", "end", "account", "asset", "branch", "other_accounts"}),
}
"""What makes each report, and the options that it takes."""


def _period(options: dict[str, Any]) -> tuple[date, date]:
    end = options["end"] or days.today()
    return options["start"] or days.start_of_year(end), end


def _branches(ledger: Ledger, codes: Sequence[str]) -> QuerySet[Account]:
    found = [Account.objects.using(ledger.using).under(code) for code in codes]
    for code, accounts in zip(codes, found, strict=True):
        if not accounts.exists():
            raise CommandError(f"there is no account or branch {code!r}")
    return reduce(or_, found)


def _json(value: Value) -> str | None:
    return None if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


def _aligned(columns: Sequence[str], rows: Sequence[Sequence[Value]]) -> str:
    figures = {index for row in rows for index, value in enumerate(row) if isinstance(value, Decimal)}
    cells = [[name.capitalize() for name in columns], *([_shown(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.rjust(widths[n]) if n in figures else cell.ljust(widths[n]) for n, cell in enumerate(row)
        ).rstrip()
        for row in cells
    )


def _shown(value: Value) -> str:
    if isinstance(value, Decimal):
        return f"{value:,f}"
    # What users typed must not break a row, or reach the terminal as a control sequence.
    return "".join(character if is_printable(character) else " " for character in str(value or ""))
