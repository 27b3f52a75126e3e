"""Importing a chart of accounts, and exporting it in the same form. As with entries, the file is sent twice."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...files import ChartResult, export_chart, table_response
from ...people import needs, registry
from ..widgets import cells, fields, figures, labels, refusals
from ..widgets.cells import Column, Table
from ..widgets.form_screens import FormScreen
from ..widgets.screens import FORMATS, Link, Screen
from . import account_list


class ChartForm(fields.LedgerForm):
    file = forms.FileField(label=_("File"), widget=forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx"}))


class ImportChart(FormScreen):
    template = "chart_import.html"
    tab = "accounts"
    title = _("Import a chart of accounts")
    submit = _("Import")
    form_class = ChartForm
    permission = permissions.MANAGE_ACCOUNTS

    def back(self) -> str:
        return self.links.url("account_chart")

    def content(self) -> dict[str, Any]:
        return {
            "lead": _("A CSV, TSV or Excel file is taken whole, or not at all."),
            "exports": [
                Link(name, self.links.url("account_export", export=code)) for code, name in FORMATS.items()
            ],
        }

    def act(self, form: ChartForm) -> HttpResponseBase:
        upload, ledger = form.cleaned_data["file"].file, self.ledger
        if self.confirmed:
            result = self.perform(registry.import_chart, upload, permit=self._permit)
        else:
            with self.rehearsing():
                result = registry.import_chart(ledger, upload, dry_run=True, permit=self._permit)
        if result.ok and self.confirmed:
            return self.done(gettext("Accounts opened: %(opened)s. Changed: %(changed)s.") % _counts(result))
        table = _changes(result) if result.ok else _problems(result)
        tried = self.rehearse(registry.import_chart, upload, permit=self._permit) if result.changes else None
        return self.show(
            form,
            waits_for=tried and tried.waits_for,
            result=result,
            summary=_summary(result),
            ready=bool(result.changes),
            tables=[table] if table.rows else [],
        )

    def _permit(self, opening: bool, settings: Mapping[str, Any]) -> bool:
        return self.may(*(needs.to_create_account if opening else needs.to_update_account)(settings))


def _counts(result: ChartResult) -> dict[str, str]:
    counts = {"opened": result.opened, "changed": result.changed, "same": result.unchanged}
    return {name: figures.figure(count) for name, count in counts.items()}


def _summary(result: ChartResult) -> str:
    if result.ok:
        return gettext("To open: %(opened)s. To change: %(changed)s. Already there: %(same)s.") % _counts(
            result
        )
    count = len(result.problems)
    return ngettext("%s problem. Nothing was changed.", "%s problems. Nothing was changed.", count) % count


def _changes(result: ChartResult) -> Table:
    columns = [Column(_("Account"), "wide"), Column(_("Type")), Column(_("Policy"), "minor"), Column("")]
    table = Table(columns, title=_("Accounts"))
    for _line, account, opened in result.changes:
        table.add(
            cells.code(account.code).noting(account.name),
            account_list.type_of(account) or cells.badge(_("Without a type"), "warn"),
            cells.text(labels.POLICIES[account.policy]),
            cells.badge(_("New"), "good") if opened else cells.badge(_("Changed"), "info"),
        )
    return table


def _problems(result: ChartResult) -> Table:
    columns = [Column(_("Line"), "figure"), Column(_("Account"), "wide"), Column(_("Cause"), "wide")]
    table = Table(columns, title=_("Problems"))
    for problem in result.problems:
        cause = cells.text(refusals.plain(problem.cause)).noting(problem.also)
        table.add(cells.count(problem.line), cells.text(problem.value, "data"), cause)
    return table


class ExportChart(Screen):
    formats = FORMATS

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        table = export_chart(using=self.ledger.using)
        return table_response(*table, self.wanted_format() or "csv", name="accounts")
