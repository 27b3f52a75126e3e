"""Approving, rejecting and withdrawing a request. Each form shows again what the request does."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ...admin.sagas.saga_money import Money
from ...admin.widgets import fields
from ...admin.widgets.form_screens import FormScreen
from ...core.errors import Contention, LedgerError, LedgerUnavailable, OutcomeUnknown
from ...models import Saga, SagaStep
from .. import decisions
from ..models import Status
from ..permissions import APPROVE
from . import results
from .pages import RequestScreen, in_words, outcome_of, title_of


class RemarkForm(fields.LedgerForm):
    reason = fields.ReasonField(required=False)


class Deciding(RequestScreen, FormScreen):
    form_class: type[fields.LedgerForm] = RemarkForm
    previews = False

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if self.asked.status != Status.PENDING:
            return self.done(_("This request is no longer pending."), level=messages.WARNING)
        return super().get(request)

    def back(self) -> str:
        return self.url("change")

    def content(self) -> dict[str, Any]:
        lead = gettext("%(title)s, requested by %(maker)s") % {
            "title": title_of(self.asked),
            "maker": self.asked.actor,
        }
        return {"lead": lead, "notices": self.cautions(), "tables": self.effect_tables()}

    def arguments(self, form: fields.LedgerForm) -> dict[str, Any]:
        return {"request": self.asked, "user": self.request.user, "using": self.using, **form.cleaned_data}


class Approve(Deciding):
    permission = APPROVE
    title = submit = _("Approve")
    explanation = _("The last approval carries the request out, exactly as it is shown here.")

    def act(self, form: RemarkForm) -> HttpResponseBase:
        try:
            decided = self.perform(decisions.approve, **self.arguments(form))
        except (Contention, LedgerUnavailable, OutcomeUnknown):
            raise
        except LedgerError as refusal:
            return self.done(in_words(refusal), level=messages.ERROR)
        if decided.status == Status.EXECUTED and (saga := self.saga):
            meant = (
                Saga.Status.COMPENSATED
                if decided.effect.changes[0].facts["undoes"]
                else Saga.Status.COMPLETED
            )
            level = messages.SUCCESS if saga.status == meant else messages.WARNING
            url = self.links.url("saga_change", saga.id)
            moved = Money(self, saga, list(self.rows(SagaStep).filter(saga=saga))).in_words()
            words = format_html(
                '{} <a href="{}">{}</a> {}', gettext("Approved."), url, outcome_of(saga), moved
            )
            return self.done(words, level=level)
        if decided.status == Status.EXECUTED:
            return self._carried_out(partly=bool(decided.history[-1].reason))
        return self.done(gettext("Approved. It still needs someone else."))

    def _carried_out(self, *, partly: bool) -> HttpResponseBase:
        opening = (
            gettext("Approved, and carried out in part: some of its transfers were refused.")
            if partly
            else gettext("Approved, and carried out.")
        )
        sentences = [opening, *results.sentences(self, self.effects)]
        words = format_html_join(" ", "{}", ([sentence] for sentence in sentences))
        return self.done(words, level=messages.WARNING if partly else messages.SUCCESS)


class Reject(Deciding):
    permission = APPROVE
    form_class = fields.ReasonForm
    title = submit = _("Reject")
    style = "primary danger"
    explanation = _("The request ends, and nothing of it is done.")

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        self.perform(decisions.reject, **self.arguments(form))
        return self.done(gettext("Rejected."))


class Withdraw(Deciding):
    title = submit = _("Withdraw")
    style = "primary danger"
    explanation = Reject.explanation

    def act(self, form: RemarkForm) -> HttpResponseBase:
        self.perform(decisions.withdraw, **self.arguments(form))
        return self.done(gettext("Withdrawn."))
