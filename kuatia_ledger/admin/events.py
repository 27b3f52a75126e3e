"""The event log: everything that has happened, newest first."""

from itertools import chain
from typing import Any

from django import forms
from django.db.models import Prefetch, Q, QuerySet
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from .. import days
from ..core import limits
from ..models import Event, Transfer
from . import event_subjects, extensions
from .widgets import cells, fields
from .widgets.cells import Cell, Column, Row
from .widgets.labels import Words
from .widgets.screens import DetailScreen, ListScreen

_SUBJECTS = {
    "transfer": _("Transfers"),
    "account": _("Accounts"),
    "hold": _("Holds"),
    "reservation": _("Reservations"),
    "saga": _("Sagas"),
    "period": _("Periods"),
    "closing": _("Closing entries"),
    "asset": _("Assets"),
    "book": _("Books"),
    "erasure": _("Erasures"),
}


def _subjects() -> dict[str, Words]:
    added = (app.event_subjects.items() for app in extensions.installed())
    return {"": _("All"), **_SUBJECTS, **dict(chain(*added))}


def _actor(event: Event) -> Cell:
    return cells.text(event.transfer.actor if event.transfer else (event.data or {}).get("actor"))


class EventFilters(fields.Filters):
    about = forms.ChoiceField(label=_("About"), choices=_subjects, required=False)
    start = fields.DayField(label=_("From"), required=False)
    end = fields.DayField(label=_("To"), required=False)
    actor = forms.CharField(label=_("User"), required=False, max_length=limits.CODE)
    number = forms.IntegerField(label=_("Number"), required=False, min_value=1)


class EventList(ListScreen[Event]):
    tab = "events"
    title = _("Events")
    filters = EventFilters
    empty = _("No event matches.")
    columns = (
        Column(_("Number"), "figure minor"),
        Column(_("When")),
        Column(_("Event")),
        Column(_("About"), "wide"),
        Column(_("By"), "minor"),
    )

    def content(self) -> dict[str, Any]:
        return {"lead": _("Everything that has happened. Upkeep gives the newest events their numbers.")}

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Event]:
        transfers = self.rows(Transfer).select_related("reverses")
        events = self.rows(Event).prefetch_related(Prefetch("transfer", transfers))
        events = events.filter(at__range=days.instants(filters["start"], filters["end"]))
        if actor := filters["actor"]:
            events = events.filter(Q(transfer__actor__iexact=actor) | Q(data__actor__iexact=actor))
        if filters["number"]:
            events = events.filter(seq=filters["number"])
        return events.filter(kind__startswith=f"{filters['about']}.") if filters["about"] else events

    def listed(self, page: list[Event]) -> list[Row]:
        about = event_subjects.named(self, page)
        return [Row(self._cells(event, about[event.id])) for event in page]

    def _cells(self, event: Event, about: Cell) -> list[Cell]:
        kind = cells.text(event.kind).to(self.links.url("event_change", event.id))
        return [cells.count(event.seq), cells.time(event.at), kind, about, _actor(event)]


class EventPage(DetailScreen):
    tab = "events"

    def content(self) -> dict[str, Any]:
        event = self.found(self.rows(Event).select_related("transfer"))
        facts = cells.facts(
            (_("Number"), cells.count(event.seq) or cells.text(gettext("Not numbered yet"))),
            (_("When"), cells.time(event.at)),
            (_("By"), _actor(event)),
            (_("About"), event_subjects.named(self, [event])[event.id]),
            (_("Payload"), cells.data(event.payload)),
            (_("Hash"), cells.text(event.hash, "id")),
        )
        return {"title": event.kind, "facts": facts}
