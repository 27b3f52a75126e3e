"""The first page: where the books stand, how busy they are, and what needs a person."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from django.utils.timesince import timesince
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from .. import audit, days, health, permissions, reports
from ..core.envelope import Kind
from ..core.errors import LedgerError
from ..models import Account, Asset, Saga, Transfer
from ..reports import conversions
from ..reports.closings import WithoutClosings
from ..store import store_for
from ..store.caches import totals
from . import extensions, folds
from .accounts import account_list
from .money_charts import money_charts
from .reports.report_screens import left_out_of
from .tasks import Task, audit_extent, counted, how_many
from .widgets import cells, charts, fields, figures, labels, paging
from .widgets.cells import Column, Table
from .widgets.screens import Link, Screen

ACTIVITY_DAYS = 91
_LISTS = {"sagas_stuck": ("saga_changelist", "stuck"), "holds_overdue": ("hold_changelist", "overdue")}


@dataclass
class Standing:
    """One asset's signed balances by account type, as on the balance sheet, and the trial balance's debits."""

    asset: Asset
    by_type: Counter[str | None] = field(default_factory=Counter)
    debits: int = 0

    @property
    def balanced(self) -> bool:
        return self.by_type.total() == 0


class Overview(Screen):
    def content(self) -> dict[str, Any]:
        standings = self._standings()
        state = health.check(self.ledger.using)
        audited = audit.last_result(self.ledger.using)
        transfers = self.rows(Transfer).exclude(kind=Kind.BOOKKEEPING).select_related("reverses")
        recent = list(transfers.order_by("-effective_at", "-seq")[:5])
        return (
            {
                "visible": True,
                "balanced": all(standing.balanced for standing in standings),
                "totals": self._totals(standings),
                "closed_through": cells.day(self.ledger.closed_through()),
                "upkeep": _ago(state.figures.get("upkeep_age_seconds")),
                "audit": audited,
                "audited": audited and audit_extent(audited),
                "tasks": [
                    *self._unbalanced(standings),
                    *self._problems(state),
                    *self._queues(),
                    *(task for app in extensions.installed() for task in app.tasks(self)),
                ],
                "recent": self._recent(recent),
                "first_steps": [] if recent else self._first_steps(),
                "today": figures.written_day(days.today()),
            }
            | self._converted(standings)
            | self._activity(recent)
            | self._money(standings, recent)
        )

    def _standings(self) -> list[Standing]:
        """These are not taken from the balance sheet, which would load every account just to add it up."""
        accounts, store = folds.without(self.rows(Account)), store_for(self.using)
        sums, branches, books = store.read(
            lambda: (
                totals.totals(store, accounts, None),
                folds.balances(store, None),
                WithoutClosings(store),
            )
        )
        types = dict(accounts.exclude(type=None).values_list("id", "type"))
        standings = {asset.id: Standing(asset) for asset in fields.assets_of(self.ledger)}
        for (account, asset), amount in books.taken_from(sums, None).items():
            standings[asset].by_type[types.get(account)] += amount
        for (_account, asset), amount in sums.items():
            standings[asset].debits += max(-amount, 0)
        for branch, held in branches:
            for asset, amount in held.items():
                standings[asset].by_type[branch.type] += amount
                standings[asset].debits += max(-amount, 0)
        return list(standings.values())

    def _totals(self, standings: list[Standing]) -> Table:
        groups: dict[labels.Words, list[Any]] = {
            labels.SECTIONS[type]: [type] for type in ("asset", "liability", "equity")
        }
        groups[_("Earnings")] = ["income", "expense"]
        if any(standing.by_type[None] for standing in standings):
            groups[_("Without a type")] = [None]
        columns = [Column(_("Asset"), "wide"), *(Column(title, "figure minor") for title in groups)]
        columns += [Column(_("Trial balance"), "figure"), Column("", "figure")]
        table = Table(columns, title=_("Totals per asset"))
        for standing in standings:
            asset, query = standing.asset, {"asset": standing.asset.code, "at": days.today()}
            sheet, trial = (
                self.links.url(name, **query) for name in ("account_balance_sheet", "account_trial_balance")
            )
            # The balance sheet has no total of equity without earnings.
            equity = self.links.journal(type="equity", asset=asset.code, without_closing="on")
            amounts = (
                (
                    reports.on_normal_side(of[0], sum(standing.by_type[t] for t in of)),
                    equity if of == ["equity"] else sheet,
                )
                for of in groups.values()
            )
            table.add(
                cells.text(asset.code, "strong").noting(asset.name),
                *(cells.money(amount, asset).to(url) if amount else cells.NIL for amount, url in amounts),
                cells.money(standing.debits, asset).to(trial),
                cells.verdict(standing.balanced),
            )
        return table

    def _converted(self, standings: list[Standing]) -> dict[str, Any]:
        """The totals in the currency that the address names. They read more, so only those who ask get them."""
        assets, converting = [standing.asset for standing in standings], extensions.converting()
        if not converting or len(assets) < 2:
            return {}
        currency = next((each for each in assets if each.code == self.request.GET.get("currency")), None)
        links = [
            Link(each.code, paging.amended(self.request, currency=each.code), "current" * (each == currency))
            for each in assets
        ]
        if currency is None:
            return {"currencies": links}
        try:
            [sheet] = conversions.balance_sheets(currency, days.today(), using=self.ledger.using)
        except LedgerError as refusal:
            if not (words := converting.explained(self, refusal)):
                raise
            return {"currencies": links, "conversion_notes": [words]}
        url = self.links.url("account_balance_sheet", at=sheet.at, currency=currency.code)
        amounts = {
            labels.SECTIONS[each.type]: each.totals[0]
            for each in (sheet.assets, sheet.liabilities, sheet.equity, sheet.untyped)
            if each.type or each.totals[0]
        }
        amounts |= {_("Earnings"): sheet.earnings, _("Exchange difference"): sheet.exchange_difference}
        totals = [
            (label, cells.money(amount, currency, coded=True).to(url)) for label, amount in amounts.items()
        ]
        return {"currencies": links, "converted": totals, "conversion_notes": left_out_of(sheet.left_out)}

    def _recent(self, transfers: list[Transfer]) -> Table:
        table = Table([Column(_("Description"), "wide"), Column(_("Date"), "figure")])
        for transfer in transfers:
            table.add(self.links.transfer(transfer), cells.day(transfer.effective_at))
        return table

    def _activity(self, recent: list[Transfer]) -> dict[str, Any]:
        if not recent:
            return {}
        # Old books would otherwise show an empty chart.
        end = days.day_of(recent[0].effective_at)
        start = max(end - timedelta(days=ACTIVITY_DAYS - 1), fields.FIRST_DAY)
        counts = reports.activity(start, end, using=self.ledger.using)
        points = [
            charts.Point(figures.written_day(day), count, self.links.journal(start=day, end=day))
            for day, count in counts.items()
        ]
        total = sum(counts.values())
        words = ngettext("%(count)s transfer in 13 weeks", "%(count)s transfers in 13 weeks", total)
        return {"chart": charts.bars(points), "activity": words % {"count": figures.figure(total)}}

    def _money(self, standings: list[Standing], recent: list[Transfer]) -> dict[str, Any]:
        """In the asset that the address names, or else the first that is in use."""
        assets = [
            standing.asset for standing in standings if standing.by_type.keys() - {None} or standing.debits
        ]
        if not (recent and assets):
            return {}
        asset = next((each for each in assets if each.code == self.request.GET.get("asset")), assets[0])
        others = [
            Link(each.code, paging.amended(self.request, asset=each.code), "current" * (each == asset))
            for each in assets
        ]
        shown = money_charts(self, asset, days.day_of(recent[0].effective_at))
        return shown | {"charted_assets": others if len(assets) > 1 else []}

    def _unbalanced(self, standings: list[Standing]) -> Iterator[Task]:
        """The health check leaves this out, since finding it takes every account's total."""
        for code in (standing.asset.code for standing in standings if not standing.balanced):
            url = self.links.url("account_trial_balance", asset=code)
            yield Task(_("%s does not balance") % code, _("Have kuatia_verify run now."), url, "bad")

    def _problems(self, state: health.Health) -> Iterator[Task]:
        for problem in state.problems:
            advice = f"{problem.detail.rstrip('.')}. {problem.advice}" if problem.detail else problem.advice
            yield Task(problem.summary, advice, self._link(problem), "bad" if problem.critical else "warn")

    def _link(self, problem: health.Problem) -> str:
        if problem.code in _LISTS:
            name, status = _LISTS[problem.code]
            return self.links.url(name, status=status)
        kind, _space, id = problem.subject.partition(" ")
        if problem.code in ("item_put_off", "item_given_up") and kind in ("hold", "saga", "account"):
            return self.links.url(f"{kind}_change", id)
        return next(filter(None, (app.problem_link(self, problem) for app in extensions.installed())), "")

    def _queues(self) -> Iterator[Task]:
        """What waits for a person by design."""
        url = self.links.url
        if count := how_many(self.rows(Saga).filter(status=Saga.Status.PAUSED)):
            words = counted(ngettext("%(count)s paused saga", "%(count)s paused sagas", count), count)
            yield Task(words, _("Waiting to be resumed."), url("saga_changelist", status="paused"))
        if count := how_many(account_list.with_status(self.rows(Account), "frozen")):
            words = counted(ngettext("%(count)s frozen account", "%(count)s frozen accounts", count), count)
            yield Task(
                words,
                _("Nothing can be paid from a frozen account."),
                url("account_changelist", status="frozen"),
                "info",
            )

    def _first_steps(self) -> list[Link]:
        url, has_assets = self.links.url, self.rows(Asset).exists()
        return [
            *self.offer(
                permissions.MANAGE_ASSETS_AND_BOOKS,
                _("Add an asset"),
                url("asset_add"),
                "" if has_assets else "primary",
            ),
            *self.offer(permissions.MANAGE_ACCOUNTS, _("Open an account"), url("account_add")),
            *self.offer(permissions.MANAGE_ACCOUNTS, _("Import a chart"), url("account_import")),
            *self.offer(permissions.POST, _("Import a spreadsheet"), url("transfer_import")),
        ]


def _ago(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 60:
        return _("Just now")
    now = days.now()
    return _("%s ago") % timesince(now - timedelta(seconds=seconds), now, depth=1)
