"""Sagas: the list, a saga's steps, and what a person can do about one that has stopped."""

from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q, QuerySet
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.text import Truncator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from .. import days, permissions
from ..ledger.saga_runs import ACTIVE
from ..models import Saga, SagaStep
from . import cells, fields
from .cells import Cell, Column, Table
from .screens import DetailScreen, FormScreen, Link, ListScreen, Screen

ABANDONED_AFTER = timedelta(minutes=5)
_TONES = {
    "running": "info",
    "compensating": "info",
    "paused": "warn",
    "completed": "good",
    "done": "good",
    "needs_attention": "bad",
    "failed": "bad",
}


def stuck() -> Q:
    """Needing attention, or left by its process and not picked up by upkeep."""
    abandoned = Q(status__in=ACTIVE, lease_until__lte=days.now() - ABANDONED_AFTER)
    return Q(status=Saga.Status.NEEDS_ATTENTION) | abandoned


def status_of(record: Saga | SagaStep) -> Cell:
    return cells.badge(record.get_status_display(), _TONES.get(record.status, ""))


class SagaFilters(fields.Filters):
    q = fields.search(_("Name or id"))
    status = fields.choice(_("Status"), {"stuck": _("Stuck"), **dict(Saga.Status.choices)})


class SagaList(ListScreen[Saga]):
    tab = "sagas"
    title = _("Sagas")
    filters = SagaFilters
    empty = _("No saga matches.")
    columns = (
        Column(_("Started"), "minor"),
        Column(_("Saga"), "wide"),
        Column(_("Status")),
        Column(_("Error"), "wide minor"),
        Column(_("By"), "minor nowrap"),
    )

    def content(self) -> dict[str, Any]:
        return {"lead": _("Jobs of several steps, which undo the finished ones if one fails.")}

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Saga]:
        sagas = self.rows(Saga)
        if words := filters["q"]:
            sagas = sagas.filter(Q(name__icontains=words) | (Q(id=int(words)) if words.isdecimal() else Q()))
        if status := filters["status"]:
            sagas = sagas.filter(stuck() if status == "stuck" else Q(status=status))
        return sagas

    def cells(self, record: Saga) -> list[Cell]:
        name = cells.text(str(record)).to(self.links.url("saga_change", record.id))
        error = Cell(Truncator(record.error).chars(140), record.error)
        return [cells.time(record.created_at), name, status_of(record), error, cells.text(record.actor)]


class SagaScreen(Screen):
    tab = "sagas"

    @cached_property
    def saga(self) -> Saga:
        return self.found(self.rows(Saga))

    def steps(self) -> Table:
        columns = [
            Column("#", "figure"),
            Column(_("Step"), "wide"),
            Column(_("Status")),
            Column(_("Tries"), "figure"),
        ]
        table = Table([*columns, Column(_("Details"), "wide")], title=_("Steps"))
        for step in self.rows(SagaStep).filter(saga=self.saga):
            name = cells.stack([cells.text(step.name, "strong"), cells.text(step.error, "negative")])
            given = (
                (_("Input"), step.input),
                (_("Resumed with"), step.resumed_with),
                (_("Output"), step.output),
            )
            details = cells.stack(cells.folded(label, cells.data(value)) for label, value in given if value)
            table.add(
                cells.count(step.position + 1), name, status_of(step), cells.count(step.attempts), details
            )
        return table


class SagaPage(SagaScreen, DetailScreen):
    def content(self) -> dict[str, Any]:
        saga = self.saga
        facts = cells.facts(
            (_("Error"), cells.text(saga.error, "lines")),
            (_("Started"), cells.time(saga.created_at)),
            (_("By"), cells.text(saga.actor)),
            (_("Last change"), cells.time(saga.updated_at)),
            (_("Id"), cells.text(str(saga.id), "id")),
        )
        shown = {"title": str(saga), "badges": [status_of(saga)], "actions": self._actions()}
        return shown | {"facts": facts, "tables": [self.steps()]}

    def _actions(self) -> list[Link]:
        def button(label: str, name: str, style: str) -> list[Link]:
            return self.offer(permissions.MANAGE_SAGAS, label, self.links.url(name, self.saga.id), style)

        if self.saga.status == Saga.Status.NEEDS_ATTENTION:
            return button(gettext("Retry"), "saga_retry", "primary") + button(
                gettext("Dismiss"), "saga_dismiss", "danger"
            )
        return (
            button(gettext("Resume"), "saga_resume", "primary")
            if self.saga.status == Saga.Status.PAUSED
            else []
        )


class Intervention(SagaScreen, FormScreen):
    permission = permissions.MANAGE_SAGAS

    def back(self) -> str:
        return self.links.url("saga_change", self.saga.id)

    def content(self) -> dict[str, Any]:
        return {"lead": str(self.saga), "tables": [self.steps()]}

    def ended(self, saga: Saga) -> HttpResponseBase:
        settled = saga.status not in (Saga.Status.NEEDS_ATTENTION, Saga.Status.PAUSED)
        words = gettext("The saga’s status is now: %s.") % saga.get_status_display()
        return self.done(words, level=messages.SUCCESS if settled else messages.WARNING)


class RetryForm(fields.LedgerForm):
    compensate = forms.BooleanField(
        label=_("Undo the finished steps instead"),
        required=False,
        help_text=_("Only if you have made sure that the stuck step did not happen."),
    )


class Retry(Intervention):
    form_class = RetryForm
    title = submit = _("Retry")
    explanation = _(
        "The saga carries on in the direction that it was going. Finished steps do not run again."
    )

    def act(self, form: RetryForm) -> HttpResponseBase:
        return self.ended(self.ledger.retry_saga(self.saga, compensate=form.cleaned_data["compensate"]))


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
        return self.ended(self.ledger.resume_saga(self.saga, form.cleaned_data["answer"]))


class Dismiss(Intervention):
    form_class = fields.ReasonForm
    title = submit = _("Dismiss")
    style = "primary danger"
    explanation = _("Record that this was settled by other means. No step is run or undone, now or later.")

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        return self.ended(self.ledger.dismiss_saga(self.saga, reason=form.cleaned_data["reason"]))
