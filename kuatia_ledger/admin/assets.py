"""Assets: the currencies, tokens and stock items that the ledger counts."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from .. import permissions
from ..core import limits
from ..ledger import Ledger
from ..models import Asset
from .widgets import cells, fields, figures
from .widgets.cells import Cell, Column
from .widgets.form_screens import FormScreen
from .widgets.labels import Words
from .widgets.screens import DetailScreen, Link, ListScreen

MANAGE = permissions.MANAGE_ASSETS_AND_BOOKS


def _unit(asset: Asset) -> Cell:
    return cells.money(asset.unit, asset) if asset.unit else cells.BLANK


class AssetFilters(fields.Filters):
    q = fields.search(_("Code or name"))


class AssetList(ListScreen[Asset]):
    tab = "assets"
    title = _("Assets")
    filters = AssetFilters
    order = "folded"
    empty = _("No asset matches.")
    columns = (
        Column(_("Code")),
        Column(_("Name"), "wide"),
        Column(_("Decimals"), "figure"),
        Column(_("Unit"), "figure"),
    )

    def content(self) -> dict[str, Any]:
        actions = self.offer(MANAGE, _("New asset"), self.links.url("asset_add"), "primary")
        return {
            "lead": _("The currencies, tokens and stock items that the ledger counts."),
            "actions": actions,
        }

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Asset]:
        return self.rows(Asset).filter(fields.every_word(filters["q"], "code", "name"))

    def cells(self, record: Asset) -> list[Cell]:
        code = cells.text(record.code).to(self.links.url("asset_change", record.id))
        return [code, cells.text(record.name), cells.count(record.decimals), _unit(record)]


class AssetPage(DetailScreen):
    tab = "assets"

    def content(self) -> dict[str, Any]:
        asset, url = self.found(self.rows(Asset)), self.links.url
        facts = cells.facts(
            (_("Code"), cells.text(asset.code)),
            (_("Name"), cells.text(asset.name)),
            (_("Decimals"), cells.count(asset.decimals)),
            (_("Unit"), _unit(asset)),
        )
        actions = [
            Link(_("Journal"), self.links.journal(asset=asset.code)),
            Link(_("Trial balance"), url("account_trial_balance", asset=asset.code)),
            *self.offer(MANAGE, _("Edit"), url("asset_edit", asset.id)),
        ]
        return {"title": asset.name or asset.code, "facts": facts, "actions": actions}


class AssetForm(fields.LedgerForm):
    code = forms.CharField(
        label=_("Code"), max_length=limits.ASSET_CODE, help_text=_("Such as USD. A code is for good.")
    )
    name = forms.CharField(label=_("Name"), max_length=limits.CODE, required=False)
    decimals = forms.IntegerField(
        label=_("Decimals"),
        min_value=0,
        max_value=limits.DECIMALS,
        initial=2,
        help_text=_("Fixed once the asset is used."),
    )
    unit = fields.AmountField(
        label=_("Unit"),
        required=False,
        help_text=_(
            "Usually empty. Credits are cut into pieces of this size, so that many can be spent at once."
        ),
    )

    def clean(self) -> dict[str, Any]:
        if "decimals" in self.cleaned_data:
            code = self.cleaned_data.get("code") or self.initial.get("code", "")
            unit = self.minor_units("unit", Asset(code=code, decimals=self.cleaned_data["decimals"]))
            self.cleaned_data["unit"] = unit
        return self.cleaned_data


class NewAsset(FormScreen):
    tab = "assets"
    title = _("New asset")
    form_class = AssetForm
    permission = MANAGE

    def back(self) -> str:
        return self.links.url("asset_changelist")

    def foretold(self, form: AssetForm) -> list[Words]:
        count, code = form.cleaned_data["decimals"], form.cleaned_data["code"]
        words = ngettext("%(code)s will have %(n)d decimal.", "%(code)s will have %(n)d decimals.", count)
        return [words % {"code": code, "n": count}]

    def act(self, form: AssetForm) -> HttpResponseBase:
        return self.done(gettext("Added %s.") % self.perform(Ledger.create_asset, **form.cleaned_data))


class EditAsset(NewAsset):
    previews = False

    @cached_property
    def asset(self) -> Asset:
        return self.found(self.rows(Asset))

    def content(self) -> dict[str, Any]:
        return {"title": gettext("Edit %s") % self.asset}

    def initial(self) -> dict[str, Any]:
        asset = self.asset
        unit = asset.unit and figures.typable(asset.unit, asset.decimals)
        return {"code": asset.code, "name": asset.name, "decimals": asset.decimals, "unit": unit}

    def form(self, *submitted: Any) -> Any:
        form = super().form(*submitted)
        del form.fields["code"]
        return form

    def act(self, form: AssetForm) -> HttpResponseBase:
        return self.done(
            gettext("Saved %s.") % self.perform(Ledger.update_asset, self.asset, **form.cleaned_data)
        )
