import json
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.core.management.base import CommandError, CommandParser

from ... import days
from ...core.names import is_printable
from ...files import Value, report_tables, write_table
from ...ledger import Ledger
from ..base import LedgerCommand, day

_OPTIONS = {
    "trial-balance": {"at"},
    "balance-sheet": {"at"},
    "income-statement": {"start", "end", "by"},
    "statement": {"start", "end", "account", "asset"},
}


class Command(LedgerCommand):
    help = "Print the trial balance, the balance sheet, the income statement or an account's statement."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("report", choices=tuple(_OPTIONS))
        parser.add_argument("--at", type=day, help="The day at whose end to take balances (default now).")
        parser.add_argument("--start", type=day, help="The first day (income statement: default 1 January).")
        parser.add_argument("--end", type=day, help="The last day (income statement: default today).")
        parser.add_argument("--by", choices=("month", "year"), help="Columns of the income statement.")
        parser.add_argument("--account", help="The code of the statement's account.")
        parser.add_argument("--asset", help="The code of the statement's asset.")
        parser.add_argument("--format", choices=("table", "csv", "json"), default="table")

    def run(self, ledger: Ledger, **options: Any) -> None:
        report = options["report"]
        for name in sorted(set().union(*_OPTIONS.values()) - _OPTIONS[report]):
            if options[name] is not None:
                raise CommandError(f"{report} does not take --{name}")
        table = _table(report, ledger.using, options)
        if options["format"] == "csv":
            for chunk in write_table(table.columns, table.rows):
                self.stdout.write(chunk.decode().replace("\r\n", "\n"), ending="")
        elif options["format"] == "json":
            records = [dict(zip(table.columns, map(_json, row), strict=True)) for row in table.rows]
            self.stdout.write(json.dumps(records, indent=2, ensure_ascii=False))
        else:
            self.stdout.write(_aligned(table.columns, list(table.rows)))


def _table(report: str, using: str, options: dict[str, Any]) -> report_tables.Table:
    if report == "trial-balance":
        return report_tables.trial_balance(options["at"], totals=options["format"] == "table", using=using)
    if report == "balance-sheet":
        return report_tables.balance_sheet(options["at"], using=using)
    if report == "income-statement":
        end = options["end"] or days.today()
        return report_tables.income_statement(
            options["start"] or date(end.year, 1, 1), end, by=options["by"], using=using
        )
    if not (options["account"] and options["asset"]):
        raise CommandError("a statement needs --account and --asset")
    return report_tables.statement(
        options["account"], options["asset"], start=options["start"], end=options["end"], using=using
    )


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
