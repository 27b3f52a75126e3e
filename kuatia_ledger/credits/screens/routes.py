from django.db.models import Model
from django.utils.translation import gettext_lazy as _

from ...admin.extensions import Extension, Route, Subject, Tab
from ..models import BRANCH, Grant
from ..signals import SUBJECT
from . import actions, pages, report

ROUTES: dict[type[Model], list[Route]] = {
    Grant: [
        Route("", "changelist", pages.GrantList),
        Route("add/", "add", actions.NewGrant),
        Route("report/", "report", report.CreditReport),
        Route("<id>/change/", "change", pages.GrantPage),
        Route("<id>/revoke/", "revoke", actions.Revoke),
    ]
}

EXTENSION = Extension(
    ROUTES,
    Tab(pages.TAB, _("Credits"), "credits_grant_changelist", menu="operations"),
    account_tables=pages.account_tables,
    account_actions=pages.account_actions,
    checklist=pages.checklist,
    folded={BRANCH: _("Credit in grants")},
    event_subjects={SUBJECT: _("Credits")},
    event_links={SUBJECT: Subject("grant", "credits_grant_change")},
)
