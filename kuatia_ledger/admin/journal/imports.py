"""Importing a spreadsheet: upload, preview, confirm.

Nothing is kept between the two steps. The browser sends the file again, and it posts only if it is the very
file, with the very options, that was previewed.
"""

from collections.abc import Sequence
from dataclasses import astuple
from fractions import Fraction
from typing import Any

from django import forms
from django.core.exceptions import BadRequest, ValidationError
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import conf, permissions
from ...core import limits
from ...core.accounts import Policy
from ...core.effects import Changed
from ...files import ImportOptions, ImportResult, Problem, import_file, template_response
from ...people import needs, registry
from ..widgets import cells, fields, figures, refusals
from ..widgets.cells import Column, Table
from ..widgets.form_screens import FormScreen
from ..widgets.screens import FORMATS, Link, Screen
from . import entries

LEAD = _(
    "A CSV, TSV or Excel file is posted whole, or not at all."
    " A journal from another bookkeeping program can usually be imported as it is."
)
LAYOUTS = ("journal", "payments")
TO_CREATE = (*needs.to_create_account({"policy": Policy.SYSTEM}), permissions.MANAGE_ASSETS_AND_BOOKS)


class PairsField(forms.CharField):
    """Lines of `name=value`."""

    def __init__(self, example: str, **options: Any) -> None:
        super().__init__(
            required=False, widget=forms.Textarea({"rows": 2, "placeholder": example}), **options
        )
        self.example = example

    def clean(self, value: Any) -> dict[str, Any]:
        pairs = [line.partition("=") for line in super().clean(value).splitlines() if line.strip()]
        if not all(name.strip() and equals for name, equals, _given in pairs):
            raise self.unreadable()
        return {name.strip(): given.strip() for name, _equals, given in pairs}

    def unreadable(self) -> ValidationError:
        return ValidationError(gettext("Write one to a line, such as %s.") % self.example, code="invalid")


class DecimalsField(PairsField):
    def clean(self, value: Any) -> dict[str, Any]:
        given = super().clean(value)
        if not all(number.isdecimal() and len(number) < 3 for number in given.values()):
            raise self.unreadable()
        return {code: int(number) for code, number in given.items()}


