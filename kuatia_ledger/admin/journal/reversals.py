"""Reversing a transfer."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...core import limits
from ...core.reversal import REVERSIBLE, opposite_lines
from ...ledger import Ledger, saga_transfers
from ...ledger.transfers.originals import standing_refunds
from ...ledger.transfers.reversals import refund_in_the_way
from ...models import Transfer
from ...store import store_for
from ...store.history import without_postings
from ..widgets import fields, outcomes
from ..widgets.links import dated_title, title_of
from ..widgets.screens import Screen
from .transfer_screens import TransferFormScreen


def why_not_reversible(screen: Screen, transfer: Transfer) -> str:
    """Empty if it can be reversed."""
    if transfer.kind not in REVERSIBLE:
        return gettext("This kind of transfer cannot be reversed.")
    if transfer.reversal:
        return gettext("This was already reversed.")
    if refund_in_the_way(transfer, standing_refunds(store_for(screen.using), transfer).exists()):
        return gettext("A transfer that has been refunded, or that reverses a refund, cannot be reversed.")
    return ""


def saga_warning(screen: Screen, transfer: Transfer) -> str:
    saga = saga_transfers.saga_of(store_for(screen.using), transfer)
    if saga is None:
        return ""
    if saga.status not in saga_transfers.UNFINISHED:
        return format_html(
            gettext("This is a step of the saga {}, which has ended."), screen.links.saga(saga)
        )
    words = gettext(
        "This is a step of the unfinished saga {}. Once it is reversed, that saga can only be undone or dismissed. "
        "First make sure that no later step has paid the money out."
    )
    return format_html(words, screen.links.saga(saga))


class ReversalForm(fields.DatedForm):
    reason = fields.ReasonField()

    field_order = ["reason"]


class Reverse(TransferFormScreen):
    form_class = ReversalForm
    permission = permissions.REVERSE
    title = submit = _("Reverse")
    repeated = _("This was already reversed.")
    explanation = _(
        "A new transfer with the opposite lines is posted. The original stays, and each links to the other."
    )

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if obstacle := why_not_reversible(self, self.transfer):
            return self.done(obstacle, level=messages.WARNING)
        return super().get(request)

    def form(self, *submitted: Any) -> ReversalForm:
        form: ReversalForm = super().form(*submitted)
        form.date_like(self.transfer)
        return form

    def content(self) -> dict[str, Any]:
        # Once the form is sent, its preview has the balances.
        first = self.transfer.kind in REVERSIBLE and not self.request.POST
        lines = opposite_lines(without_postings(self.transfer)) if first else ()
        return {
            "tables": [outcomes.balances(self.ledger, self.links, lines)] if lines else [],
            "lead": dated_title(self.transfer),
            "warning": saga_warning(self, self.transfer),
        }

    def act(self, form: ReversalForm) -> HttpResponseBase:
        description = gettext("Reversal of %s") % title_of(self.transfer)
        receipt = self.perform(
            Ledger.reverse,
            self.transfer,
            reason=form.cleaned_data["reason"],
            effective_at=form.effective_at(),
            description=description[: limits.DESCRIPTION],
            reference=self.transfer.reference,
        )
        words = self.repeated if receipt.replayed else gettext("Reversed.")
        return self.done(words, self.links.url("transfer_change", receipt.transfer_id))
