from django.db.models import Model

from ...admin.sections import Route
from ..models import Request
from . import deciding, pages

ROUTES: dict[type[Model], list[Route]] = {
    Request: [
        Route("", "changelist", pages.Inbox),
        Route("<id>/change/", "change", pages.RequestPage),
        Route("<id>/approve/", "approve", deciding.Approve),
        Route("<id>/reject/", "reject", deciding.Reject),
        Route("<id>/withdraw/", "withdraw", deciding.Withdraw),
    ]
}
