"""Marking a transfer as a closing entry, and taking the mark off."""

from typing import Any

from django.http import HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import access, permissions
from ..widgets import fields, refusals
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

    def content(self) -> dict[str, Any]:
        closed = permissions.REOPEN_PERIOD in access.to_mark(self.transfer, self.ledger)
        return {
            "lead": dated_title(self.transfer),
            "notices": [_CLOSED] if closed else [],
            "tables": [lines_of(self, self.transfer)],
        }

    def act(self, form: MarkForm) -> HttpResponseBase:
        refusal = refusals.NotPermitted(gettext("You may not reopen periods. Ask a controller."), "")
        with access.marking(self.request.user, self.transfer, self.ledger, refusal):
            self.set_mark(form.cleaned_data["reason"])
        return self.done(self.outcome)

    def set_mark(self, reason: str) -> None:
        raise NotImplementedError


class MarkClosing(Marking):
    title = submit = _("Mark as a closing entry")
    outcome = _("Marked as a closing entry.")
    explanation = _(
        "The income statement and the balance sheet will leave this entry out, and work out retained earnings "
        "themselves. Statements and the plain trial balance keep it."
    )

    def set_mark(self, reason: str) -> None:
        self.ledger.mark_closing(self.transfer, reason=reason)


class UnmarkClosing(Marking):
    title = submit = _("Remove the closing mark")
    outcome = _("This is no longer marked as a closing entry.")
    explanation = _("The income statement and the balance sheet will count this entry as any other.")

    def set_mark(self, reason: str) -> None:
        self.ledger.unmark_closing(self.transfer, reason=reason)
