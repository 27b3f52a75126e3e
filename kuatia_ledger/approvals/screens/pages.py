"""The inbox, and a request's page."""

from typing import Any

from django.db.models import QuerySet
from django.utils.functional import cached_property
from django.utils.html import format_html
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ...admin.sagas.saga_pages import SagaScreen
from ...admin.widgets import cells, fields, figures, refusals
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.labels import SAGA_STATUSES
from ...admin.widgets.screens import DetailScreen, Link, ListScreen, Screen
from ...core.errors import LedgerError, PeriodClosed
from ...ledger.chart import periods
from ...models import Saga
from ...people import registry
from ...store import store_for
from .. import products, reviews, users
from ..models import Decision, Request, Status, Verb, having, light
from . import changes

MOST_LINKED = 20

_TONES = {"pending": "warn", "approved": "good", "executed": "good", "rejected": "bad", "refused": "bad"}
_PAGES = {products.TRANSFER: "transfer_change", products.HOLD: "hold_change", products.SAGA: "saga_change"}


def title_of(request: Request) -> str:
    title = command.title if (command := registry.named(request.write)) else request.write
    if request.summary.get("undoes"):
        title = _("Undoing a saga")
    return " · ".join(filter(None, [str(title), request.summary["description"]]))


def linked(screen: Screen, request: Request) -> str:
    """Its title as a link, with its debits and its maker."""
    title = cells.text(title_of(request)).to(screen.links.url("approvals_request_change", request.id))
    told = [*_totals(request), gettext("by %s") % request.actor]
    return format_html("{}, {}", title, ", ".join(told))


def status_of(request: Request) -> Cell:
    return cells.badge(Status(request.status).label, _TONES.get(request.status, ""))


def totals_of(request: Request) -> Cell:
    return cells.stack(map(cells.text, _totals(request)))


def _totals(request: Request) -> list[str]:
    return [f"{figures.figure(int(n), decimals)} {code}" for code, n, decimals in request.summary["totals"]]


def progress_of(request: Request, needed: int) -> Cell:
    return cells.text(
        gettext("%(given)s of %(needed)s") % {"given": len(request.approvals), "needed": needed}
    )


def reason_of(decision: Decision) -> str:
    """The ledger's own words about a closed period advise another date, which a request cannot be given."""
    closed = decision.code == PeriodClosed.code
    return gettext("The books were closed on its date.") if closed else decision.reason


def in_words(refusal: LedgerError) -> str:
    """It is about the maker's figures, so the advice that a form would give is not for the checker."""
    closed = refusal.code == PeriodClosed.code
    return gettext("The books are closed on its date.") if closed else refusals.in_words(refusal)


def outcome_of(saga: Saga) -> str:
    return gettext("The saga was set going, and its status is now: %s.") % SAGA_STATUSES[saga.status]


def announced(screen: Screen, request: Request) -> tuple[str, str]:
    """What a maker is told, and the request's address."""
    words = (
        ngettext(
            "Nothing has been done yet. This needs the approval of %s other person.",
            "Nothing has been done yet. This needs the approval of %s other people.",
            request.approvers,
        )
        % request.approvers
    )
    if request.replayed:
        words = (
            gettext("This was already sent for approval. Its status is: %s.") % Status(request.status).label
        )
    return words, screen.links.url("approvals_request_change", request.id)


class RequestFilters(fields.Filters):
    status = fields.choice(
        _("Status"), {**dict(Status.choices[1:]), "any": _("All")}, blank=Status.PENDING.label
    )


class Inbox(ListScreen[Request]):
    tab = "approvals"
    title = _("Approvals")
    filters = RequestFilters
    empty = _("No request has this status.")
    columns = (
        Column(_("Made"), "minor"),
        Column(_("Request"), "wide"),
        Column(_("By"), "minor"),
        Column(_("Status")),
        Column(_("Approvals"), "minor"),
        Column(_("Debits"), "figure"),
    )

    def content(self) -> dict[str, Any]:
        return {"lead": _("A request does nothing until someone other than its maker approves it.")}

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Request]:
        requests, status = light(store_for(self.using)), filters["status"] or Status.PENDING
        return requests if status == "any" else requests.filter(having(status))

    def cells(self, record: Request) -> list[Cell]:
        title = cells.text(title_of(record)).to(self.links.url("approvals_request_change", record.id))
        return [
            cells.time(record.created_at),
            title.noting(Verb.REFUSED.label if record.refusal else ""),
            cells.text(record.actor),
            status_of(record),
            progress_of(record, record.needed),
            totals_of(record),
        ]


