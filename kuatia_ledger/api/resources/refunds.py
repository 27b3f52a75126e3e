"""From a body to a refund, and what a transfer has left to refund."""

from typing import Any

from rest_framework import serializers

from ...core import limits
from ...core.envelope import Line
from ...core.receipts import Receipt
from ...core.refunds import in_asset
from ...ledger import Ledger
from ...ledger.transfers import originals, refunds
from ...models import Transfer
from ...store import store_for
from ..plumbing import customers
from ..plumbing.callers import Caller
from ..plumbing.field_errors import Place, locating
from ..plumbing.fields import Amount, Strict, Text, optional_text
from .transfer_requests import Body, DetailsRequest, amount_of, details_of, require_each_once


class ShareRequest(Strict):
    account = Text()
    amount = Amount()


class RefundRequest(DetailsRequest):
    """Has `amount`, or `shares`, or neither for all that is left."""

    book = None  # type: ignore[assignment]
    amount = Amount(required=False, help_text="Those who were credited give it back in proportion.")
    shares = ShareRequest(many=True, required=False, min_length=1, max_length=limits.LINES - 1)  # type: ignore[call-arg]
    asset = Text(required=False, help_text="Needed only if the transfer moved several.")
    shortfall_to = Text(
        required=False, help_text="Makes it a chargeback: this account pays what the others lack."
    )
    reason = optional_text(limits.DESCRIPTION)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if {"amount", "shares"} <= attrs.keys():
            raise serializers.ValidationError({"shares": "give shares or amount, but not both"})
        require_each_once([share["account"] for share in attrs.get("shares", ())], "shares")
        return attrs


class RefundableShareSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    asset = serializers.CharField(source="asset.code")
    amount = Amount()


class RefundableSerializer(serializers.Serializer[Any]):
    shares = RefundableShareSerializer(
        many=True, help_text="What each of your accounts has left to give back."
    )


def refundable(caller: Caller, original: Transfer) -> dict[str, Any]:
    store = store_for(caller.using)
    parts = store.read(lambda: refunds.remaining(store, original)).values()
    own = caller.own(account for part in parts for account in part.left)
    shares = [
        {"account": account, "asset": caller.asset(part.asset), "amount": amount}
        for part in parts
        for account, amount in part.left.items()
        if part.total and amount and account in own
    ]
    return {"shares": shares}


def refund(caller: Caller, original: Transfer, body: Body, key: str | None) -> Receipt:
    if caller.as_customer and "shortfall_to" in body:
        raise customers.no_chargebacks()
    asset = caller.asset(body["asset"]) if "asset" in body else None
    parties = in_asset(originals.as_paid(original), asset.code if asset else None)
    counted = caller.asset(parties.asset)
    givers = {f"shares[{n}].": share for n, share in enumerate(body.get("shares", ()))}
    shares = {share["account"]: amount_of(counted, share, at) for at, share in givers.items()}
    places = [
        Place(s["account"], counted.code, True, f"{at}account", f"{at}amount") for at, s in givers.items()
    ]
    if "shortfall_to" in body:
        places.append(Place(body["shortfall_to"], counted.code, True, "shortfall_to", "shortfall_to"))
    with locating(places):
        caller.require_own([] if shares else list(parties.left), named=False)
        caller.require_own([place.account for place in places])
        if "shortfall_to" in body:
            caller.require_floors([Line(body["shortfall_to"], counted.code, -1)])
        return caller.perform(
            Ledger.refund,
            original,
            shares or amount_of(counted, body, ""),
            asset=asset,
            shortfall_to=body.get("shortfall_to"),
            reason=body.get("reason", ""),
            key=key,
            **details_of(body),
        )
