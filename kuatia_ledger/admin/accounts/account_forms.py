"""Opening and editing an account. Its policy and limits need a permission of their own."""

from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...core import limits
from ...core.accounts import USER_FLAGS, AccountType, Policy
from ...ledger import Ledger
from ...ledger.chart.branches import Branches, is_own, require_no_empty_part
from ...models import Account
from ...people import needs
from ..widgets import fields, figures, labels
from ..widgets.form_screens import FormScreen

_LIMITS = ("floors", "ceilings")
_DESCRIPTIVE = ("name", "type", "flags", "book")


class LimitForm(fields.LedgerForm):
    asset = fields.AssetField()
    floors = fields.AmountField(label=_("Floor"), signed=True, required=False)
    ceilings = fields.AmountField(label=_("Ceiling"), signed=True, required=False)

    def has_changed(self) -> bool:
        return any(self[name].data for name in _LIMITS)

    def clean(self) -> dict[str, Any]:
        for name in _LIMITS:
            self.cleaned_data[name] = self.minor_units(name, self.cleaned_data.get("asset"))
        if (self.cleaned_data.get("floors") or 0) > 0:
            self.add_error("floors", gettext("A floor is the lowest balance, so it is zero or negative."))
        return self.cleaned_data


LimitForms = forms.formset_factory(LimitForm, extra=1, max_num=150, absolute_max=150, validate_max=True)


class AccountForm(fields.LedgerForm):
    code = forms.CharField(
        label=_("Code"),
        max_length=limits.CODE,
        help_text=_("Colons make the chart’s tree, as in Expenses:Office:Rent. A code is for good."),
    )
    name = forms.CharField(label=_("Name"), max_length=limits.CODE, required=False)
    type = fields.choice(_("Type"), labels.TYPES, _("Without a type"))
    policy = forms.ChoiceField(
        label=_("Policy"),
        choices=labels.POLICIES.items(),
        help_text=_(
            "No overdraft suits a customer’s wallet, External a bank, "
            "and System your own assets, income, expenses and equity."
        ),
    )
    book = fields.BookField(blank=_("None"))
    flags = fields.FlagsField(label=_("Flags"))
    reason = fields.ReasonField(required=False)
    version = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def __init__(self, *submitted: Any, **options: Any) -> None:
        super().__init__(*submitted, **options)
        self.limits: Any = None

    def add_limits(self, account: Account | None) -> None:
        assets = fields.assets_of(self.ledger)
        given = {name: getattr(account, name, {}) for name in _LIMITS}
        initial = [
            {"asset": asset.code}
            | {
                name: figures.typable(of[asset.code], asset.decimals)
                for name, of in given.items()
                if asset.code in of
            }
            for asset in assets
            if any(asset.code in of for of in given.values())
        ]
        data = self.data if self.is_bound else None
        options = {"ledger": self.ledger, "assets": assets}
        self.limits = (
            LimitForms(data, prefix="limits", initial=initial, form_kwargs=options) if assets else None
        )

    def clean(self) -> dict[str, Any]:
        self.cleaned_data["type"] = self.cleaned_data.get("type") or None
        if self.limits is not None and self.limits.is_valid():
            rows = [row for row in self.limits if row.has_changed()]
            if len({row.cleaned_data["asset"] for row in rows}) < len(rows):
                self.add_error(None, gettext("Give each asset’s limits once."))
            for name in _LIMITS:
                given = [row.cleaned_data for row in rows if row.cleaned_data[name] is not None]
                self.cleaned_data[name] = {row["asset"].code: row[name] for row in given}
        if self.cleaned_data.get("floors") and self.cleaned_data.get("policy") != Policy.CAPPED_OVERDRAFT:
            self.add_error(
                "policy", gettext("Only a capped overdraft has a floor. Choose that, or empty the floor.")
            )
        return self.cleaned_data

    def is_valid(self) -> bool:
        return super().is_valid() and (self.limits is None or self.limits.is_valid())

    def settings(self) -> dict[str, Any]:
        """The arguments for `Ledger`."""
        return {
            name: self.cleaned_data[name]
            for name in (*_DESCRIPTIVE, "policy", *_LIMITS)
            if name in self.cleaned_data
        }


