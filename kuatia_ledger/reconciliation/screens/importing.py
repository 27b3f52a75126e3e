"""Importing a statement: upload, preview, confirm.

Nothing is kept between the steps. The browser sends the file again, and it is stored only if it is the very file,
with the very choices, that was previewed.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from django.contrib import messages
from django.http import HttpResponseBase
from django.utils.text import capfirst
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ...admin.widgets import cells, figures, refusals
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.form_screens import FormScreen
from ...models import Asset
from ..facade import Reconciliation
from ..operations.imports.doubts import WARNINGS
from ..operations.imports.previewing import Preview
from ..operations.imports.records import remembered
from ..permissions import RECONCILE
from ..reading.statements import day_if_any
from .base import LINE_COLUMNS, TAB, BankForm, url_of
from .import_form import ROLES, FirstImportForm, ImportForm, as_typed, name_of

_MOST_NUMBERS = 10
_MOST_LINES = 10
_MOST_COLUMNS = 200
"""Each is three fields, and Django refuses a form of more than a thousand."""
_DAY = re.compile(r"(?<=[ (])\d{4}-\d\d-\d\d(?=[ .,]|$)")


class Question(NamedTuple):
    words: str
    tone: str
    answers: list[tuple[str, str]]
    """Each button's label, and the fields that it sets."""


class _Importing(FormScreen):
    tab = TAB
    permission = RECONCILE
    template = "reconciliation/import.html"
    title = _("Import a statement")
    submit = _("Preview")
    # It makes a preview of its own, with questions.
    previews = False
    explanation = _("You see what was understood before anything is stored. Importing posts nothing.")

    def form(self, *submitted: Any) -> Any:
        if submitted:
            for name, value in parse_qsl(submitted[0].get("answer", ""), keep_blank_values=True):
                submitted[0][name] = value
        return super().form(*submitted)

    def import_into(self, bank: Reconciliation, form: ImportForm) -> HttpResponseBase:
        closing, typed, known = form.minor_units("closing", bank.asset), form.cleaned_data, bank.layout()
        if form.errors:
            return self.show(form)
        layout = form.layout(known)
        choices = {"number": typed["number"], "closing": closing, "reworded": typed["reworded"]}
        digest = form.digest(
            bank.account.id, bank.asset.id, sorted(as_typed(remembered(layout)).items()), choices
        )
        # The remembered layout is not passed, so that withdrawing this import does not forget it.
        choices["layout"] = None if layout == known else layout
        if self.request.POST.get("previewed") != digest:
            preview = bank.preview(typed["file"], **choices)
            return self.show(form, digest=digest, **_described(preview, bank))
        done = self.perform(bank.import_file, typed["file"], **choices)
        counts = {"added": done.added, "known": done.known, "matched": self.perform(bank.auto_match)}
        words = gettext("New lines: %(added)s. Already in: %(known)s. Matched at once: %(matched)s.")
        if done.skipped:
            messages.info(
                self.request,
                gettext("Statements of other accounts or currencies, not imported: %s.") % done.skipped,
            )
        shown = {name: figures.figure(count) for name, count in counts.items()}
        return self.done(words % shown, url_of(self, "change", self.perform(bank.open)))


def _described(preview: Preview, bank: Reconciliation) -> dict[str, Any]:
    questions = list(_questions(preview))
    new = ngettext("%s new line", "%s new lines", preview.added) % figures.figure(preview.added)
    return {
        "previewed": True,
        "ready": not preview.refusal,
        "doubtful": any(question.tone == "warn" for question in questions),
        "summary": gettext("%(new)s, and %(known)s already in. Nothing is stored yet.")
        % {"new": new, "known": figures.figure(preview.known)},
        "questions": [question for question in questions if question.tone != "info"],
        "remarks": [question.words for question in questions if question.tone == "info"],
        "facts": _facts(preview, bank),
        "lines": _lines(preview, bank.asset),
        "columns": [(column, name_of(column, preview.columns)) for column in preview.columns[:_MOST_COLUMNS]],
        "roles": ROLES,
        "needs_options": bool(preview.refusal) and not any(question.answers for question in questions),
    }


def _questions(preview: Preview) -> Iterator[Question]:
    refusal = preview.refusal
    if refusal and refusal.facts.get("problem") not in [
        doubt.code for doubt in preview.doubts if doubt.about_sign
    ]:
        numbers = preview.numbers[:_MOST_NUMBERS] if refusal.field == "number" else []
        answers = [(gettext("%s is this account") % each, urlencode({"number": each})) for each in numbers]
        yield Question(_with_written_days(refusals.in_words(refusal)), "bad", answers)
    for doubt in preview.doubts:
        answers = [(capfirst(each.words), urlencode(as_typed(each.options))) for each in doubt.answers]
        if doubt.code == "maybe_stored":
            answers = [(gettext("They are the same lines, reworded"), "reworded=on")]
        tone = "bad" if doubt.about_sign else "warn" if answers or doubt.code in WARNINGS else "info"
        yield Question(_with_written_days(doubt.message), tone, answers)


def _with_written_days(words: str) -> str:
    return _DAY.sub(
        lambda day: figures.written_day(parsed) if (parsed := day_if_any(day[0])) else day[0], words
    )


def _facts(preview: Preview, bank: Reconciliation) -> list[tuple[Any, Cell]]:
    def money(amount: int | None) -> Cell:
        return (
            cells.text(_("Not stated"), "nil")
            if amount is None
            else cells.money(amount, bank.asset, coded=True)
        )

    numbers = ", ".join(preview.numbers)
    named = gettext("The file says %s") % numbers if numbers else gettext("The file does not say whose it is")
    facts = [(_("Format"), cells.text(preview.format))]
    if preview.first_day is None:
        return cells.facts(*facts)
    return cells.facts(
        *facts,
        (_("Account"), cells.stack([cells.code(bank.account.code), cells.text(named, "memo")])),
        (_("Dates"), cells.text(figures.written_period(preview.first_day, preview.last_day))),
        (_("Opening"), money(preview.opening)),
        (_("Money in"), money(preview.money_in)),
        (_("Money out"), money(preview.money_out)),
        (_("Closing"), money(preview.closing)),
        (_("Statements of other accounts"), cells.count(preview.skipped or None)),
        (
            _("Columns not read"),
            cells.text(
                ", ".join(each.title or f"#{each.position}" for each in preview.columns if not each.role)
            ),
        ),
    )


def _lines(preview: Preview, asset: Asset) -> Table:
    columns = [*LINE_COLUMNS, Column("", "minor")]
    whole = preview.added + preview.known <= _MOST_LINES
    table = Table(columns, title=_("The lines") if whole else gettext("The first %s lines") % _MOST_LINES)
    for line in preview.lines[:_MOST_LINES]:
        words = cells.text(line.description or gettext("No description")).noting(line.reference)
        state = cells.badge(_("New"), "info") if line.new else cells.badge(_("Already in"))
        table.add(cells.day(line.date), words, cells.money(line.amount, asset), state)
    return table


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
        return as_typed(remembered(self.bank.layout())) | {"shown": True}

    def act(self, form: ImportForm) -> HttpResponseBase:
        return self.import_into(self.bank, form)
