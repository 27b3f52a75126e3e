from django.db.models import Model
from django.utils.translation import gettext_lazy as _

from ...admin.extensions import Extension, Route, Tab
from ..core.kinds import OWN_SUBJECT
from ..models import Endpoint
from ..permissions import MANAGE
from . import actions, pages, standing

ROUTES: dict[type[Model], list[Route]] = {
    Endpoint: [
        Route("", "changelist", pages.EndpointList),
        Route("add/", "add", actions.NewEndpoint),
        Route("<id>/change/", "change", pages.EndpointPage),
        Route("<id>/edit/", "edit", actions.Edit),
        Route("<id>/rotate/", "rotate", actions.Rotate),
        Route("<id>/disable/", "disable", actions.Disable),
        Route("<id>/enable/", "enable", actions.Enable),
        Route("<id>/test/", "test", actions.SendTest),
        Route("<id>/replay/", "replay", actions.Replay),
        Route("<id>/remove/", "remove", actions.Remove),
    ]
}

EXTENSION = Extension(
    ROUTES,
    Tab("webhooks", _("Webhooks"), "webhooks_endpoint_changelist", MANAGE, menu="setup"),
    tasks=standing.tasks,
    problem_link=standing.problem_link,
    event_subjects={OWN_SUBJECT: _("Webhooks")},
)
