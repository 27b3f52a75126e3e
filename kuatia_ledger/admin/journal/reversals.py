"""Reversing a transfer."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import access, permissions
from ...core import limits
from ...core.reversal import REVERSIBLE, opposite_lines
from ...ledger import saga_transfers
from ...ledger.transfers.reversals import refund_in_the_way
from ...models import Transfer
from ...store import store_for
from ...store.history import without_postings
from ..widgets import fields
from ..widgets.links import dated_title, title_of
from ..widgets.screens import FormScreen, Screen
from .previews import preview

BECAUSE_OF_A_REFUND = _("A transfer that has been refunded, or that reverses a refund, cannot be reversed.")


def held_by_refund(screen: Screen, transfer: Transfer) -> bool:
    return refund_in_the_way(store_for(screen.using), transfer) is not None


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


class Reverse(FormScreen):
    tab = "journal"
    form_class = ReversalForm
    permission = permissions.REVERSE
    title = submit = _("Reverse")
    explanation = _(
        "A new transfer with the opposite lines is posted. The original stays, and each links to the other."
    )

    @cached_property
    def transfer(self) -> Transfer:
        return self.found(self.rows(Transfer))

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if self.transfer.kind not in REVERSIBLE:
            return self.done(_("This kind of transfer cannot be reversed."), level=messages.WARNING)
        if self.transfer.reversal:
            return self.done(_("This was already reversed."), level=messages.WARNING)
        if held_by_refund(self, self.transfer):
            return self.done(BECAUSE_OF_A_REFUND, level=messages.WARNING)
        return super().get(request)

    def form(self, *submitted: Any) -> ReversalForm:
        form: ReversalForm = super().form(*submitted)
        form.date_like(self.transfer)
        return form

    def back(self) -> str:
        return self.links.url("transfer_change", self.transfer.id)

    def content(self) -> dict[str, Any]:
        reversible = self.transfer.kind in REVERSIBLE
        return {
            "lead": dated_title(self.transfer),
            "warning": saga_warning(self, self.transfer),
            "tables": [preview(self, opposite_lines(without_postings(self.transfer)))] if reversible else [],
        }

    def act(self, form: ReversalForm) -> HttpResponseBase:
        description = gettext("Reversal of %s") % title_of(self.transfer)
        with self.debiting(access.debited_by_reversal(self.transfer)):
            receipt = self.ledger.reverse(
                self.transfer,
                reason=form.cleaned_data["reason"],
                effective_at=form.effective_at(),
                description=description[: limits.DESCRIPTION],
                reference=self.transfer.reference,
            )
        words = gettext("This was already reversed.") if receipt.replayed else gettext("Reversed.")
        return self.done(words, self.links.url("transfer_change", receipt.transfer_id))
