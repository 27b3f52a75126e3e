"""Marking a transfer as a closing entry, and taking the mark off."""

from typing import Any

from django.http import HttpResponseBase
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...ledger import Ledger
from ...people import needs
from ..widgets import fields
from ..widgets.labels import Words
from ..widgets.links import dated_title
from .transfer_screens import TransferFormScreen
from .transfers import lines_of

_CLOSED = _(
    "This entry’s period is closed, and this changes its reports. "
    "That takes the permission to reopen periods, though nothing is reopened."
)


class MarkForm(fields.LedgerForm):
    reason = fields.ReasonField(required=False)


class Marking(TransferFormScreen):
    form_class = MarkForm
    permission = permissions.POST
    outcome: Words = ""
    marks = True
    previews = False

    def content(self) -> dict[str, Any]:
        closed = needs.to_mark(self.transfer, self.ledger)
        return {
            "lead": dated_title(self.transfer),
            "notices": [_CLOSED] if closed else [],
            "tables": [lines_of(self, self.transfer)],
        }

    def act(self, form: MarkForm) -> HttpResponseBase:
        mark = Ledger.mark_closing if self.marks else Ledger.unmark_closing
        self.perform(mark, self.transfer, reason=form.cleaned_data["reason"])
        return self.done(self.outcome)


class MarkClosing(Marking):
    title = submit = _("Mark as a closing entry")
    outcome = _("Marked as a closing entry.")
    explanation = _(
        "The income statement and the balance sheet will leave this entry out, and work out retained earnings "
        "themselves. Statements and the plain trial balance keep it."
    )


class UnmarkClosing(Marking):
    title = submit = _("Remove the closing mark")
    outcome = _("This is no longer marked as a closing entry.")
    explanation = _("The income statement and the balance sheet will count this entry as any other.")
    marks = False
