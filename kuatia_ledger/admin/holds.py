"""Holds and escrows: the list, a hold's page, capturing and voiding."""

from collections import defaultdict
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q, QuerySet
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from .. import days, permissions
from ..core import limits
from ..core.envelope import Kind
from ..core.holds import HoldStatus
from ..ledger import Ledger
from ..models import Account, Event, Hold, JournalLine, Transfer
from ..models.holds import due
from . import histories
from .journal.relations import Relations
from .widgets import cells, fields, figures, labels, paging
from .widgets.cells import Cell, Column, Table
from .widgets.form_screens import FormScreen
from .widgets.links import hold_title
from .widgets.screens import DetailScreen, ListScreen, Screen


def overdue() -> Q:
    return due(days.now())


def status_of(hold: Hold) -> Cell:
    if hold.due_for_return:
        return cells.badge(gettext("Due for return"), "warn")
    if hold.overdue:
        return cells.badge(gettext("Overdue"), "warn")
    tone = {"open": "info", "captured": "good"}.get(hold.status, "")
    return cells.badge(labels.HOLD_STATUSES[hold.status], tone)


def awaited_unfreezing(hold: Hold) -> str:
    """Why an escrow that has ended still has its funds, if a freeze is the reason."""
    frozen = [hold.account.code] if hold.account.fully_frozen else []
    frozen += [hold.authority.code] if hold.authority and hold.authority.frozen else []
    if not (hold.due_for_return and frozen):
        return ""
    words = gettext("The %(amount)s stay in escrow, and return to the payer on unfreezing %(accounts)s.")
    return words % {"amount": figures.coded(hold.remaining, hold.asset), "accounts": ", ".join(frozen)}


def freed(hold: Hold) -> int:
    return hold.amount - hold.captured - hold.remaining


class HoldFilters(fields.Filters):
    q = fields.search(_("Description, reference or id"))
    account = fields.AccountField(label=_("Account"), required=False)
    status = fields.choice(_("Status"), labels.HOLD_STATUSES | {"overdue": _("Overdue")})


class HoldList(ListScreen[Hold]):
    tab = "holds"
    title = _("Holds")
    filters = HoldFilters
    empty = _("No hold matches.")
    columns = (
        Column(_("Placed"), "minor"),
        Column(_("Hold"), "wide"),
        Column(_("Payer"), "minor"),
        Column(_("In escrow with"), "minor"),
        Column(_("Status")),
        Column(_("Expires"), "minor"),
        Column(_("Amount"), "figure"),
        Column(_("Reserved"), "figure minor"),
        Column(_("Asset"), "unit"),
    )

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Hold]:
        holds = self.rows(Hold).select_related("account", "authority", "asset")
        holds = holds.filter(fields.words_or_id(filters["q"], "description", "reference"))
        if account := filters["account"]:
            holds = holds.filter(Q(account=account) | Q(authority=account))
        if filters["status"] == "overdue":
            return holds.filter(overdue())
        if filters["status"] == HoldStatus.OPEN:
            # Implied, and lets the index of live holds serve.
            holds = holds.exclude(remaining=0)
        return holds.filter(status=filters["status"]) if filters["status"] else holds

    def cells(self, record: Hold) -> list[Cell]:
        return [
            cells.day(record.created_at),
            self.links.hold(record).noting(record.reference),
            self.links.account(record.account),
            self.links.account(record.authority),
            status_of(record),
            cells.time(record.expires_at),
            cells.money(record.amount, record.asset),
            cells.money(record.remaining, record.asset) if record.remaining else cells.BLANK,
            cells.text(record.asset.code),
        ]


class HoldScreen(Screen):
    tab = "holds"

    @cached_property
    def hold(self) -> Hold:
        return self.found(self.rows(Hold).select_related("account", "authority", "asset", "book"))

    def amounts(self) -> list[tuple[labels.Words, Cell]]:
        hold = self.hold
        return cells.facts(
            (_("Payer"), self.links.named_account(hold.account)),
            (_("In escrow with"), self.links.account(hold.authority)),
            (_("Amount"), cells.money(hold.amount, hold.asset, coded=True)),
            (_("Captured"), cells.money(hold.captured, hold.asset, coded=True)),
            (_("Freed"), cells.money(freed(hold), hold.asset, coded=True) if freed(hold) else cells.BLANK),
            (_("Still reserved"), cells.money(hold.remaining, hold.asset, coded=True)),
            (_("Expires"), cells.time(hold.expires_at)),
        )


