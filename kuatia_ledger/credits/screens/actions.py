"""Granting and revoking credit."""

from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, permissions
from ...admin.widgets import fields, figures
from ...admin.widgets.form_screens import FormScreen
from ...admin.widgets.labels import Words
from ...admin.widgets.links import title_of
from ...core import limits
from .. import commands
from ..facade import PRIORITIES
from .pages import TAB, GrantScreen


class GrantForm(fields.KeyedForm):
    account = fields.AccountField(label=_("Wallet"))
    amount = fields.AmountField(label=_("Amount"))
    asset = fields.AssetField()
    source = fields.AccountField(
        label=_("Source"), help_text=_("It is debited: an expense for a gift, or the bank for a sale.")
    )
    first_day = fields.DayField(
        label=_("First day"), required=False, help_text=_("By default it starts now.")
    )
    last_day = fields.DayField(
        label=_("Last day"), required=False, help_text=_("Without one, it never expires.")
    )
    lapses_to = fields.AccountField(
        label=_("Lapses to"),
        required=False,
        help_text=_(
            "It gets what is never used. By default the source, so for a sale name an income account."
        ),
    )
    priority = forms.IntegerField(
        label=_("Priority"),
        initial=0,
        min_value=PRIORITIES[0],
        max_value=PRIORITIES[-1],
        help_text=_("The lowest is used first, and among equals the one that expires first."),
    )
    description = forms.CharField(label=_("Description"), max_length=limits.DESCRIPTION, required=False)
    reference = forms.CharField(label=_("Reference"), max_length=limits.CODE, required=False)

    places = {"wallet": "account", "starts_at": "first_day", "expires_at": "last_day"}

    def clean(self) -> dict[str, Any]:
        first, last = self.cleaned_data.get("first_day"), self.cleaned_data.get("last_day")
        if last and last < days.today():
            self.add_error("last_day", gettext("That day has passed."))
        elif first and last and last < first:
            self.add_error("last_day", gettext("The last day is before the first."))
        return self.cleaned_data


class NewGrant(FormScreen):
    tab = TAB
    permission = permissions.POST
    form_class = GrantForm
    title = submit = _("Grant credit")
    repeated = _("This credit was already granted.")
    explanation = _(
        "Credit can only be used up by charges. The wallet’s holder cannot withdraw it or pay it away."
    )

    def initial(self) -> dict[str, Any]:
        return {name: self.request.GET.get(name) for name in ("account", "asset")}

    def back(self) -> str:
        return self.links.url("credits_grant_changelist")

    def foretold(self, form: GrantForm) -> list[Words]:
        given = form.cleaned_data
        said = {"wallet": given["account"].code, "to": (given["lapses_to"] or given["source"]).code}
        said |= {name: given[name] and figures.written_day(given[name]) for name in ("first_day", "last_day")}
        start = (
            gettext("%(wallet)s can use it from %(first_day)s.")
            if given["first_day"]
            else gettext("%(wallet)s can use it at once.")
        )
        end = (
            gettext("What is left at the end of %(last_day)s goes to %(to)s.")
            if given["last_day"]
            else gettext("It never expires.")
        )
        return [start % said, end % said]

    def act(self, form: GrantForm) -> HttpResponseBase:
        given = form.cleaned_data
        if (amount := form.minor_units("amount", given["asset"])) is None:
            return self.show(form)
        names = ("source", "lapses_to", "priority", "description", "reference", "key")
        grant = self.perform(
            commands.grant_credit,
            given["account"],
            given["asset"],
            amount,
            starts_at=given["first_day"] and days.first_instant(given["first_day"]),
            # Within the last day, so that what lapses is booked on that day and in its month.
            expires_at=given["last_day"] and days.last_instant(given["last_day"]),
            **{name: given[name] for name in names},
        )
        words = self.repeated if grant.replayed else gettext("Granted credit to %s.") % given["account"].code
        return self.done(words, self.links.url("credits_grant_change", grant.id))


class RevokeForm(fields.ReasonForm):
    to = fields.AccountField(label=_("What is left goes to"))

    field_order = ["to"]


class Revoke(GrantScreen, FormScreen):
    permission = permissions.REVERSE
    form_class = RevokeForm
    title = submit = _("Revoke")
    style = "primary danger"
    explanation = _("The grant ends now, and for good. What was already used of it stays used.")

    def initial(self) -> dict[str, Any]:
        return {"to": self.grant.lapses_to.code}

    def back(self) -> str:
        return self.links.url("credits_grant_change", self.grant.id)

    def content(self) -> dict[str, Any]:
        return {"lead": title_of(self.grant.transfer), "facts": self.terms()}

    def foretold(self, form: RevokeForm) -> list[Words]:
        return [gettext("Whatever is refunded to it later goes to %s.") % self.grant.lapses_to.code]

    def act(self, form: RevokeForm) -> HttpResponseBase:
        grant, given = self.grant, form.cleaned_data
        revoked = self.perform(
            commands.revoke_credit,
            grant.wallet.account,
            grant.asset,
            grant.id,
            to=given["to"],
            reason=given["reason"],
        )
        return self.done(
            gettext("The grant had already ended.") if revoked.replayed else gettext("Revoked the grant.")
        )
