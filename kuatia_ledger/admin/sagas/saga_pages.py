"""Sagas: the list, and a saga's page with its steps."""

import re
from typing import Any

from django.db.models import Q, QuerySet
from django.utils.functional import cached_property
from django.utils.text import Truncator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, permissions
from ...ledger.saga_transfers import ACTIVE, UNFINISHED, abandoned_before, stuck
from ...ledger.sagas.steps import is_ledger_step
from ...models import Event, Saga, SagaStep
from .. import histories
from ..widgets import cells, fields, labels
from ..widgets.cells import Cell, Column, Table
from ..widgets.labels import Words
from ..widgets.screens import DetailScreen, Link, ListScreen, Screen
from .saga_money import Money

_INTERVENTIONS = {
    "saga.running": _("Carried on"),
    "saga.compensating": _("Told to undo"),
    "saga.dismissed": _("Dismissed"),
}
_TONES = {
    "running": "info",
    "compensating": "info",
    "paused": "warn",
    "completed": "good",
    "done": "good",
    "needs_attention": "bad",
    "failed": "bad",
}


def unfinished() -> Q:
    return Q(status__in=UNFINISHED)


def is_abandoned(saga: Saga) -> bool:
    return saga.status in ACTIVE and (saga.lease_until or days.now()) <= abandoned_before()


def status_of(saga: Saga) -> Cell:
    if is_abandoned(saga):
        return cells.badge(gettext("Stuck"), "bad")
    return cells.badge(labels.SAGA_STATUSES[saga.status], _TONES.get(saga.status, ""))


def error_and_reason(saga: Saga) -> tuple[str, str]:
    """The reason for a dismissal is stored after the error. A built-in step goes by its number alone."""
    told = re.sub(r"^(Step [0-9]+) \(kuatia\.[a-z]+\)", r"\1", saga.error)
    error, _mark, reason = told.partition("\nDismissed: ")
    return (error, reason) if saga.status == Saga.Status.DISMISSED else (told, "")


class SagaFilters(fields.Filters):
    q = fields.search(_("Name or id"))
    status = fields.choice(
        _("Status"), {"stuck": _("Stuck"), "unfinished": _("Unfinished"), **labels.SAGA_STATUSES}
    )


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
        Column(_("By"), "minor"),
    )

    def content(self) -> dict[str, Any]:
        return {"lead": _("Jobs of several steps, which undo the finished ones if one fails.")}

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Saga]:
        sagas = self.rows(Saga).filter(fields.words_or_id(filters["q"], "name"))
        if status := filters["status"]:
            sagas = sagas.filter({"stuck": stuck(), "unfinished": unfinished()}.get(status, Q(status=status)))
        return sagas

    def cells(self, record: Saga) -> list[Cell]:
        name = cells.text(str(record)).to(self.links.url("saga_change", record.id))
        told = error_and_reason(record)[0]
        error = Cell(Truncator(told).chars(140), told)
        return [cells.time(record.created_at), name, status_of(record), error, cells.text(record.actor)]


class SagaScreen(Screen):
    tab = "sagas"

    @cached_property
    def saga(self) -> Saga:
        return self.found(self.rows(Saga))

    @cached_property
    def steps(self) -> list[SagaStep]:
        return list(self.rows(SagaStep).filter(saga=self.saga))

    @cached_property
    def stuck_step(self) -> SagaStep | None:
        """The step at which the saga stopped on its way forward. After a failed one, it is already going back."""
        failed = any(step.status == SagaStep.Status.FAILED for step in self.steps)
        if failed or self.saga.status != Saga.Status.NEEDS_ATTENTION:
            return None
        return next((step for step in self.steps if step.status != SagaStep.Status.DONE), None)

    @cached_property
    def money(self) -> Money:
        return Money(self, self.saga, self.steps)

    def summary(self) -> list[Table]:
        """The same on the saga's page, on its forms, and on a request that is about it."""
        columns = [Column("#", "figure"), Column(_("Step"), "wide"), Column(_("Status"))]
        table = Table([*columns, Column(_("Tries"), "figure minor")], title=_("Steps"))
        for step in self.steps:
            about = [
                self.money.movement(step),
                *self.money.transfers(step),
                cells.text(step.error, "negative"),
            ]
            told = cells.stack(about if is_ledger_step(step.name) else about + _details(step))
            table.add(cells.count(step.position + 1), told, self._status(step), cells.count(step.attempts))
        return [table, self.money.whereabouts()]

    def _status(self, step: SagaStep) -> Cell:
        if step.status != SagaStep.Status.UNDONE and self.money.is_reversed(step):
            return cells.badge(_("Reversed"), "warn")
        if step.in_doubt:
            return cells.badge(_("May have happened"), "warn")
        return cells.badge(step.get_status_display(), _TONES.get(step.status, ""))


def _details(step: SagaStep) -> list[Cell]:
    given = ((_("Input"), step.input), (_("Resumed with"), step.resumed_with), (_("Output"), step.output))
    return [cells.folded(label, cells.data(value)) for label, value in given if value]


class SagaPage(SagaScreen, DetailScreen):
    def content(self) -> dict[str, Any]:
        saga = self.saga
        error, reason = error_and_reason(saga)
        facts = cells.facts(
            (_("Error"), cells.text(error, "lines")),
            (_("Started"), cells.time(saga.created_at)),
            (_("By"), cells.text(saga.actor)),
            *self._interventions(),
            (_("Reason"), cells.text(reason, "lines")),
            (_("Last change"), cells.time(saga.updated_at)),
            (_("Id"), cells.text(str(saga.id), "id")),
        )
        shown = {"title": str(saga), "badges": [status_of(saga)], "actions": self._actions()}
        return shown | {"lead": self._advice(), "facts": facts, "tables": self.summary()}

    def _interventions(self) -> list[tuple[Words, Cell]]:
        """Only its events say who did what to a saga."""
        return [
            (
                _INTERVENTIONS[event.kind],
                cells.beside(
                    cells.text(actor), cells.time(event.at).to(self.links.url("event_change", event.id))
                ),
            )
            for event in histories.of_saga(self.rows(Event), self.saga)
            if event.kind in _INTERVENTIONS and (actor := event.payload["actor"])
        ]

    def _advice(self) -> str:
        if is_abandoned(self.saga):
            return gettext("Its process has stopped. It carries on when kuatia_upkeep runs.")
        if (step := self.stuck_step) and step.in_doubt:
            words = gettext(
                "Nobody knows if step %d happened. Retry it, or undo the saga once you know that it did not."
            )
            return words % (step.position + 1)
        return ""

    def _actions(self) -> list[Link]:
        if self.saga.status == Saga.Status.PAUSED:
            return self._button(_("Resume"), "saga_resume", "primary")
        why: Words = ""
        if self.saga.status != Saga.Status.NEEDS_ATTENTION:
            why = _("The saga is under way.") if self.saga.status in ACTIVE else _("The saga has ended.")
        going_back = (
            "" if self.stuck_step else _("It is already being undone, and Retry carries on with that.")
        )
        return [
            *self._button(_("Retry"), "saga_retry", "primary", why),
            *self._button(_("Undo"), "saga_undo", "danger", why or going_back),
            *self._button(_("Dismiss"), "saga_dismiss", "danger", why),
        ]

    def _button(self, label: Words, name: str, style: str, unless: Words = "") -> list[Link]:
        return self.offer(permissions.MANAGE_SAGAS, label, self.links.url(name, self.saga.id), style, unless)
