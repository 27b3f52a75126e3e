"""An account's page: its balances, their course, its statement, its holds and its versions."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import zip_longest
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from ... import days, permissions, reports
from ...core.state import Balance
from ...models import Account, AccountVersion, Asset, Hold, JournalLine
from ...models.accounts import AccountSettings
from ...store import store_for
from ...store.caches import totals
from .. import extensions, holds
from ..reports.statements import PeriodFilters, StatementScreen
from ..widgets import cells, charts, fields, figures, labels, paging
from ..widgets.cells import Cell, Column, Table
from ..widgets.screens import FORMATS, Link
from . import account_list

CHART_STEPS = 30
RECENT_LINES = 25


class Tile(NamedTuple):
    """The account's funds in one asset, and the link to its statement in that asset."""

    link: Link
    total: Cell
    available: Cell
    reserved: Cell


class AccountPage(StatementScreen):
    template = "account.html"
    tab = "accounts"
    formats = FORMATS
    page_size = 100

    @cached_property
    def account(self) -> Account:
        return self.found(self.rows(Account).select_related("book"))

    @cached_property
    def assets(self) -> dict[str, Asset]:
        return {asset.code: asset for asset in fields.assets_of(self.ledger)}

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        query = request.GET.copy()
        query.setdefault("asset", self.usual_asset(self.account))
        if not {"start", "end"} & query.keys() and (start := self._recently(query["asset"])):
            query["start"] = start.isoformat()
        # Paging and downloads must keep to the period that was chosen here.
        query.setdefault("start", "")
        request.GET = query  # type: ignore[assignment]
        filters = PeriodFilters(query, ledger=self.ledger, assets=list(self.assets.values()))
        if self.assets and not filters.is_valid():
            return self.render(status=400, filters=filters, **self.content())
        if not self.assets:
            return self.render(downloads=[], **self.content())
        if format := self.wanted_format():
            return self.download(self.account, filters.cleaned_data, format)
        shown = self.statement(self.account, filters.cleaned_data) | self._chart(filters.cleaned_data)
        return self.render(filters=filters, **shown, **self.content())

    def content(self) -> dict[str, Any]:
        account = self.account
        return {
            "title": account.name or account.code,
            "lead": account.code if account.name else "",
            "badges": [account_list.status_of(account)],
            "actions": self._actions(),
            "tiles": self._tiles(),
            "holds": self._holds(),
            "tables": [
                table for app in extensions.installed() for table in app.account_tables(self, account)
            ],
            "versions": self._versions(),
            "facts": cells.facts(*self._settings(account), (_("Opened"), cells.day(account.created_at))),
        }

    def _recently(self, asset: Any) -> date | None:
        """The day on which the account's latest lines begin."""
        lines = self.rows(JournalLine).filter(account=self.account, asset=self.assets.get(asset))
        dates = lines.order_by("-effective_at").values_list("effective_at", flat=True)
        return min(map(days.day_of, dates[:RECENT_LINES]), default=None)

    def _actions(self) -> list[Link]:
        account, url = self.account, self.links.url
        actions = [Link(_("Journal"), self.links.journal(account=account.code))]
        actions += [link for app in extensions.installed() for link in app.account_actions(self, account)]
        final = _("The account is closed, and closing is final.") if account.closed else ""
        editing = (
            permissions.CHANGE_LIMITS if self.may(permissions.CHANGE_LIMITS) else permissions.MANAGE_ACCOUNTS
        )
        actions += self.offer(editing, _("Edit"), url("account_edit", account.id), unless=final)
        if account.debits_only:
            actions += self.offer(
                permissions.FREEZE,
                _("Freeze credits too"),
                url("account_freeze", id=account.id),
                unless=final,
            )
        label, name = (
            (_("Unfreeze"), "account_unfreeze") if account.frozen else (_("Freeze"), "account_freeze")
        )
        actions += self.offer(permissions.FREEZE, label, url(name, id=account.id), unless=final)
        closing = url("account_close", id=account.id)
        actions += self.offer(permissions.CLOSE, pgettext("account", "Close"), closing, "danger", final)
        erasing = Link(_("Erase personal data"), url("erasure_erase", account=account.code), "danger")
        return [*actions, erasing] if self.may(permissions.ERASE) else actions

    def _tiles(self) -> list[Tile]:
        account, chosen = self.account, self.request.GET["asset"]
        held = reports.current_balances([account], using=self.ledger.using)[account.id]
        shown = {*(asset.code for asset in held), *account.floors, *account.ceilings, chosen}
        return [
            Tile(
                Link(code, f"?{urlencode({'asset': code})}", "current" if code == chosen else ""),
                cells.balance(funds.total, asset),
                cells.balance(funds.available, asset),
                cells.money(funds.reserved, asset),
            )
            for code, asset in self.assets.items()
            if code in shown
            for funds in [held.get(asset, Balance())]
        ]

    def _chart(self, period: dict[str, Any]) -> dict[str, Any]:
        account, asset, points = self.account, period["asset"], []
        store, only = store_for(self.using), self.rows(Account).filter(id=account.id)
        for day in self._charted_days(period["start"], period["end"]):
            total = totals.totals(store, only, days.last_instant(day)).get((account.id, asset.id), 0)
            points.append(charts.Point(figures.written_day(day), reports.on_normal_side(account.type, total)))
        if not points:
            return {}
        debit_normal = reports.on_normal_side(account.type, 1) < 0
        words = _("Balance in %s (Dr)") if debit_normal else _("Balance in %s (Cr)")
        return {"chart": charts.curve(points, asset.decimals), "chart_title": words % asset.code}

    def _charted_days(self, start: date | None, end: date | None) -> list[date]:
        """Across the statement's period, or the year to its end if that is longer, as far back as the lines go."""
        lines = self.rows(JournalLine).filter(account=self.account).order_by("effective_at")
        earliest = lines.values_list("effective_at", flat=True).first()
        last = min(end or date.max, days.today())
        if earliest is None or days.day_of(earliest) > last:
            return []
        since = days.day_of(earliest) - timedelta(days=1)
        if start:
            since = max(since, min(start, last - timedelta(days=365)))
        first = max(min(since, last - timedelta(days=CHART_STEPS)), fields.FIRST_DAY)
        return [first + (last - first) * step // CHART_STEPS for step in range(CHART_STEPS + 1)]

    def _holds(self) -> Table:
        rows = (
            self.rows(Hold).filter(Q(account=self.account) | Q(authority=self.account)).exclude(remaining=0)
        )
        page, pager = paging.page_of(
            self.request, rows.select_related("asset", "authority"), "-id", "holds_after", 10
        )
        table = Table(
            [Column(_("Hold"), "wide"), Column(_("Reserved"), "figure")], title=_("Holds"), pager=pager
        )
        table.empty = _("No funds are on hold.")
        table.mark = cells.text(_("All holds")).to(
            self.links.url("hold_changelist", account=self.account.code)
        )
        for hold in page:
            name = self.links.hold(hold)
            left = cells.money(hold.remaining, hold.asset, coded=True)
            # An escrow has left its payer, so it is no part of what the payer has reserved.
            away = (
                _("In escrow with %s") % hold.authority if hold.authority not in (None, self.account) else ""
            )
            table.add(
                cells.stack([cells.beside(name, holds.status_of(hold)), cells.text(away, "memo")]), left
            )
        return table

    def _versions(self) -> Table:
        rows = self.rows(AccountVersion).filter(account=self.account).select_related("book")
        page, pager = paging.page_of(self.request, rows, "-version", "versions_after", 20)
        earlier = rows.filter(version=page[-1].version - 1).first() if page else None
        columns = [Column(_("Version"), "minor"), Column(_("When")), Column(_("What changed"), "wide")]
        table = Table(
            [*columns, Column(_("By")), Column(_("Reason"), "wide")], title=_("History"), pager=pager
        )
        for version, before in zip_longest(page, [*page[1:], earlier][: len(page)]):
            narrow = version.change == "frozen" and version.debits_only
            change = labels.DEBITS_FROZEN if narrow else labels.CHANGES.get(version.change, version.change)
            what = [cells.text(change, "strong")]
            what += self._differences(before, version) if before else []
            who, why = cells.text(version.actor), cells.text(version.reason)
            table.add(
                cells.count(version.version), cells.time(version.recorded_at), cells.stack(what), who, why
            )
        return table

    def _differences(self, before: AccountVersion, after: AccountVersion) -> Iterator[Cell]:
        for (label, old), (_label, new) in zip(self._settings(before), self._settings(after), strict=True):
            if old.value != new.value:
                yield cells.text(f"{label}: {old.value or '—'} → {new.value or '—'}")

    def _settings(self, settings: AccountSettings) -> list[tuple[labels.Words, Cell]]:
        return [
            (_("Name"), cells.text(settings.name)),
            (_("Type"), cells.text(labels.TYPES.get(settings.type or ""))),
            (_("Policy"), cells.text(labels.POLICIES[settings.policy])),
            (_("Floor"), self._limits(settings.floors)),
            (_("Ceiling"), self._limits(settings.ceilings)),
            (_("Flags"), cells.text(labels.flag_names(settings.flags))),
            (_("Book"), self.links.book(settings.book)),
            (_("User data"), cells.user_data(settings.user_data)),
            (_("Metadata"), cells.data(settings.metadata)),
        ]

    def _limits(self, limits: dict[str, int]) -> Cell:
        return cells.stack(
            cells.text(figures.coded(amount, self.assets[code])) for code, amount in sorted(limits.items())
        )
