from django.db.models import Model
from django.utils.translation import gettext_lazy as _

from ...admin.extensions import Extension, Route, Subject, Tab
from ..models import Request
from ..signals import SUBJECT
from . import deciding, notices, pages

ROUTES: dict[type[Model], list[Route]] = {
    Request: [
        Route("", "changelist", pages.Inbox),
        Route("<id>/change/", "change", pages.RequestPage),
        Route("<id>/approve/", "approve", deciding.Approve),
        Route("<id>/reject/", "reject", deciding.Reject),
        Route("<id>/withdraw/", "withdraw", deciding.Withdraw),
    ]
}

EXTENSION = Extension(
    ROUTES,
    Tab("approvals", _("Approvals"), "approvals_request_changelist"),
    shown_tab=notices.counted_tab,
    tasks=notices.waiting,
    checklist=notices.before_closing,
    transfer_facts=notices.maker_and_checkers,
    transfer_badges=notices.badges,
    notices=notices.about,
    announce=pages.announced,
    event_subjects={SUBJECT: _("Approvals")},
    event_links={SUBJECT: Subject(SUBJECT, "approvals_request_change", notices.titles)},
)