class HoldPage(HoldScreen, DetailScreen):
    def content(self) -> dict[str, Any]:
        hold, url = self.hold, self.links.url
        ended = "" if hold.status == HoldStatus.OPEN else _("The hold has ended.")
        late = ended or (_("The hold is past its deadline.") if hold.overdue else "")
        capture = self.offer(permissions.SETTLE, _("Capture"), url("hold_capture", hold.id), "primary", late)
        void = self.offer(permissions.SETTLE, _("Void"), url("hold_void", hold.id), "danger", ended)
        more = cells.facts(
            (_("Placed"), cells.time(hold.created_at)),
            (_("By"), cells.text(hold.actor)),
            *self._voiding(),
            (_("Reference"), cells.text(hold.reference)),
            (_("Book"), self.links.book(hold.book)),
            (_("User data"), cells.user_data(hold.user_data)),
            (_("Metadata"), cells.data(hold.metadata)),
            (_("Id"), cells.text(str(hold), "id")),
        )
        return {
            "title": hold_title(hold),
            "lead": awaited_unfreezing(hold),
            "badges": [status_of(hold)],
            "actions": capture + void,
            "facts": self.amounts() + more,
            "tables": [self._transfers()],
        }

    def _voiding(self) -> list[tuple[labels.Words, Cell]]:
        """Only its event says who voided a hold, and why."""
        if self.hold.status != HoldStatus.VOIDED:
            return []
        return [
            fact
            for event in histories.of_hold(self.rows(Event), self.hold)
            if event.kind == "hold.voided"
            for fact in (
                (_("Voided"), cells.time(event.at).to(self.links.url("event_change", event.id))),
                (_("Voided by"), cells.text(event.payload["actor"])),
                (_("Reason"), cells.text(event.payload["reason"])),
            )
        ]

    def _transfers(self) -> Table:
        hold = self.hold
        page, pager = paging.page_of(self.request, self.rows(Transfer).filter(hold=hold), "seq")
        columns = [Column(_("When"), "minor"), Column(_("What"), "wide"), Column(_("To"), "wide")]
        columns += [Column(_("Amount"), "figure"), Column(_("By"), "minor")]
        table, relations = Table(columns, title=_("Transfers"), pager=pager), Relations(self, page)
        credits = defaultdict(list)
        for line in self.rows(JournalLine).filter(transfer__in=page, amount__gt=0).select_related("account"):
            credits[line.transfer_seq].append((line.account, line.amount))
        for transfer in page:
            name = self.links.transfer(transfer)
            if transfer.kind == Kind.BOOKKEEPING:
                what = cells.text(_("Funds set aside")).to(name.url)
            else:
                what = cells.beside(name, *relations.badges(transfer))
            when, who = cells.time(transfer.effective_at), cells.text(transfer.actor)
            got = [self._got(*credit) for credit in credits[transfer.seq]] or [[cells.BLANK, cells.BLANK]]
            table.add(when, what, *got[0], who)
            for other in got[1:]:
                table.add(cells.BLANK, cells.BLANK, *other)
        # What an escrow gives back is a transfer. Other funds never left, and are only freed.
        if freed(hold) and not (hold.authority or pager.next):
            table.add(cells.BLANK, cells.text(_("Freed")), *self._got(hold.account, freed(hold)))
        return table

    def _got(self, account: Account, amount: int) -> list[Cell]:
        return [self.links.account(account), cells.money(amount, self.hold.asset, coded=True)]


class Settling(HoldScreen, FormScreen):
    permission = permissions.SETTLE

    def back(self) -> str:
        return self.links.url("hold_change", self.hold.id)

    def content(self) -> dict[str, Any]:
        return {"lead": hold_title(self.hold), "facts": self.amounts()}


class CaptureForm(fields.KeyedForm):
    payee = fields.AccountField(label=_("Pay to"))
    amount = fields.AmountField(label=_("Amount"))
    description = forms.CharField(label=_("Description"), max_length=limits.DESCRIPTION, required=False)
    keep = forms.BooleanField(label=_("Keep the rest on hold"), required=False)


class Capture(Settling):
    form_class = CaptureForm
    repeated = _("This was already captured.")
    title = submit = _("Capture")
    explanation = _(
        "Pay out all of the reserved funds, or part. The rest goes back to the payer unless you keep it."
    )

    def initial(self) -> dict[str, Any]:
        hold = self.hold
        return {
            "amount": figures.typable(hold.remaining, hold.asset.decimals),
            "description": hold.description,
        }

    def act(self, form: CaptureForm) -> HttpResponseBase:
        given = form.cleaned_data
        if (amount := form.minor_units("amount", self.hold.asset)) is None:
            return self.show(form)
        details = {"key": given["key"], "description": given["description"]}
        self.perform(Ledger.capture, self.hold, given["payee"], amount, final=not given["keep"], **details)
        return self.done(gettext("Captured.") if self.effects else self.repeated)


class Void(Settling):
    form_class = fields.ReasonForm
    title = submit = _("Void")
    style = "primary danger"
    explanation = _("All that is still reserved goes back to the payer.")

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        hold = self.perform(Ledger.void, self.hold, reason=form.cleaned_data["reason"])
        words = gettext("The hold had already ended.") if hold.replayed else gettext("Voided the hold.")
        if waiting := awaited_unfreezing(hold):
            return self.done(f"{words} {waiting}", level=messages.WARNING)
        return self.done(words)
