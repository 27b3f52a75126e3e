"""What a person can do about a saga that has stopped."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...ledger import Ledger
from ...models import Saga
from ...people import registry
from ..widgets import fields, labels
from ..widgets.form_screens import FormScreen
from ..widgets.labels import Words
from .saga_pages import SagaScreen


class Intervention(SagaScreen, FormScreen):
    permission = permissions.MANAGE_SAGAS

    def back(self) -> str:
        return self.links.url("saga_change", self.saga.id)

    def content(self) -> dict[str, Any]:
        return {"lead": str(self.saga), "tables": self.summary()}

    def foretold(self, form: Any) -> list[Words]:
        return [self.explanation]

    def ended(self, saga: Saga) -> HttpResponseBase:
        settled = saga.status not in (Saga.Status.NEEDS_ATTENTION, Saga.Status.PAUSED)
        words = gettext("The saga’s status is now: %s.") % labels.SAGA_STATUSES[saga.status]
        return self.done(words, level=messages.SUCCESS if settled else messages.WARNING)


class Retry(Intervention):
    title = submit = _("Retry")
    explanation = _(
        "The saga carries on in the direction that it was going. Finished steps do not run again."
    )

    def act(self, form: fields.LedgerForm) -> HttpResponseBase:
        return self.ended(self.perform(registry.retry_saga, self.saga))


class UndoForm(fields.LedgerForm):
    sure = forms.BooleanField(label=_("I have made sure that the stuck step did not happen"))
    tries = forms.IntegerField(widget=forms.HiddenInput)


class Undo(Intervention):
    form_class = UndoForm
    title = submit = _("Undo")
    style = "primary danger"
    explanation = _(
        "The finished steps are undone, last first. "
        "If the stuck step did happen after all, that can pay the same money twice."
    )

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        return super().get(request) if self.stuck_step else self._moved_on()

    def initial(self) -> dict[str, Any]:
        return {"tries": sum(step.attempts for step in self.steps)}

    def act(self, form: UndoForm) -> HttpResponseBase:
        # The person vouched for what the form showed, and not for a try that someone has made since.
        if not self.stuck_step or form.cleaned_data["tries"] != form.initial["tries"]:
            return self._moved_on()
        return self.ended(self.perform(registry.retry_saga, self.saga, compensate=True))

    def _moved_on(self) -> HttpResponseBase:
        return self.done(_("The saga has moved on, so nothing was undone."), level=messages.WARNING)


class AnswerField(forms.JSONField):
    def prepare_value(self, value: Any) -> Any:
        """Empty, where Django would show `null`."""
        return "" if value is None else super().prepare_value(value)


class ResumeForm(fields.LedgerForm):
    answer = AnswerField(
        label=_("Data"),
        required=False,
        widget=forms.Textarea({"rows": 3}),
        help_text=_('If the paused step expects an answer, give it as JSON, such as {"approved": true}.'),
    )

    places = {"data": "answer"}


class Resume(Intervention):
    form_class = ResumeForm
    title = submit = _("Resume")
    explanation = _("The paused step runs again, and the saga carries on.")

    def act(self, form: ResumeForm) -> HttpResponseBase:
        return self.ended(self.perform(registry.resume_saga, self.saga, form.cleaned_data["answer"]))


class Dismiss(Intervention):
    form_class = fields.ReasonForm
    title = submit = _("Dismiss")
    style = "primary danger"
    explanation = _("Record that this was settled by other means. No step is run or undone, now or later.")

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        return self.ended(self.perform(Ledger.dismiss_saga, self.saga, reason=form.cleaned_data["reason"]))
