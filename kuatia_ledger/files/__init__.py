"""Files in and out. The commands, the admin and the API all go through these names.

    result = import_file(upload, ImportOptions(dry_run=True))    # .ok .summary .totals .problems .notices
    template_response("payments", "xlsx")                        # a layout to fill in
    table_response(["account", "debit"], rows, "csv", name="trial-balance")
    journal_response(Transfer.objects.filter(...), "hledger")

Each `*_response` has a plain form that yields bytes: `write_template`, `write_table`, `export_journal`.

The way in starts at `importer`, and has a folder for each stage: `reading`, `checking`, `posting`. The way out starts
at `exporter` (the `journal`) or `report_tables`, and goes through `tables` (and `xlsx`) or `hledger` to `downloads`.
"""

from .chart_of_accounts import ChartChange, ChartResult, export_chart, import_chart
from .downloads import table_response
from .exporter import JournalFormat, export_journal, journal_response
from .importer import import_file
from .journal import JournalRow
from .numbers import exact_amount
from .options import ImportOptions
from .problems import Problem
from .reading.columns import Layout
from .results import ImportResult, Total
from .tables import TableFormat, Value, write_table
from .templates import template_response, write_template

__all__ = [
    "ChartChange",
    "ChartResult",
    "ImportOptions",
    "ImportResult",
    "JournalFormat",
    "JournalRow",
    "Layout",
    "Problem",
    "TableFormat",
    "Total",
    "Value",
    "exact_amount",
    "export_chart",
    "export_journal",
    "import_chart",
    "import_file",
    "journal_response",
    "table_response",
    "template_response",
    "write_table",
    "write_template",
]
