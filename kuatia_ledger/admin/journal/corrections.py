"""Correcting an entry: the form comes filled in, and posting it reverses the original in the same step."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...core.handmade import amended
from ...core.intent import Intent
from ...ledger import Ledger
from ...ledger.chart import periods
from ..widgets import fields
from ..widgets.links import dated_title
from .entry_forms import EntryForm, filled_from, fits_the_form
from .reversals import saga_warning, why_not_reversible
from .transfer_screens import TransferFormScreen

NEEDED = (permissions.POST, permissions.REVERSE)


def _as_it_was(original: str, typed: str) -> str:
    """A field of one line cannot hold a description's line breaks, so one that was left alone keeps them."""
    return original if original.split() == typed.split() else typed


class CorrectionForm(EntryForm):
    reason = fields.ReasonField(required=False)


class Correct(TransferFormScreen):
    submit = _("Post")
    repeated = _("This was already corrected.")
    template = "entry.html"
    title = _("Correct an entry")
    form_class = CorrectionForm
    explanation = _(
        "The original is reversed and this entry is posted in its place: both, or neither. "
        "All three stay in the journal."
    )

    def permitted(self) -> bool:
        return self.may(*NEEDED)

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if not fits_the_form(self.transfer):
            return self.done(_("This transfer cannot be corrected here."), level=messages.WARNING)
        if obstacle := why_not_reversible(self, self.transfer):
            return self.done(obstacle, level=messages.WARNING)
        return super().get(request)

    def content(self) -> dict[str, Any]:
        return {"lead": dated_title(self.transfer), "warning": saga_warning(self, self.transfer)}

    def initial(self) -> dict[str, Any]:
        return filled_from(self.transfer)

    def form(self, *submitted: Any) -> CorrectionForm:
        form: CorrectionForm = super().form(*submitted)
        form.date_like(self.transfer)
        return form

    def act(self, form: CorrectionForm) -> HttpResponseBase:
        original, intent = self.transfer, self._replacement(form)
        made = self.perform(Ledger.correct, original, intent, reason=form.cleaned_data["reason"])
        words = self.repeated if made.replacement.replayed else gettext("Corrected.")
        return self.done(words, self.links.url("transfer_change", made.replacement.transfer_id))

    def _replacement(self, form: CorrectionForm) -> Intent:
        """The form has no fields for the host's own data, which must not be lost with the original."""
        original, typed = self.transfer, form.intent()
        # While the original's day is open, no date would mean that day and not now.
        is_open = periods.is_open(original.effective_at, self.ledger.closed_through())
        return amended(
            typed,
            {
                "effective_at": form.cleaned_data["date"] if is_open else form.effective_at(),
                "description": _as_it_was(original.description, form.cleaned_data["description"]),
                "metadata": original.metadata,
                "user_data": original.user_data,
            },
        )
