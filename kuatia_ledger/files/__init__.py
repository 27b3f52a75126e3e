"""Files in and out. The commands, the admin and the API all go through these names.

    result = import_file(upload, ImportOptions(dry_run=True))    # .ok .summary .totals .problems .notices
    template_response("payments", "xlsx")                        # a layout to fill in
    table_response(["account", "debit"], rows, "csv", name="trial-balance")
    journal_response(Transfer.objects.filter(...), "hledger")

Each `*_response` has a plain form that yields bytes: `write_template`, `write_table`, `export_journal`.
"""

from .downloads import table_response
from .exporter import JournalFormat, export_journal, journal_response
from .headers import Layout
from .importer import import_file
from .layouts import template_response, write_template
from .options import ImportOptions
from .problems import Problem
from .results import ImportResult, Total
from .tables import TableFormat, Value, exact_amount, write_table

__all__ = [
    "ImportOptions",
    "ImportResult",
    "JournalFormat",
    "Layout",
    "Problem",
    "TableFormat",
    "Total",
    "Value",
    "exact_amount",
    "export_journal",
    "import_file",
    "journal_response",
    "table_response",
    "template_response",
    "write_table",
    "write_template",
]
