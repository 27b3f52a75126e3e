"""Sagas: the list, and a saga's page with its steps."""

from datetime import timedelta
from typing import Any

from django.db.models import Q, QuerySet
from django.utils.functional import cached_property
from django.utils.text import Truncator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, permissions
from ...ledger.saga_transfers import ACTIVE, UNFINISHED
from ...models import Saga, SagaStep, Transfer
from ...sagas import DepositStep, PayStep, WithdrawStep
from ..widgets import cells, fields
from ..widgets.cells import Cell, Column, Table
from ..widgets.labels import Words
from ..widgets.screens import DetailScreen, Link, ListScreen, Screen

ABANDONED_AFTER = timedelta(minutes=5)
_BUILT_IN = (PayStep.name, DepositStep.name, WithdrawStep.name)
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


def unfinished() -> Q:
    return Q(status__in=UNFINISHED)


def is_abandoned(saga: Saga) -> bool:
    return saga.status in ACTIVE and (saga.lease_until or days.now()) <= days.now() - ABANDONED_AFTER


def status_of(saga: Saga) -> Cell:
    return cells.badge(gettext("Stuck"), "bad") if is_abandoned(saga) else _badge(saga)


def _badge(record: Saga | SagaStep) -> Cell:
    return cells.badge(record.get_status_display(), _TONES.get(record.status, ""))


class SagaFilters(fields.Filters):
    q = fields.search(_("Name or id"))
    status = fields.choice(
        _("Status"), {"stuck": _("Stuck"), "unfinished": _("Unfinished"), **dict(Saga.Status.choices)}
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
        error = Cell(Truncator(record.error).chars(140), record.error)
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

    def steps_table(self) -> Table:
        columns = [Column("#", "figure"), Column(_("Step"), "wide"), Column(_("Status"))]
        table = Table([*columns, Column(_("Tries"), "figure minor")], title=_("Steps"))
        posted = self.rows(Transfer).in_bulk(filter(None, map(_transfer_id, self.steps)))
        for step in self.steps:
            transfer = self.links.transfer(posted.get(_transfer_id(step)))
            about = [
                cells.text(step.name, "strong"),
                transfer,
                cells.text(step.error, "negative"),
                *_details(step),
            ]
            status = cells.badge(_("May have happened"), "warn") if step.in_doubt else _badge(step)
            table.add(cells.count(step.position + 1), cells.stack(about), status, cells.count(step.attempts))
        return table


def _transfer_id(step: SagaStep) -> str | None:
    """What a built-in step posted. A host's step may return anything."""
    return step.output["transfer"] if step.output and step.name in _BUILT_IN else None


def _details(step: SagaStep) -> list[Cell]:
    given = ((_("Input"), step.input), (_("Resumed with"), step.resumed_with), (_("Output"), step.output))
    return [cells.folded(label, cells.data(value)) for label, value in given if value]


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
        return shown | {"lead": self._advice(), "facts": facts, "tables": [self.steps_table()]}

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
        if self.saga.status != Saga.Status.NEEDS_ATTENTION:
            return []
        return [
            *self._button(_("Retry"), "saga_retry", "primary"),
            *(self._button(_("Undo"), "saga_undo", "danger") if self.stuck_step else []),
            *self._button(_("Dismiss"), "saga_dismiss", "danger"),
        ]

    def _button(self, label: Words, name: str, style: str) -> list[Link]:
        return self.offer(permissions.MANAGE_SAGAS, label, self.links.url(name, self.saga.id), style)