class ImportForm(fields.LedgerForm):
    """Apart from the file, its fields are named as in `ImportOptions`."""

    file = forms.FileField(label=_("File"), widget=forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx"}))
    create_missing = forms.BooleanField(label=_("Create unknown accounts and assets"), required=False)
    asset = forms.CharField(
        label=_("Asset, if the file names none"), required=False, max_length=limits.ASSET_CODE
    )
    date = fields.DayField(label=_("Date, if the file has none"), required=False)
    decimal_mark = fields.choice(_("Decimal mark"), {".": "1,234.56", ",": "1.234,56"}, _("Work it out"))
    date_order = fields.choice(
        _("Order of dates"),
        {"dmy": _("Day, month, year"), "mdy": _("Month, day, year"), "ymd": _("Year, month, day")},
        _("Work it out"),
    )
    book = fields.BookField(blank=_("None"))
    sheet = forms.CharField(label=_("Sheet"), required=False, max_length=100)
    encoding = forms.CharField(label=_("Encoding"), required=False, max_length=40)
    repeat = forms.CharField(label=_("Post again, under the label"), required=False, max_length=100)
    mark_closing = forms.BooleanField(label=_("Mark closing entries"), required=False)
    columns = PairsField("date=Booked", label=_("The file’s own headers"))
    decimals = DecimalsField("BTC=8", label=_("Decimals of new assets"))

    def options(self) -> dict[str, Any]:
        given = {name: value for name, value in self.cleaned_data.items() if value and name != "file"}
        given |= {"book": given["book"].name} if "book" in given else {}
        return given | {
            "columns": {name.lower(): header for name, header in given.get("columns", {}).items()}
        }


class Import(FormScreen):
    template = "import.html"
    tab = "journal"
    views = entries.VIEWS
    title = _("Import")
    submit = _("Post")
    form_class = ImportForm
    permission = permissions.POST

    def back(self) -> str:
        return self.links.journal()

    def content(self) -> dict[str, Any]:
        templates = {
            layout: [
                Link(name, self.links.url("transfer_template", layout=layout, export=code))
                for code, name in FORMATS.items()
            ]
            for layout in LAYOUTS
        }
        return {"templates": templates, "lead": LEAD}

    def form(self, *submitted: Any) -> Any:
        form = super().form(*submitted)
        if not self.may(*TO_CREATE):
            del form.fields["create_missing"], form.fields["decimals"]
        return form

    def act(self, form: ImportForm) -> HttpResponseBase:
        anywhere = self.may(permissions.DEBIT_WITHOUT_FLOOR)
        upload, options = form.cleaned_data["file"].file, form.options()
        waits_for = []
        if options.get("create_missing"):
            options["strict_codes"] = True
        if not anywhere:
            options["may_debit"] = lambda account: Policy(account.policy).has_floor
        if self.confirmed:
            result = self.perform(registry.import_entries, upload, **options)
        else:
            dry = ImportOptions(**options, dry_run=True, actor=self.ledger.actor)
            with self.rehearsing() as accounts:
                result = import_file(upload, dry, using=self.ledger.using)
            waits_for = self.foresee(
                accounts,
                {code: Fraction(n, 10**decimals) for code, decimals, n in map(astuple, result.totals)},
            )
            if result.ok and result.created_accounts and conf.declared("gate", "OVERSEER"):
                # A rule can also be about opening accounts, which the totals do not show.
                waits_for = [*self.rehearse(registry.import_entries, upload, **options).waits_for]
        if result.ok and not result.dry_run:
            posted = ngettext("Posted %s entry.", "Posted %s entries.", result.posted) % figures.figure(
                result.posted
            )
            marked = sum(isinstance(one, Changed) and one.kind == "closing.marked" for one in self.effects)
            words = ngettext("Marked %s closing entry.", "Marked %s closing entries.", marked) % marked
            return self.done(" ".join([posted, *_left_out(result), *([words] if marked else [])]))
        return self.show(form, result=result, waits_for=waits_for, **_described(result, form))


def _left_out(result: ImportResult) -> list[str]:
    known, zero = result.already_there, result.skipped
    remarks = (
        (known, ngettext("%s was already there.", "%s were already there.", known)),
        (zero, ngettext("%s of zero is skipped.", "%s of zero are skipped.", zero)),
    )
    return [words % figures.figure(count) for count, words in remarks if count]


def _described(result: ImportResult, form: ImportForm) -> dict[str, Any]:
    faults = len(result.problems) + result.unlisted_problems
    if faults:
        words = ngettext("%s problem. Nothing was posted.", "%s problems. Nothing was posted.", faults)
    else:
        words = ngettext("%s new entry is ready to post.", "%s new entries are ready to post.", result.new)
    totals = Table(
        [Column(_("Asset"), "wide"), Column(_("Debits"), "figure"), Column(_("Credits"), "figure")],
        title=_("Totals"),
    )
    for total in result.totals if result.ok else ():
        amount = cells.text(figures.figure(total.amount, total.decimals))
        totals.add(cells.text(total.asset), amount, amount)
    created = Table([Column(_("Code"), "wide"), Column("")], title=_("To be created"))
    for kind, codes in ((_("Asset"), result.created_assets), (_("Account"), result.created_accounts)):
        for code in codes if result.ok else ():
            created.add(cells.text(code), cells.text(kind))
    tables = [
        _findings(_("Problems"), result.problems, form),
        totals,
        created,
        _findings(_("Notices"), result.notices, form),
    ]
    return {
        "summary": " ".join(
            [words % figures.figure(faults or result.new), *([] if faults else _left_out(result))]
        ),
        "ready": result.ok and (result.new or any(one.code == "closing_marked" for one in result.notices)),
        "tables": [table for table in tables if table.rows],
        "needs_options": any(problem.option not in ("", "create_missing") for problem in result.problems)
        or any(notice.option == "mark_closing" for notice in result.notices),
    }


def _findings(title: Any, problems: Sequence[Problem], form: ImportForm) -> Table:
    columns = [
        Column(_("Line"), "figure"),
        Column(_("Column"), "minor"),
        Column(_("Value"), "wide"),
        Column(_("Cause"), "wide"),
    ]
    table = Table(columns, title=title)
    for problem in problems:
        option = form.fields.get(problem.option)
        advice = gettext("See the option “%s”.") % option.label if option else ""
        cause = cells.text(refusals.plain(problem.cause)).noting(
            " ".join(filter(None, [advice, problem.also]))
        )
        table.add(
            cells.count(problem.line), cells.text(problem.column), cells.text(problem.value, "data"), cause
        )
    return table


class Template(Screen):
    formats = FORMATS

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        layout: Any = request.GET.get("layout")
        if layout not in LAYOUTS:
            raise BadRequest(f"layout must be one of {', '.join(LAYOUTS)}")
        return template_response(layout, self.wanted_format() or "csv")
