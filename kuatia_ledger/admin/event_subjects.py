"""What events are about, in words. A page of them takes one query for each kind of subject."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from django.utils.text import Truncator
from django.utils.translation import gettext as _

from ..models import Event, Hold, ReservationPayer, Saga, Transfer
from . import extensions
from .extensions import Subject
from .widgets import figures
from .widgets.cells import Cell
from .widgets.links import title_of
from .widgets.screens import Screen


def _holds(screen: Screen, ids: list[str]) -> dict[int, str]:
    return {
        hold.id: " · ".join(
            filter(None, [hold.description, hold.account.code, figures.coded(hold.amount, hold.asset)])
        )
        for hold in screen.rows(Hold).filter(id__in=ids).select_related("account", "asset")
    }


def _sagas(screen: Screen, ids: list[str]) -> dict[int, str]:
    return {saga.id: saga.name or _("Saga %s") % saga for saga in screen.rows(Saga).filter(id__in=ids)}


def _reservations(screen: Screen, ids: list[str]) -> dict[int, str]:
    payers = defaultdict(list)
    rows = screen.rows(ReservationPayer).filter(reservation__in=[*map(int, ids)]).order_by("id")
    for id, code in rows.values_list("reservation", "account__code"):
        payers[id].append(code)
    return {id: _("Reservation on %s") % ", ".join(codes) for id, codes in payers.items()}


def _transfers(screen: Screen, ids: list[str]) -> dict[str, str]:
    return {
        row.id: title_of(row) for row in screen.rows(Transfer).filter(id__in=ids).select_related("reverses")
    }


_SUBJECTS = {
    "account": Subject("id", "account_change"),
    "book": Subject("id", "book_change"),
    "hold": Subject("hold", "hold_change", _holds),
    "saga": Subject("saga", "saga_change", _sagas),
    "reservation": Subject("reservation", "", _reservations),
    "erasure": Subject("erasure", "erasure_change"),
    "closing": Subject("transfer", "transfer_change", _transfers),
}


def named(screen: Screen, events: Sequence[Event]) -> dict[int, Cell]:
    """By the event's id. The cells export the words that they show."""
    subjects = _SUBJECTS | {
        name: each for app in extensions.installed() for name, each in app.event_links.items()
    }
    found, groups = {}, defaultdict(list)
    for event in events:
        if event.transfer:
            title = title_of(event.transfer)
            found[event.id] = Cell(title, title, screen.links.url("transfer_change", event.transfer.id))
        else:
            groups[subjects.get(event.kind.partition(".")[0], Subject(""))].append(event)
    for subject, group in groups.items():
        ids = [str(event.payload.get(subject.field) or "") for event in group]
        titles = {str(id): title for id, title in subject.titles(screen, list(filter(None, ids))).items()}
        for event, id in zip(group, ids, strict=True):
            said = [titles[id]] if id in titles else _said_by(event.payload)
            told = " · ".join(str(word) for word in [*said, event.payload.get("reason")] if word) or id
            url = screen.links.url(subject.route, id) if subject.route and id else ""
            found[event.id] = Cell(Truncator(told).chars(140), told, url)
    return found


def _said_by(payload: Mapping[str, Any]) -> list[str | None]:
    day = payload.get("through")
    through = day and _("Through %s") % figures.written_day(date.fromisoformat(day))
    return [*map(payload.get, ("account", "asset", "book", "host")), through]