class NewAccountForm(AccountForm):
    """A type or a policy that is left open follows the code's branch."""

    user: Any = None
    """The user, if they may not set policies."""

    def __init__(self, *submitted: Any, **options: Any) -> None:
        super().__init__(*submitted, **options)
        choices = {"type": labels.TYPES | {"none": _("Without a type")}, "policy": labels.POLICIES}
        for name, named in choices.items():
            field: Any = self.fields[name]
            field.choices, field.required = [("", _("Follow the code’s branch")), *named.items()], False

    def restrict_to(self, user: Any) -> None:
        """No overdraft needs no permission, so it stays on offer."""
        field: Any = self.fields["policy"]
        field.choices = [choice for choice in field.choices if choice[0] in ("", Policy.NO_OVERDRAFT)]
        field.disabled, field.help_text = (
            False,
            _("Only a controller can choose another policy, or set limits."),
        )
        self.user = user

    def clean(self) -> dict[str, Any]:
        given, branches = self.cleaned_data, Branches(self.ledger.using)
        if {"code", "type", "policy"} <= given.keys():
            given["type"] = (
                None if given["type"] == "none" else given["type"] or branches.type_for(given["code"])
            )
            if self.user:
                self._keep_the_floor()
            else:
                given["policy"] = given["policy"] or branches.policy_for(given["code"], given["type"])
        return super().clean()

    def _keep_the_floor(self) -> None:
        """For a user who may not set policies."""
        code, type = self.cleaned_data["code"], self.cleaned_data["type"]
        system = not self.cleaned_data["policy"] and needs.may_open_as_system(self.user, code, type)
        self.cleaned_data["policy"] = Policy.SYSTEM if system else Policy.NO_OVERDRAFT
        if type and AccountType(type).debit_normal:
            words = gettext(
                "An asset or expense account needs its Policy set to System, which you may not do. "
                "Ask a controller to open it."
            )
            self.add_error("policy", words)


class AccountScreen(FormScreen):
    template = "account_form.html"
    tab = "accounts"
    form_class = AccountForm
    permission = permissions.MANAGE_ACCOUNTS

    def fitted(self, form: AccountForm, account: Account | None) -> AccountForm:
        """Grey out what the user may not change."""
        for name in _DESCRIPTIVE:
            form.fields[name].disabled = not self.may(permissions.MANAGE_ACCOUNTS)
        if self.may(permissions.CHANGE_LIMITS):
            form.add_limits(account)
        else:
            form.fields["policy"].disabled = True
            form.fields["policy"].help_text = _("You may not set policies or limits. A controller can.")
        return form


class NewAccount(AccountScreen):
    title = _("New account")
    submit = _("Open account")
    again = _("Save and add another")
    form_class = NewAccountForm

    def form(self, *submitted: Any) -> AccountForm:
        form: NewAccountForm = super().form(*submitted)
        self.fitted(form, None)
        if not self.may(permissions.CHANGE_LIMITS):
            form.restrict_to(self.user)
        return form

    def foretold(self, form: AccountForm) -> list[labels.Words]:
        given = form.cleaned_data
        if not (is_own(given["type"]) and given["policy"] == Policy.NO_OVERDRAFT):
            return []
        return [_("It can never have a debit balance, unless a controller changes its Policy to System.")]

    def back(self) -> str:
        return self.links.url("account_changelist")

    def act(self, form: AccountForm) -> HttpResponseBase:
        given = form.cleaned_data
        require_no_empty_part(given["code"])
        account = self.perform(
            Ledger.create_account, given["code"], reason=given["reason"], **form.settings()
        )
        words = gettext("Opened %s.") % account
        url = self.links.url
        return self.done(
            words, url("account_add") if self.wants_another else url("account_change", account.id)
        )


class EditAccount(AccountScreen):
    previews = False

    @cached_property
    def account(self) -> Account:
        return self.found(self.rows(Account).select_related("book"))

    def permitted(self) -> bool:
        return self.may(permissions.MANAGE_ACCOUNTS) or self.may(permissions.CHANGE_LIMITS)

    def content(self) -> dict[str, Any]:
        return {"title": gettext("Edit %s") % self.account}

    def initial(self) -> dict[str, Any]:
        account = self.account
        same = {name: getattr(account, name) for name in ("name", "type", "policy", "version")}
        return same | {"book": account.book and account.book.name, "flags": account.flags & USER_FLAGS}

    def form(self, *submitted: Any) -> AccountForm:
        form = self.fitted(super().form(*submitted), self.account)
        del form.fields["code"]
        return form

    def back(self) -> str:
        return self.links.url("account_change", self.account.id)

    def act(self, form: AccountForm) -> HttpResponseBase:
        account = self.account
        now = {name: getattr(account, name) for name in form.settings()} | {
            "flags": account.flags & USER_FLAGS
        }
        changes = {name: value for name, value in form.settings().items() if value != now[name]}
        if not changes:
            return self.done(gettext("Nothing changed."))
        self.vet_result = partial(_require_successor, form.cleaned_data["version"])
        try:
            with self.ledger.transaction():
                self.perform(Ledger.update_account, account, reason=form.cleaned_data["reason"], **changes)
        except _Stale:
            form.data["version"] = str(self.ledger.account(account).version)  # type: ignore[index]
            words = gettext("Someone else has just changed this account. Save again to overwrite that.")
            form.add_error(None, words)
            return self.show(form)
        return self.done(gettext("Saved %s.") % account)


class _Stale(Exception):
    """Undoes an edit that would overwrite a change which its form never showed."""


def _require_successor(seen: int | None, saved: Account) -> None:
    """Called while the write still holds the account's lock, so no other change can come between."""
    if seen is None or saved.version > seen + 1:
        raise _Stale