class RequestScreen(Screen):
    tab = "approvals"

    @cached_property
    def asked(self) -> Request:
        return self.found(light(store_for(self.using)))

    def url(self, name: str) -> str:
        return self.links.url(f"approvals_request_{name}", self.asked.id)

    @cached_property
    def review(self) -> reviews.Review:
        return reviews.review(store_for(self.using), self.asked)

    @cached_property
    def obstacle(self) -> LedgerError | None:
        return reviews.obstacle(store_for(self.using), self.asked)

    @cached_property
    def saga(self) -> Saga | None:
        return reviews.saga_of(store_for(self.using), self.asked)

    def cautions(self) -> list[str]:
        cautions = self._closed_period()
        if self.obstacle and not cautions:
            cautions.append(gettext("It cannot be carried out now. %s") % in_words(self.obstacle))
        for twin in self.review.twins:
            waits = twin.status == Status.PENDING
            words = (
                gettext("Another request for the same waits too: {}.")
                if waits
                else gettext("Another request for the same has been carried out meanwhile: {}.")
            )
            cautions.append(format_html(words, linked(self, twin)))
        return cautions + self.review.warnings

    def _closed_period(self) -> list[str]:
        """A warning, for as long as a closed period stands in the way."""
        through = periods.closed_through(store_for(self.using))
        if self.asked.status != Status.PENDING or not (through and self.asked.effect.dated_through(through)):
            return []
        words = gettext(
            "The books are closed through %s, and this posts in that period. "
            "Reopen the period first, or have the maker withdraw this and ask again with a later date."
        )
        return [words % figures.written_day(through)]

    def effect_tables(self) -> list[Table]:
        effect, pending = self.asked.effect, self.asked.status == Status.PENDING
        outlook = [changes.balances_table(self, effect)] if pending and effect.lines else []
        asked = changes.changes_table(self, effect)
        if conditions := reviews.conditions(store_for(self.using), self.asked):
            outlook.insert(0, changes.conditions_table(self, conditions))
        if self.saga is None:
            return [asked, *outlook]
        asked.title = _("What it asks for, if every step succeeds")
        steps = SagaScreen(site=self.site, using=self.using, request=self.request, saga=self.saga).summary()
        return [asked, *steps, *outlook] if pending else [*steps, asked]


class RequestPage(RequestScreen, DetailScreen):
    def content(self) -> dict[str, Any]:
        request = self.asked
        pending = request.status == Status.PENDING
        return {
            "title": title_of(request),
            "badges": [status_of(request)],
            "lead": self._standing() if pending else self._outcome(),
            "notices": [*self.cautions(), *self._refusal()],
            "actions": self._actions() if pending else [],
            "tables": [*self.effect_tables(), *([self._history()] if request.history else [])],
            "facts": cells.facts(
                (_("Requested by"), cells.text(request.actor)),
                (_("Made"), cells.time(request.created_at)),
                (_("Expires"), cells.time(request.expires_at if pending else None)),
                (_("Debits"), totals_of(request)),
                (_("Approvals"), progress_of(request, self.review.approvers)),
                (_("Why it waits"), cells.stack(cells.text(rule.description) for rule in self.review.rules)),
                (_("Result"), self._result()),
                (_("Key"), cells.text(request.shown_key, "id")),
                (_("Id"), cells.text(str(request), "id")),
            ),
        }

    @cached_property
    def _me(self) -> str:
        return users.identity(self.request.user)

    def _standing(self) -> str:
        if self._me == self.asked.maker:
            return gettext("You made this request, so someone else must approve it.")
        if self._has_approved():
            return gettext("You have approved this. It still needs someone else.")
        return gettext("Nothing has been done yet.")

    def _outcome(self) -> str:
        return outcome_of(self.saga) if self.saga and self.asked.status == Status.EXECUTED else ""

    def _refusal(self) -> list[str]:
        if (refusal := self.asked.refusal) is None or refusal.code == PeriodClosed.code:
            return []
        return [gettext("It could not be carried out: %s") % refusals.ended(refusal.reason)]

    def _has_approved(self) -> bool:
        return any(approval.user == self._me for approval in self.asked.approvals)

    def _actions(self) -> list[Link]:
        if self._me == self.asked.maker:
            return [Link(_("Withdraw"), self.url("withdraw"), "danger")]
        if not users.may_check(self.request.user):
            return []
        style = "" if self.obstacle else "primary"
        approving = [] if self._has_approved() else [Link(_("Approve"), self.url("approve"), style)]
        return [Link(_("Reject"), self.url("reject"), "danger"), *approving]

    def _result(self) -> Cell:
        made = self.asked.products.filter(kind__in=_PAGES)[:MOST_LINKED]
        return cells.stack(
            cells.text(one.ref[:19], "id").to(self.links.url(_PAGES[one.kind], one.ref)) for one in made
        )

    def _history(self) -> Table:
        columns = [
            Column(_("When"), "minor"),
            Column(_("What")),
            Column(_("By")),
            Column(_("Reason"), "wide"),
        ]
        table = Table(columns, title=_("Decisions"))
        decision: Decision
        for decision in self.asked.history:
            what = cells.badge(Verb(decision.verb).label, _TONES.get(decision.verb, ""))
            table.add(
                cells.time(decision.recorded_at),
                what,
                cells.text(decision.actor),
                cells.text(reason_of(decision)),
            )
        return table
