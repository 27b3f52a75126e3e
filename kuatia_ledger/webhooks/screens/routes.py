from django.db.models import Model

from ...admin.sections import Route
from ..models import Endpoint
from . import actions, pages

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
