"""Importing a file of rates: upload, preview, confirm. The browser sends the file both times."""

from copy import deepcopy
from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import conf
from ...admin.journal.imports import ImportForm
from ...admin.widgets import cells, fields, figures
from ...admin.widgets.cells import Column, Table
from ...admin.widgets.labels import Words
from ...core import limits
from .. import commands
from ..importing import RatesImported
from .changes import RateScreen


class RateFileForm(fields.LedgerForm):
    file = forms.FileField(label=_("File"))
    source = forms.CharField(
        label=_("Source, if not the file’s name"), max_length=limits.CODE, required=False
    )
    base = forms.CharField(
        label=_("Base, if the file names none"), max_length=limits.ASSET_CODE, required=False
    )
    decimal_mark, date_order, sheet, encoding = (
        deepcopy(ImportForm.base_fields[name]) for name in ("decimal_mark", "date_order", "sheet", "encoding")
    )
    correct = forms.BooleanField(label=_("Replace stored rates that differ"), required=False)


class ImportRates(RateScreen):
    template = "upload.html"
    title = _("Import rates")
    submit = _("Import")
    form_class = RateFileForm

    def content(self) -> dict[str, Any]:
        lead = _("The ECB’s CSV, ZIP or XML, hledger’s prices, or a table of date, base, quote and rate.")
        return {"lead": lead}

    def act(self, form: RateFileForm) -> HttpResponseBase:
        options = {name: given for name, given in form.cleaned_data.items() if given}
        upload = options.pop("file")
        options.setdefault("source", upload.name[: limits.CODE])
        if self.confirmed:
            result = self.perform(commands.import_rates, upload.file, **options)
            count = result.added + result.corrected
            return self.done(
                ngettext("Imported %s rate.", "Imported %s rates.", count) % figures.figure(count)
            )
        result = commands.import_rates(self.ledger, upload.file, dry_run=True, **options)
        overseen = (result.added or result.corrected) and conf.declared("gate", "OVERSEER")
        waits_for = self.rehearse(commands.import_rates, upload.file, **options).waits_for if overseen else ()
        return self.show(form, waits_for=waits_for, **_described(result))


def _described(result: RatesImported) -> dict[str, Any]:
    counts = {name: figures.figure(getattr(result, name)) for name in ("added", "corrected", "known")}
    summary = gettext("New: %(added)s. To be corrected: %(corrected)s. There already: %(known)s.") % counts
    if result.first_day and result.last_day:
        first, last = map(figures.written_day, (result.first_day, result.last_day))
        summary += " " + gettext("From %(first)s to %(last)s.") % {"first": first, "last": last}
    tables = [_listed(_("The newest of each pair"), result.newest), _listed(_("Notices"), result.notices)]
    return {
        "result": {"ok": True},
        "summary": summary,
        "ready": result.added or result.corrected,
        "tables": [table for table in tables if table.rows],
        "needs_options": result.differing,
    }


def _listed(title: Words, lines: list[str]) -> Table:
    table = Table([Column(title, "wide")])
    for line in lines:
        table.add(cells.text(line[:1].upper() + line[1:]))
    return table
