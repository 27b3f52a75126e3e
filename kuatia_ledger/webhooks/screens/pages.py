"""The list of endpoints, and an endpoint's page with its attempts."""

from typing import Any

from django.db.models import QuerySet
from django.utils.functional import cached_property
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...admin.widgets import cells, fields, paging
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.labels import Words
from ...admin.widgets.screens import DetailScreen, Link, ListScreen, Screen
from .. import backlogs, endpoints, permissions
from ..models import Attempt, Endpoint
from ..upkeep import ATTEMPTS_KEPT
from . import standing

_TONES: dict[str, str] = {Endpoint.Status.ENABLED: "good", Endpoint.Status.GAVE_UP: "bad"}


def _status(endpoint: Endpoint) -> Cell:
    if standing.is_retrying(endpoint):
        return cells.badge(gettext("Retrying"), "warn")
    return cells.badge(endpoint.get_status_display(), _TONES.get(endpoint.status, ""))


def _kinds(endpoint: Endpoint) -> Cell:
    return cells.text(", ".join(endpoint.kinds or ()) or gettext("All"))


def _backlog(endpoint: Endpoint) -> Cell:
    size = backlogs.size(endpoint)
    return cells.count(size).noting(gettext("or more") if size == backlogs.MOST_COUNTED else "")


class WebhookScreen(Screen):
    tab = "webhooks"
    permission = permissions.MANAGE

    @cached_property
    def endpoint(self) -> Endpoint:
        return self.found(self.rows(Endpoint))

    def url(self, name: str, id: int | None = None) -> str:
        return self.links.url(f"webhooks_endpoint_{name}", id)


class EndpointFilters(fields.Filters):
    q = fields.search(_("URL"))
    status = fields.choice(_("Status"), dict(Endpoint.Status.choices))


class EndpointList(WebhookScreen, ListScreen[Endpoint]):
    title = _("Webhooks")
    filters = EndpointFilters
    empty = _("No endpoint matches.")
    columns = (
        Column(_("Endpoint"), "wide"),
        Column(_("Kinds"), "wide minor"),
        Column(_("Status")),
        Column(_("Backlog"), "figure"),
    )

    def content(self) -> dict[str, Any]:
        return {
            "lead": _("Other services that are sent the ledger’s events, signed and in order."),
            "actions": [Link(_("New endpoint"), self.url("add"), "primary")],
        }

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Endpoint]:
        found = self.rows(Endpoint).filter(fields.every_word(filters["q"], "url"))
        return found.filter(status=filters["status"]) if filters["status"] else found

    def cells(self, record: Endpoint) -> list[Cell]:
        # The list can be downloaded, and the rest of a URL may hold a token.
        name = cells.text(gettext("%(host)s (no. %(id)d)") % {"host": record, "id": record.id}).to(
            self.url("change", record.id)
        )
        return [name, _kinds(record), _status(record), _backlog(record)]


class EndpointPage(WebhookScreen, DetailScreen):
    def content(self) -> dict[str, Any]:
        endpoint = self.endpoint
        overlapping = len(endpoint.signing_secrets(days.now())) > 1
        facts = cells.facts(
            (_("URL"), cells.text(endpoint.url, "id")),
            (_("Kinds"), _kinds(endpoint)),
            (_("Backlog"), _backlog(endpoint)),
            (_("Last event delivered"), cells.count(endpoint.previous)),
            (_("Failing since"), cells.time(endpoint.failing_since)),
            (_("Next try"), cells.time(endpoint.retry_at)),
            (_("The old secret signs until"), cells.time(endpoint.old_secret_until if overlapping else None)),
            (_("Added"), cells.time(endpoint.created_at)),
            (_("By"), cells.text(endpoint.actor)),
        )
        shown = {"title": str(endpoint), "badges": [_status(endpoint)], "actions": self._actions()}
        return shown | {"lead": self._advice(), "facts": facts, "tables": [self._attempts()]}

    def _advice(self) -> str:
        waiting = gettext("A test waits for kuatia_webhooks to send it.") if self.endpoint.test_wanted else ""
        told = (self.endpoint.reason, standing.obstacle(self.endpoint), waiting)
        return " ".join(filter(None, [*told, *endpoints.warnings_about(self.endpoint.kinds)]))

    def _attempts(self) -> Table:
        page, pager = paging.page_of(self.request, self.rows(Attempt).filter(endpoint=self.endpoint), "-id")
        columns = [Column(_("Time")), Column(_("Event"), "figure"), Column(_("Kind"), "minor")]
        table = Table(
            [*columns, Column(_("Result"), "wide"), Column(_("Milliseconds"), "figure minor")],
            title=gettext("Attempts in the last %d days") % ATTEMPTS_KEPT.days,
            empty=_("None."),
            pager=pager,
        )
        for attempt in page:
            event = cells.count(attempt.seq).to(self.links.url("event_changelist", number=attempt.seq))
            table.add(
                cells.time(attempt.at),
                event if attempt.seq else cells.NIL,
                cells.text(attempt.kind),
                _result(attempt),
                cells.count(attempt.milliseconds),
            )
        return table

    def _actions(self) -> list[Link]:
        enabled = self.endpoint.status == Endpoint.Status.ENABLED
        return [
            *([] if enabled else [self._button(_("Enable"), "enable", "primary")]),
            *(
                [self._button(_("Retry now"), "enable", "primary")]
                if standing.is_retrying(self.endpoint)
                else []
            ),
            self._button(_("Send a test"), "test"),
            self._button(_("Replay"), "replay"),
            self._button(_("Edit"), "edit"),
            self._button(_("Rotate secret"), "rotate"),
            *([self._button(_("Disable"), "disable", "danger")] if enabled else []),
            self._button(_("Remove"), "remove", "danger"),
        ]

    def _button(self, label: Words, name: str, style: str = "") -> Link:
        return Link(label, self.url(name, self.endpoint.id), style)


def _result(attempt: Attempt) -> Cell:
    if attempt.succeeded:
        return cells.badge(gettext("Delivered"), "good").noting(str(attempt.status))
    return cells.badge(gettext("Failed"), "bad").noting(capfirst(attempt.error))
