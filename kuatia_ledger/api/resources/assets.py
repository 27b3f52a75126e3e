from typing import Any

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ...core import limits
from ...core.amounts import parse_amount
from ...ledger import Ledger
from ...models import Asset
from ..plumbing.field_errors import blaming
from ..plumbing.fields import Amount, Digits, Strict, Text, Whole, optional_text
from ..plumbing.filters import Filters, by_code
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import BY_CODE


class AssetSerializer(serializers.Serializer[Any]):
    id = Digits()
    code = serializers.CharField()
    name = serializers.CharField(allow_blank=True)
    decimals = serializers.IntegerField()
    unit = Amount(allow_null=True)

    def to_representation(self, instance: Asset) -> dict[str, Any]:
        return super().to_representation({**vars(instance), "asset": instance})


class AssetChangeRequest(Strict):
    name = optional_text()
    decimals = Whole(
        min_value=0, max_value=limits.DECIMALS, required=False, help_text="Fixed once it is used."
    )
    unit = Amount(
        required=False, allow_null=True, help_text="It is credited in fragments of at most this size."
    )


class AssetRequest(AssetChangeRequest):
    code = Text(limits.ASSET_CODE)
    decimals = Whole(min_value=0, max_value=limits.DECIMALS)


class AssetFilters(Filters):
    code = by_code()


class Assets(Resource):
    noun = "asset"
    coded = "code"

    @Operation(AssetSerializer, filters=AssetFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List assets, by code."""
        return self.page(self.caller.rows(Asset), BY_CODE)

    @Operation(AssetSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read an asset."""
        return self.reply(self.found(self.caller.rows(Asset)))

    @Operation(
        AssetSerializer,
        Ledger.create_asset,
        AssetRequest,
        ledger_wide=True,
        status=201,
        examples={"A currency": {"code": "CHF", "decimals": 2, "name": "Swiss franc"}},
    )
    def create(self, request: Request) -> Response:
        """Add an asset."""
        body = self.body()
        return self.reply(self.caller.perform(Ledger.create_asset, **_in_minor_units(body, body["decimals"])))

    @Operation(
        AssetSerializer,
        Ledger.update_asset,
        AssetChangeRequest,
        ledger_wide=True,
        examples={"Rename": {"name": "Dollar"}},
    )
    def partial_update(self, request: Request, id: str) -> Response:
        """Change the fields that are given."""
        asset, body = self.found(self.caller.rows(Asset)), self.body()
        if "decimals" in body and asset.unit:
            # The unit is stored in minor units, and would otherwise change its size along with them.
            body.setdefault("unit", asset.format(asset.unit))
        changes = _in_minor_units(body, body.get("decimals", asset.decimals))
        return self.reply(self.caller.perform(Ledger.update_asset, asset, **changes))


def _in_minor_units(body: dict[str, Any], decimals: int) -> dict[str, Any]:
    with blaming(amount="unit"):
        return body | {"unit": parse_amount(body["unit"], decimals)} if body.get("unit") else body
