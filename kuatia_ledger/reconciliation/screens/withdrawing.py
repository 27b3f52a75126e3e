"""Taking back an import or a line. Each form first shows what that will do."""

from typing import Any

from django.http import Http404, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ...admin.widgets import cells, fields, figures, refusals
from ...admin.widgets.cells import Table
from ...core.errors import LedgerError
from ..models import ImportedFile, StatementLine
from ..operations.context import Context
from ..operations.imports import records, withdrawing
from ..operations.imports.previewing import rehearse
from ..operations.imports.spans import unpacked
from ..operations.imports.withdrawing import Withdrawn
from .base import LINE_COLUMNS, BankForm, ids_in
from .statements import ImportScreen


def _told(done: Withdrawn) -> str:
    counts = {"lines": figures.figure(done.lines), "matches": figures.figure(done.matches)}
    words = gettext("Lines withdrawn: %(lines)s. Matches undone: %(matches)s.") % counts
    stay = gettext("Entries posted from there, which stay in the books: %s.") % figures.figure(
        len(done.posted)
    )
    return f"{words} {stay}" if done.posted else words


class _Withdrawing(BankForm, ImportScreen):
    previews = False
    form_class = fields.ReasonForm
    style = "primary danger"

    def content(self) -> dict[str, Any]:
        try:
            return rehearse(self.context.store, self.row.account, self.row.asset, self.rehearsed)
        except LedgerError as refusal:
            return self.introduced() | {"warning": refusals.in_words(refusal)}

    def introduced(self) -> dict[str, Any]:
        raise NotImplementedError

    def rehearsed(self, context: Context) -> dict[str, Any]:
        """Makes the withdrawal, which is then rolled back, and returns what to show of it."""
        raise NotImplementedError

    def back(self) -> str:
        return self.page_of(self.file)


class WithdrawImport(_Withdrawing):
    title = _("Withdraw an import")
    submit = _("Withdraw the import")
    explanation = _("It stays on record with your reason, and the file can be imported again.")

    def introduced(self) -> dict[str, Any]:
        return {"facts": self.facts()}

    def rehearsed(self, context: Context) -> dict[str, Any]:
        numbers, layout = context.bank.numbers, context.bank.layout
        done = withdrawing.withdraw_import(context, self.file.number, "A rehearsal")
        forgotten = [
            gettext("the account number %s") % each for each in numbers if each not in context.bank.numbers
        ]
        forgotten += [gettext("its columns and formats")] if layout != context.bank.layout else []
        kept = (
            gettext("%s stay, since another import has them too") % figures.figure(done.kept)
            if done.kept
            else ""
        )
        effects = cells.facts(
            (_("Lines to withdraw"), cells.count(done.lines).noting(kept)),
            (_("Matches to undo"), cells.count(done.matches)),
            (_("To forget"), cells.text(", ".join(forgotten))),
        )
        return {"facts": [*self.facts()[:3], *effects], "tables": self.posted(done.posted, offer=False)}

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        return self.done(
            _told(
                self.perform(self.bank.withdraw_import, self.file.number, reason=form.cleaned_data["reason"])
            )
        )


class _OfLine(ImportScreen):
    @cached_property
    def line(self) -> StatementLine:
        for line in self.context.history(StatementLine).filter(
            id__in=ids_in([self.request.GET.get("line", "")])
        ):
            return line
        raise Http404

    @cached_property
    def file(self) -> ImportedFile:
        return next(
            file
            for file in records.files(self.context)
            if self.line.statement_id in unpacked(file.statements)
        )

    def shown(self, title: Any, line: StatementLine) -> Table:
        table = Table(LINE_COLUMNS, title=title)
        table.add(*self.bank_line(line))
        return table


class WithdrawLine(_OfLine, _Withdrawing):
    title = _("Withdraw a duplicate")
    submit = _("Withdraw the line")
    explanation = _("Any match of it is undone. It stays on record with your reason, and can be restored.")

    def introduced(self) -> dict[str, Any]:
        tables = [self.shown(_("To withdraw"), self.line)]
        if twin := withdrawing.twin_of(self.context, self.line):
            return {"tables": [*tables, self.shown(_("It seems to repeat"), twin)]}
        words = _("No other line near this day has its amount. Without it the account may not reconcile.")
        return {"tables": tables, "warning": words}

    def rehearsed(self, context: Context) -> dict[str, Any]:
        about, done = self.introduced(), withdrawing.withdraw_line(context, self.line, "A rehearsal")
        return about | {"tables": [*about["tables"], *self.posted(done.posted, offer=False)]}

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        return self.done(
            _told(self.perform(self.bank.withdraw_line, self.line, reason=form.cleaned_data["reason"]))
        )


class RestoreLine(_OfLine, BankForm):
    previews = False
    title = submit = _("Restore the line")
    form_class = fields.ReasonForm
    explanation = _("It counts again, and waits for a match.")

    def content(self) -> dict[str, Any]:
        return {"tables": [self.shown("", self.line)]}

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        self.perform(self.bank.restore_line, self.line, reason=form.cleaned_data["reason"])
        return self.done(gettext("The line counts again."))

    def back(self) -> str:
        return self.page_of(self.file)
