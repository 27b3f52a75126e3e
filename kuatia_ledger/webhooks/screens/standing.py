"""Why an endpoint is not getting its events, for its page, its forms and the overview."""

from collections.abc import Iterator
from datetime import timedelta

from django.utils.translation import gettext as _

from ... import days
from ...admin.tasks import Task
from ...admin.widgets import figures
from ...admin.widgets.screens import Screen
from ...models import Event
from .. import endpoints, permissions
from ..models import Endpoint

SENDER_LATE = timedelta(minutes=15)


def is_retrying(endpoint: Endpoint) -> bool:
    return endpoint.status == Endpoint.Status.ENABLED and endpoint.failures > 0


def obstacle(endpoint: Endpoint) -> str:
    if endpoint.status != Endpoint.Status.ENABLED:
        return _("It is disabled, so nothing is sent until it is enabled.")
    if _is_unserved(endpoint):
        return _("No sender has taken its events. Have kuatia_webhooks run.")
    if is_retrying(endpoint) and endpoint.failing_since:
        words = _("Every attempt since %s has failed, and later events wait behind.")
        return words % figures.written_time(endpoint.failing_since)
    return ""


def tasks(screen: Screen) -> Iterator[Task]:
    for endpoint in screen.rows(Endpoint).exclude(status=Endpoint.Status.DISABLED).order_by("id"):
        url = (
            screen.links.url("webhooks_endpoint_change", endpoint.id)
            if screen.may(permissions.MANAGE)
            else ""
        )
        if endpoint.status == Endpoint.Status.GAVE_UP:
            yield Task(_("A webhook endpoint is disabled"), f"{endpoint}: {endpoint.reason}", url, "bad")
        elif advice := obstacle(endpoint):
            yield Task(_("A webhook endpoint is not getting its events"), f"{endpoint}: {advice}", url)
        elif warnings := endpoints.warnings_about(endpoint.kinds):
            yield Task(_("A webhook endpoint may miss events"), f"{endpoint}: {warnings[0]}", url)


def _is_unserved(endpoint: Endpoint) -> bool:
    """A sender moves the cursor past unwanted events too, so one of any kind that has waited long tells."""
    late, events = days.now() - SENDER_LATE, Event.objects.using(endpoint._state.db)
    waiting = events.filter(seq=endpoint.cursor + 1).first() or events.filter(seq=None).order_by("id").first()
    if waiting is None or waiting.at > late:
        return False
    attempted = endpoint.attempts.order_by("-id").values_list("at", flat=True).first()
    signs = (attempted, endpoint.lease_until, endpoint.retry_at, endpoint.created_at)
    return not any(at > late for at in signs if at)
