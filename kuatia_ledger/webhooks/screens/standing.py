"""Why an endpoint is not getting its events, for its page, its forms and the overview."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from ...admin.tasks import Task
from ...admin.widgets import figures
from ...admin.widgets.screens import Screen
from ...health import Problem, readers
from ...health.findings import Look
from ...store import store_for
from .. import endpoints, health, permissions
from ..models import Endpoint


def is_retrying(endpoint: Endpoint) -> bool:
    return endpoint.status == Endpoint.Status.ENABLED and endpoint.failures > 0


def obstacle(endpoint: Endpoint) -> str:
    if endpoint.status != Endpoint.Status.ENABLED:
        return _("It is disabled, so nothing is sent until it is enabled.")
    look = Look(store_for(endpoint._state.db))
    lags = readers.lags(look, look.store.rows(Endpoint).filter(id=endpoint.id), "cursor")
    if any(lag.is_late for lag in lags) and health.is_unserved(look, endpoint):
        return _("No sender has taken its events. Have kuatia_webhooks run.")
    if is_retrying(endpoint) and endpoint.failing_since:
        words = _("Every attempt since %s has failed, and later events wait behind.")
        return words % figures.written_time(endpoint.failing_since)
    return ""


def tasks(screen: Screen) -> Iterator[Task]:
    """For the overview: the endpoints with a misspelt kind. The health check reports every other trouble."""
    for endpoint in screen.rows(Endpoint).filter(status=Endpoint.Status.ENABLED).order_by("id"):
        if warnings := endpoints.warnings_about(endpoint.kinds):
            advice = f"{endpoint}: {warnings[0]}"
            yield Task(_("A webhook endpoint may miss events"), advice, _page(screen, endpoint.id))


def problem_link(screen: Screen, problem: Problem) -> str:
    is_ours = problem.code in ("endpoint_gave_up", "endpoint_behind", "secret_missing")
    return _page(screen, int(problem.subject)) if is_ours else ""


def _page(screen: Screen, id: int) -> str:
    return screen.links.url("webhooks_endpoint_change", id) if screen.may(permissions.MANAGE) else ""
