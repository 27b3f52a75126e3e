"""From a body to a refund, and what a transfer has left to refund."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from ...core import limits
from ...core.envelope import Line
from ...core.names import fold
from ...core.receipts import Receipt
from ...core.refunds import LAST, Refundable, in_asset
from ...ledger import Ledger
from ...ledger.transfers import originals, refunds
from ...models import Asset, Transfer
from ...store import store_for
from ..plumbing import customers
from ..plumbing.callers import Caller
from ..plumbing.field_errors import Place, locating
from ..plumbing.fields import Amount, AnyField, Choice, Strict, Text, Truth, optional_text
from .splits import Body
from .transfer_requests import DetailsRequest, amount_of, details_of, require_each_once


class ShareRequest(Strict):
    account = Text()
    amount = Amount()


# Neither an enum nor an object of its own, for which a generated client would make up a name.
_SHARES = {"type": "array", "items": {"$ref": "#/components/schemas/LedgerShareRequest"}, "minItems": 1}


@extend_schema_field({"oneOf": [{"type": "string", "pattern": f"^{LAST}$"}, _SHARES]})
class Receivers(AnyField):
    def to_internal_value(self, data: Any) -> Any:
        if data == LAST:
            return data
        if not isinstance(data, list):
            raise serializers.ValidationError('must be "last", or a list of account and amount')
        return ShareRequest(many=True, min_length=1, max_length=limits.LINES - 1).run_validation(data)  # type: ignore[call-arg]


class RefundRequest(DetailsRequest):
    """Has `amount`, or `shares`, or neither for all that is left."""

    book = None  # type: ignore[assignment]
    amount = Amount(required=False, help_text="Those who were credited give it back in proportion.")
    shares = ShareRequest(many=True, required=False, min_length=1, max_length=limits.LINES - 1)  # type: ignore[call-arg]
    to = Receivers(
        required=False,
        help_text="Needed if several accounts paid: `last` for the last payer first, or what each gets.",
    )
    asset = Text(required=False, help_text="Needed only if the transfer moved several.")
    shortfall_to = Text(
        required=False, help_text="Makes it a chargeback: this account pays what the others lack."
    )
    unwind = Truth(
        required=False, help_text="For an exchange: the same fraction of every other asset goes back too."
    )
    reason = optional_text(limits.DESCRIPTION)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if {"amount", "shares"} <= attrs.keys():
            raise serializers.ValidationError({"shares": "give shares or amount, but not both"})
        require_each_once([share["account"] for share in attrs.get("shares", ())], "shares")
        require_each_once([share["account"] for share in _named_in(attrs).values()], "to")
        return attrs


class RefundableQuery(serializers.Serializer[Any]):
    to = Choice(
        [LAST], required=False, help_text="Without it, `shares` is empty where several accounts paid."
    )


class RefundableShareSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    asset = serializers.CharField(source="asset.code")
    amount = Amount()


class RefundableSerializer(serializers.Serializer[Any]):
    shares = RefundableShareSerializer(
        many=True, help_text="What each of your accounts has left to give back."
    )
    payers = RefundableShareSerializer(
        many=True, help_text="What each payer has yet to get back, as far as you may see its line."
    )


def refundable(caller: Caller, original: Transfer, to: str | None) -> dict[str, Any]:
    store = store_for(caller.using)
    parts = store.read(lambda: refunds.remaining(store, original)).values()
    own = caller.own(account for part in parts for account in part.left)
    shares = [
        {"account": account, "asset": caller.asset(part.asset), "amount": amount}
        for part in parts
        for account, amount in part.left.items()
        if (part.total or to) and amount and account in own
    ]
    payers = [
        {"account": account, "asset": caller.asset(part.asset), "amount": amount}
        for part in parts
        for account, amount in part.payers.items()
        if amount and account not in caller.hidden
    ]
    return {"shares": shares, "payers": payers}


def refund(caller: Caller, original: Transfer, body: Body, key: str | None) -> Receipt:
    if caller.as_customer and "shortfall_to" in body:
        raise customers.no_chargebacks()
    asset = caller.asset(body["asset"]) if "asset" in body else None
    paid, code = originals.as_paid(original), asset.code if asset else None
    # Left out unless it is set, so that a waiting request is the same whichever release filed it.
    unwind: dict[str, Any] = {"unwind": True} if body.get("unwind") else {}
    whole = unwind and not body.keys() & {"asset", "amount", "shares", "to"}
    parties = in_asset(paid, next(iter(paid), None) if whole else code)
    others = [account for part in paid.values() if unwind and part is not parties for account in part.left]
    counted = caller.asset(parties.asset)
    givers = {f"shares[{n}].": share for n, share in enumerate(body.get("shares", ()))}
    shares = {share["account"]: amount_of(counted, share, at) for at, share in givers.items()}
    places = [
        Place(s["account"], counted.code, True, f"{at}account", f"{at}amount") for at, s in givers.items()
    ]
    if "shortfall_to" in body:
        places.append(Place(body["shortfall_to"], counted.code, True, "shortfall_to", "shortfall_to"))
    payers = [
        Place(one["account"], counted.code, False, f"{at}account", f"{at}amount")
        for at, one in _named_in(body).items()
    ]
    with locating(places + payers):
        caller.require_own([*(() if shares else parties.left), *others], named=False)
        caller.require_own([place.account for place in places])
        if "shortfall_to" in body:
            caller.require_floors([Line(body["shortfall_to"], counted.code, -1)])
        to = _receivers(caller, parties, counted, body)
        return caller.perform(
            Ledger.refund,
            original,
            shares or amount_of(counted, body, ""),
            asset=asset,
            shortfall_to=body.get("shortfall_to"),
            reason=body.get("reason", ""),
            key=key,
            **to,
            **unwind,
            **details_of(body),
        )


def _named_in(body: Body) -> dict[str, Body]:
    """The payers that `to` lists, by their paths."""
    return {} if body.get("to") == LAST else {f"to[{n}].": one for n, one in enumerate(body.get("to", ()))}


def _receivers(caller: Caller, parties: Refundable, asset: Asset, body: Body) -> dict[str, Any]:
    """The argument `to`, if there is one. Trying names and amounts must not tell who else paid, or how much."""
    named, seen = _named_in(body), set(map(fold, parties.payers.keys() - caller.hidden))
    caller.require_own([one["account"] for one in named.values() if fold(one["account"]) not in seen])
    amounts = {one["account"]: amount_of(asset, one, at) for at, one in named.items()}
    return {"to": amounts or LAST} if "to" in body else {}
