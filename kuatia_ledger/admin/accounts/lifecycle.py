"""Freezing, unfreezing and closing one account or several, after asking why."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from ... import permissions, reports
from ...core.errors import LedgerError
from ...core.state import Balance
from ...ledger import Ledger
from ...models import Account, Asset, Hold, Saga
from ...people import Held, Rehearsal
from ...store.lookup import spells_id
from ..widgets import cells, fields, figures, refusals
from ..widgets.cells import Column, Table
from ..widgets.form_screens import FormScreen, Unconfirmed
from ..widgets.labels import Words
from . import account_list

MOST_AT_ONCE = 200


class Lifecycle(FormScreen):
    """The accounts are the `id`s in the address. Each is changed by itself, so one refusal stops no other."""

    tab = "accounts"
    form_class = fields.ReasonForm
    permission = permissions.FREEZE
    outcome: Words
    foreseen: Words
    nothing_to_do: Words
    sound: list[Account]
    """Those whose change was rehearsed without a refusal."""

    def applies_to(self, account: Account) -> bool:
        raise NotImplementedError

    def change(self, account: Account, given: dict[str, Any]) -> None:
        raise NotImplementedError

    @cached_property
    def named(self) -> list[Account]:
        ids = [id for id in self.request.GET.getlist("id") if spells_id(id)]
        chosen = Q(id__in=[id for id in map(int, ids[:MOST_AT_ONCE]) if id < 2**63])
        self.about.extend(accounts := list(self.rows(Account).filter(chosen).order_by("folded")))
        return accounts

    @cached_property
    def pending(self) -> list[Account]:
        return [account for account in self.named if self.applies_to(account)]

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        return super().get(request) if self.pending else self._leave()

    def _leave(self) -> HttpResponseBase:
        return self.done(
            self.nothing_to_do if self.named else _("Select some accounts first."), level=messages.WARNING
        )

    def back(self) -> str:
        if len(self.named) == 1:
            return self.links.url("account_change", self.named[0].id)
        return self.links.url("account_changelist")

    def content(self) -> dict[str, Any]:
        balances = reports.current_balances(self.pending, using=self.ledger.using)
        table = Table(
            [Column(_("Account"), "wide"), Column(_("Balance"), "figure"), Column(_("Asset"), "unit")]
        )
        for account in self.pending:
            held = {asset: funds for asset, funds in balances[account.id].items() if any(funds)}
            table.add(
                cells.beside(self.links.named_account(account), account_list.status_of(account)),
                cells.stack(cells.balance(funds.total, asset) for asset, funds in held.items())
                or cells.text(_("Empty")),
                cells.stack(cells.text(asset.code) for asset in held),
            )
        return {"tables": [table]}

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        if not self.pending:
            return self._leave()
        changed, refused, tried, url = [], [], {}, self.back()
        for account in self.pending:
            try:
                if waiting_at := self._change_or_wait(account, form.cleaned_data):
                    url = waiting_at
                else:
                    changed.append(account.code)
            except Unconfirmed as stop:
                tried[account] = stop.rehearsal
            except LedgerError as refusal:
                refused.append(account)
                form.add_error(None, self.explain(account, refusal))
        if tried:
            self.sound = list(tried)
            effects = [effect for one in tried.values() for effect in one.effects]
            rules = dict.fromkeys(rule for one in tried.values() for rule in one.waits_for)
            raise Unconfirmed(Rehearsal(effects, list(rules)))
        words = self.outcome % ", ".join(changed) if changed else ""
        if not refused:
            return self.done(words, url if len(self.named) == 1 else self.back())
        if changed:
            messages.success(self.request, words)
        self.pending = refused
        return self.show(form)

    def foretold(self, form: fields.ReasonForm) -> list[Words]:
        return [self.foreseen % ", ".join(account.code for account in self.sound)]

    def _change_or_wait(self, account: Account, given: dict[str, Any]) -> str | None:
        """The address at which the change waits, if it does."""
        try:
            self.change(account, given)
        except Held as held:
            words, url = self.announced(held)
            messages.warning(self.request, f"{account.code}: {words}")
            return url
        return None

    def explain(self, account: Account, refusal: LedgerError) -> str:
        return refusals.in_words(refusal)


class FreezeForm(fields.ReasonForm):
    debits_only = forms.BooleanField(
        label=_("Freeze only debits, so that money can still come in"), required=False
    )


class Freeze(Lifecycle):
    form_class = FreezeForm
    title = submit = _("Freeze")
    explanation = _("A frozen account refuses every debit and credit until it is unfrozen.")
    outcome = _("Froze %s.")
    previews = False
    nothing_to_do = _("Already frozen or closed.")

    def applies_to(self, account: Account) -> bool:
        return not (account.fully_frozen or account.closed)

    def change(self, account: Account, given: dict[str, Any]) -> None:
        self.perform(Ledger.freeze, account, **given)


class Unfreeze(Lifecycle):
    title = submit = _("Unfreeze")
    explanation = _("Debits and credits go through again, and any escrow that was waiting is returned.")
    outcome = _("Unfroze %s.")
    foreseen = _("This unfreezes %s.")
    nothing_to_do = _("Not frozen.")

    def applies_to(self, account: Account) -> bool:
        return account.frozen

    def change(self, account: Account, given: dict[str, Any]) -> None:
        self.perform(Ledger.unfreeze, account, **given)


class Close(Lifecycle):
    permission = permissions.CLOSE
    title = submit = pgettext_lazy("account", "Close for good")
    style = "primary danger"
    explanation = _("Only an empty account can be closed, and it can never be reopened. Its history stays.")
    outcome = _("Closed %s.")
    foreseen = _("This closes %s for good.")
    nothing_to_do = _("Already closed.")

    def applies_to(self, account: Account) -> bool:
        return not account.closed

    def change(self, account: Account, given: dict[str, Any]) -> None:
        self.perform(Ledger.close, account, **given)

    def explain(self, account: Account, refusal: LedgerError) -> str:
        if refusal.code != "account_not_empty":
            return super().explain(account, refusal)
        held = reports.current_balances([account], using=self.ledger.using)[account.id]
        left = [_remainder(funds, asset) for asset, funds in held.items() if any(funds)]
        unsettled = self.rows(Hold).filter(id__in=refusal.holds).order_by("id")
        left += [gettext("the hold “%s”") % (hold.description or hold) for hold in unsettled]
        unfinished = self.rows(Saga).filter(id__in=refusal.sagas).order_by("id")
        left += [gettext("the unfinished saga “%s”") % saga for saga in unfinished]
        words = gettext("%(account)s cannot be closed: it still has %(left)s.")
        return words % {"account": account, "left": ", ".join(left)}


def _remainder(funds: Balance, asset: Asset) -> str:
    if not funds.total:
        return gettext("%s reserved") % figures.coded(funds.reserved, asset)
    words = gettext("a debit balance of %s") if funds.total < 0 else gettext("a credit balance of %s")
    return words % figures.coded(abs(funds.total), asset)
