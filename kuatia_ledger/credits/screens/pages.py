"""The list of grants, a grant's page, and what they add to an account's page and to a period's checklist."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Q, QuerySet
from django.utils.functional import cached_property
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import days, permissions
from ...admin.journal.relations import Relations
from ...admin.reports.report_layout import show_all
from ...admin.tasks import Task, counted, how_many
from ...admin.widgets import cells, fields, figures, labels, paging
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.links import Links, title_of
from ...admin.widgets.screens import DetailScreen, Link, ListScreen, Screen
from ...models import Account, JournalLine
from ...store import store_for
from .. import lapses, wallets
from ..charges import is_of_a_grant
from ..models import Grant, GrantQuerySet, Status, Wallet

TAB = "credits"
VIEWS = {"credits_grant_changelist": _("Grants"), "credits_grant_report": _("Report")}

_MOST_SHOWN = 20
_DUE = "due"
_TONES = {Status.LIVE: "good", Status.UPCOMING: "info", Status.REVOKED: "bad"}


def grants_of(screen: Screen) -> GrantQuerySet:
    return wallets.grants_in(store_for(screen.ledger.using)).with_remaining()


def status_of(grant: Grant) -> Cell:
    if grant.has_ended and grant.remaining > 0:
        return cells.badge(_("Due to lapse"), "warn")
    return cells.badge(grant.status.label, _TONES.get(grant.status, ""))


def linked(links: Links, grant: Grant) -> Cell:
    return cells.text(title_of(grant.transfer)).to(links.url("credits_grant_change", grant.id))


def account_actions(screen: Screen, account: Account) -> list[Link]:
    # Credit is for what an account owes its holder, so a bank or an expense would only be offered a mistake.
    if account.closed or not account.as_state().policy.has_floor or is_of_a_grant(account.code):
        return []
    url = screen.links.url("credits_grant_add", account=account.code, asset=screen.request.GET.get("asset"))
    return screen.offer(permissions.POST, _("Grant credit"), url)


def account_tables(screen: Screen, account: Account) -> Iterator[Table]:
    """A wallet's grants that hold something, in the order of drawing. A grant's own account shows that grant."""
    own = list(screen.rows(Wallet).filter(account=account).select_related("asset"))
    if not (own or is_of_a_grant(account.code)):
        return
    chosen = Q(wallet__in=own, dormant=False, remaining__gt=0) if own else Q(id=account.id)
    rows = grants_of(screen).filter(chosen).in_order()
    columns = [Column(_("Grant"), "wide"), Column(_("Status")), Column(_("Expires"), "minor")]
    columns += [Column(_("Priority"), "figure minor"), Column(_("Granted"), "figure minor")]
    table = Table(
        [*columns, Column(_("Left"), "figure")], title=_("Grants of credit"), empty=_("No credit is left.")
    )
    everything = screen.links.url("credits_grant_changelist", account=account.code)
    table.mark = cells.text(_("All grants")).to(everything) if own else cells.BLANK
    listed = list(rows[: _MOST_SHOWN + 1])
    for grant in listed[:_MOST_SHOWN]:
        table.add(
            linked(screen.links, grant),
            status_of(grant),
            cells.time(grant.expires_at),
            cells.count(grant.priority),
            *(cells.money(amount, grant.asset, coded=True) for amount in (grant.amount, grant.remaining)),
        )
    if listed[_MOST_SHOWN:]:
        table.add(show_all(rows.count() - _MOST_SHOWN, everything))
    marks = [figures.coded(wallet.low_mark, wallet.asset) for wallet in own if wallet.low_mark is not None]
    if marks:
        table.mark = cells.beside(cells.text(_("Low mark: %s") % ", ".join(marks), "note"), table.mark)
    yield table


def _due(screen: Screen) -> GrantQuerySet:
    return lapses.due(store_for(screen.ledger.using)).with_remaining().filter(Q(remaining__gt=0))


def checklist(screen: Screen, through: date) -> Iterator[Task]:
    """Once its period is closed, a lapse can no longer be dated at its deadline."""
    expired = _due(screen).filter(revoked_at=None, expires_at__lte=days.last_instant(through))
    if closed := screen.ledger.closed_through():
        expired = expired.filter(expires_at__gt=days.last_instant(closed))
    if count := how_many(expired):
        words = ngettext(
            "%(count)s expired grant has not lapsed yet",
            "%(count)s expired grants have not lapsed yet",
            count,
        )
        advice = gettext("Have upkeep run first, or what is left will lapse in a later period.")
        yield Task(counted(words, count), advice, screen.links.url("credits_grant_changelist", status=_DUE))
    else:
        url = screen.links.url("credits_grant_report")
        yield Task(gettext("No expired credit is waiting to lapse"), "", url, "good")


class GrantFilters(fields.Filters):
    account = fields.AccountField(label=_("Wallet"), required=False)
    status = fields.choice(_("Status"), dict(Status.choices) | {_DUE: _("Due to lapse")})
    asset = fields.AssetField(blank=_("All"))


class GrantList(ListScreen[Grant]):
    tab = TAB
    views = VIEWS
    title = _("Credits")
    filters = GrantFilters
    empty = _("No grant matches.")
    columns = (
        Column(_("Granted"), "minor"),
        Column(_("Grant"), "wide"),
        Column(_("Wallet")),
        Column(_("Status")),
        Column(_("Expires"), "minor"),
        Column(_("Amount"), "figure minor"),
        Column(_("Left"), "figure"),
        Column(_("Asset"), "unit"),
    )

    def content(self) -> dict[str, Any]:
        url = self.links.url("credits_grant_add", account=self.request.GET.get("account") or None)
        return {"actions": self.offer(permissions.POST, _("Grant credit"), url, "primary")}

    def carried_to(self, view: str) -> dict[str, str | None]:
        return {name: self.request.GET.get(name) or None for name in ("account", "asset")}

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Grant]:
        given = {f"wallet__{name}": filters[name] for name in ("account", "asset") if filters[name]}
        if filters["status"] == _DUE:
            return _due(self).filter(**given)
        rows = grants_of(self).filter(**given)
        return rows.having(filters["status"]) if filters["status"] else rows

    def cells(self, record: Grant) -> list[Cell]:
        return [
            cells.day(record.transfer.effective_at),
            linked(self.links, record).noting(record.transfer.reference),
            self.links.account(record.wallet.account),
            status_of(record),
            cells.time(record.expires_at),
            cells.money(record.amount, record.asset),
            cells.money(record.remaining, record.asset),
            cells.text(record.asset.code),
        ]


class GrantScreen(Screen):
    tab = TAB

    @cached_property
    def grant(self) -> Grant:
        grant = self.found(grants_of(self))
        self.about.append(grant.account)
        return grant

    def terms(self) -> list[tuple[labels.Words, Cell]]:
        grant = self.grant
        return cells.facts(
            (_("Wallet"), self.links.named_account(grant.wallet.account)),
            (_("Granted"), cells.money(grant.amount, grant.asset, coded=True)),
            (_("Left"), cells.money(grant.remaining, grant.asset, coded=True)),
            (_("Starts"), cells.time(grant.starts_at)),
            (_("Expires"), cells.time(grant.expires_at) or cells.text(_("Never"))),
            (_("Revoked"), cells.time(grant.revoked_at)),
            (_("Priority"), cells.count(grant.priority)),
            (_("Source"), self.links.account(grant.source)),
            (_("Lapses to"), self.links.account(grant.lapses_to)),
        )


class GrantPage(GrantScreen, DetailScreen):
    def content(self) -> dict[str, Any]:
        grant = self.grant
        over = _("The grant has ended.") if grant.has_ended and grant.remaining <= 0 else ""
        url = self.links.url("credits_grant_revoke", grant.id)
        more = cells.facts(
            (_("By"), cells.text(grant.transfer.actor)),
            (_("Reference"), cells.text(grant.transfer.reference)),
            (_("Held in"), self.links.account(grant.account)),
            (_("Id"), cells.text(str(grant), "id")),
        )
        return {
            "title": title_of(grant.transfer),
            "badges": [status_of(grant)],
            "actions": self.offer(permissions.REVERSE, _("Revoke"), url, "danger", over),
            "facts": self.terms() + more,
            "tables": [self._lines()],
        }

    def _lines(self) -> Table:
        grant = self.grant
        lines = self.rows(JournalLine).filter(account=grant.account, asset=grant.asset)
        page, pager = paging.page_of(self.request, lines.select_related("transfer__reverses"), "-id")
        columns = [Column(_("When"), "minor"), Column(_("What"), "wide")]
        columns += [Column(_("Out"), "figure"), Column(_("In"), "figure"), Column(_("By"), "minor")]
        table = Table(columns, title=_("Transfers"), pager=pager)
        relations = Relations(self, [line.transfer for line in page])
        for line in page:
            name = self.links.transfer(line.transfer).noting(line.memo)
            table.add(
                cells.time(line.effective_at),
                cells.beside(name, *relations.badges(line.transfer)),
                *cells.sides(line.amount, grant.asset),
                cells.text(line.transfer.actor),
            )
        return table
