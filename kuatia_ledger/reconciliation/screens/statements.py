"""Importing statements, and the list of those that are in."""

from dataclasses import asdict
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ...admin.widgets import cells, fields, figures, paging
from ...admin.widgets.cells import Column, Table
from ...admin.widgets.screens import FormScreen
from ...core import limits
from ..facade import Reconciliation
from ..models import ImportedStatement
from ..operations import balances
from ..permissions import RECONCILE
from ..reading.statements import Layout
from .base import TAB, BankForm, BankScreen, url_of

_COLUMNS = {
    "date": _("Date"),
    "description": _("Description"),
    "reference": _("Reference"),
    "amount": _("Amount, or net"),
    "money_in": _("Money in"),
    "money_out": _("Money out"),
    "balance": _("Balance"),
    "gross": _("Gross"),
    "fee": _("Fee"),
    "batch": _("Payout or batch id"),
}
_SETTINGS = ("date_order", "decimal_mark", "money_out_positive", "encoding", "sheet")
_DETECT = _("Detect")


def _optional(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=limits.CODE, **options)


class ImportForm(fields.LedgerForm):
    file = forms.FileField(label=_("File"), help_text=_("OFX, QFX, CAMT.053, MT940, BAI2, CSV or Excel."))
    closing = fields.AmountField(
        label=_("Closing balance"), signed=True, required=False, help_text=_("Only if the file has none.")
    )
    number = _optional(_("Account number"), help_text=_("Only if the file holds several accounts."))
    date_order = fields.choice(
        _("Dates"), {"dmy": _("Day first"), "mdy": _("Month first"), "ymd": _("Year first")}, _DETECT
    )
    decimal_mark = fields.choice(_("Decimal mark"), {".": _("Point"), ",": _("Comma")}, _DETECT)
    encoding = _optional(_("Encoding"))
    sheet = _optional(_("Sheet"))
    money_out_positive = forms.BooleanField(
        label=_("Money out is positive, as on some cards"), required=False
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for role, label in _COLUMNS.items():
            self.fields[f"column_{role}"] = _optional(label, widget=forms.TextInput({"placeholder": _DETECT}))

    def main_fields(self) -> list[forms.BoundField]:
        return [
            self[name] for name in ("account", "asset", "file", "closing", "number") if name in self.fields
        ]

    def setting_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in _SETTINGS]

    def column_fields(self) -> list[forms.BoundField]:
        return [self[f"column_{role}"] for role in _COLUMNS]

    def layout(self, known: Layout) -> Layout:
        """What was typed, over what is remembered. A form that showed a choice can also clear it."""
        typed, shown = self.cleaned_data, bool(self.initial)
        columns = {
            role: title for role, title in known.columns.items() if not (shown and title and role in _COLUMNS)
        }
        columns |= {role: title for role in _COLUMNS if (title := typed[f"column_{role}"])}
        settings = {name: typed[name] or getattr(Layout() if shown else known, name) for name in _SETTINGS}
        return Layout(columns=columns, **settings)


class FirstImportForm(ImportForm):
    account = fields.AccountField(
        label=_("Account"), help_text=_("The ledger's account for this bank account.")
    )
    asset = fields.AssetField()


class _Importing(FormScreen):
    tab = TAB
    permission = RECONCILE
    template = "reconciliation/import.html"
    title = _("Import a statement")
    submit = _("Import and match")
    explanation = _("Importing posts nothing. Lines that are already in are left out.")

    def import_into(self, bank: Reconciliation, form: ImportForm) -> HttpResponseBase:
        closing, typed = form.minor_units("closing", bank.asset), form.cleaned_data
        if form.errors:
            return self.show(form)
        done = self.perform(
            bank.import_file,
            typed["file"],
            layout=form.layout(bank.layout()),
            number=typed["number"],
            closing=closing,
        )
        counts = {"added": done.added, "known": done.known, "matched": self.perform(bank.auto_match)}
        words = gettext("New lines: %(added)s. Already in: %(known)s. Matched at once: %(matched)s.")
        if done.skipped:
            messages.info(
                self.request, gettext("Statements of other accounts, not imported: %s.") % done.skipped
            )
        shown = {name: figures.figure(count) for name, count in counts.items()}
        return self.done(words % shown, url_of(self, "change", self.perform(bank.open)))


class FirstImport(_Importing):
    form_class = FirstImportForm

    def act(self, form: FirstImportForm) -> HttpResponseBase:
        typed = form.cleaned_data
        return self.import_into(Reconciliation(typed["account"], typed["asset"], ledger=self.ledger), form)

    def back(self) -> str:
        return url_of(self, "changelist")


class Import(BankForm, _Importing):
    form_class = ImportForm

    def initial(self) -> dict[str, Any]:
        layout = self.bank.layout()
        return asdict(layout) | {f"column_{role}": title for role, title in layout.columns.items()}

    def act(self, form: ImportForm) -> HttpResponseBase:
        return self.import_into(self.bank, form)


class StatementList(BankScreen):
    view = "statements"
    template = "reconciliation/tables.html"

    def content(self) -> dict[str, Any]:
        page, pager = paging.page_of(
            self.request, self.context.rows(ImportedStatement).defer("balances"), "-id"
        )
        columns = [Column(_("Statement"), "wide"), Column(_("Imported"), "minor")]
        columns += [Column(title, "figure minor") for title in (_("Lines"), _("New"), _("Opening"))]
        table = Table([*columns, Column(_("Closing"), "figure")], empty=_("No statement yet."), pager=pager)
        for row in page:
            table.add(
                cells.text(figures.written_period(row.first_day, row.last_day)).noting(row.name),
                cells.time(row.recorded_at).noting(row.actor),
                cells.count(row.line_count),
                cells.count(row.added),
                self.money(row.opening),
                self.money(row.closing),
            )
        return {
            "tables": [table],
            "warnings": [self.gap_in_words(gap) for gap in balances.gaps(self.context)],
        }
