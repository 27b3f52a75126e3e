from typing import Any
from uuid import uuid4

from django.db.models import Q, QuerySet
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ...core import limits
from ...core.holds import HoldStatus
from ...ledger import Ledger
from ...models import Hold
from ..plumbing import customers, filters
from ..plumbing.codes import Refusal
from ..plumbing.field_errors import Place, blaming, locating
from ..plumbing.fields import (
    Actor,
    Amount,
    Choice,
    Digits,
    GivenInstant,
    Instant,
    Metadata,
    ReasonRequest,
    Seconds,
    Strict,
    Text,
    Truth,
    UserDataSerializer,
)
from ..plumbing.filters import By
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import NEWEST_FIRST
from .splits import conditions_at, only_if_field
from .transfer_requests import DetailsRequest, amount_of, details_of, require_each_once
from .transfer_shapes import TransferSerializer
from .transfers import receipt_reply

_LIVE = ~Q(remaining=0)


class HoldSerializer(serializers.Serializer[Any]):
    id = Digits()
    account = serializers.CharField(source="account.code")
    authority = serializers.CharField(source="authority.code", allow_null=True)
    asset = serializers.CharField(source="asset.code")
    amount = Amount()
    captured = Amount()
    remaining = Amount(help_text="Still reserved.")
    status = Choice(HoldStatus)
    overdue = serializers.BooleanField(help_text="Past its deadline, though upkeep has yet to expire it.")
    due_for_return = serializers.BooleanField(help_text="An ended escrow that waits for a freeze to lift.")
    description = serializers.CharField(allow_blank=True)
    reference = serializers.CharField(allow_blank=True)
    book = serializers.CharField(source="book.name", allow_null=True)
    created_at = Instant()
    expires_at = Instant(allow_null=True)
    actor = Actor()
    metadata = Metadata()
    user_data = UserDataSerializer()


class HoldRequest(DetailsRequest):
    account = Text()
    asset = Text()
    amount = Amount()
    expires_in = Seconds(required=False, allow_null=True, help_text="Seconds. Without it, it never expires.")
    expires_at = GivenInstant(required=False, allow_null=True, help_text="In place of `expires_in`.")
    authority = Text(required=False, allow_null=True, help_text="Makes it an escrow, held by this account.")
    only_if = only_if_field()


class PayeeRequest(Strict):
    to = Text()
    amount = Amount()


class CaptureRequest(DetailsRequest):
    """Has either `to`, with or without `amount`, or `payees`."""

    to = Text(required=False)
    amount = Amount(required=False, help_text="By default all that the hold has left.")
    payees = PayeeRequest(many=True, required=False, min_length=1, max_length=limits.LINES - 1)  # type: ignore[call-arg]
    final = Truth(required=False, help_text="A final capture, as by default, frees the rest.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "payees" in attrs and attrs.keys() & {"to", "amount"}:
            raise serializers.ValidationError({"payees": "give payees, or to and amount, but not both"})
        if "payees" not in attrs and "to" not in attrs:
            raise serializers.ValidationError({"to": "say whom to pay, with to or payees"}, "required")
        require_each_once([payee["to"] for payee in attrs.get("payees", ())], "payees")
        return attrs


class HoldFilters(filters.AmountFilters, filters.AnnotationFilters):
    account = filters.by_account()
    authority = filters.by_account("authority")
    code_prefix = filters.by_code_prefix()
    status = filters.by_choice("status", HoldStatus, {HoldStatus.OPEN: _LIVE})
    overdue = filters.by_overdue(HoldStatus.OPEN, _LIVE)
    book = filters.by_book()
    reference = By(Text(), "reference")
    start = filters.from_start("created_at")
    end = filters.through_end("created_at")


class Holds(Resource):
    noun = "hold"

    @Operation(HoldSerializer, filters=HoldFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List holds and escrows, newest first."""
        return self.page(self._holds(), NEWEST_FIRST)

    @Operation(HoldSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a hold."""
        return self.reply(self.found(self._holds()))

    @Operation(
        HoldSerializer,
        Ledger.hold,
        HoldRequest,
        for_customers=True,
        keyed=True,
        status=201,
        examples={
            "For an hour": {"account": "wallet:ana", "asset": "USD", "amount": "30.00", "expires_in": 3600},
            "An escrow": {"account": "wallet:ana", "asset": "USD", "amount": "30.00", "authority": "shop"},
        },
    )
    def create(self, request: Request) -> Response:
        """Set an exact amount aside. It is checked as a debit of `account`."""
        body = self.body()
        asset = self.caller.asset(body.pop("asset"))
        account, amount = body.pop("account"), asset.parse(body.pop("amount"))
        places = [Place(account, asset.code, True, "account", "amount")]
        if body.get("authority"):
            places.insert(0, Place(body["authority"], asset.code, False, "authority", "amount"))
        if "only_if" in body:
            body["only_if"], read = conditions_at(self.caller, body, "")
            places += read
        # Only a keyed transfer records its scope, and that is how a customer's own hold is known later.
        key = self.key or (uuid4() if self.caller.is_customer else None)
        with locating(places):
            self.caller.require_own([place.account for place in places if place.must_be_own])
            hold = self.caller.perform(Ledger.hold, account, asset, amount, key=key, **body)
        return self.respond(self.shown([hold])[0] | _as_placed(hold), replayed=hold.replayed)

    @action(["POST"], detail=True)
    @Operation(
        TransferSerializer,
        Ledger.capture,
        CaptureRequest,
        for_customers=True,
        keyed=True,
        status=201,
        examples={
            "Part of it": {"to": "shop", "amount": "20.00"},
            "With a fee": {"payees": [{"to": "shop", "amount": "19.40"}, {"to": "fees", "amount": "0.60"}]},
        },
    )
    def capture(self, request: Request, id: str) -> Response:
        """Pay all or part of a hold. Only its authority can capture an escrow."""
        hold, body = self._settleable(), self.body()
        split = "payees" in body
        payees = {f"payees[{n}].": payee for n, payee in enumerate(body["payees"])} if split else {"": body}
        amounts = {payee["to"]: amount_of(hold.asset, payee, at) for at, payee in payees.items()}
        to, amount = (amounts, None) if split else (body["to"], amounts[body["to"]])
        places = [
            Place(p["to"], hold.asset.code, False, f"{at}to", f"{at}amount") for at, p in payees.items()
        ]
        with locating(places), blaming(amount="payees" if split else "amount"):
            receipt = self.caller.perform(
                Ledger.capture,
                hold,
                to,
                amount,
                final=body.get("final", True),
                key=self.key,
                **details_of(body),
            )
        return receipt_reply(self, receipt)

    @action(["POST"], detail=True)
    @Operation(
        HoldSerializer,
        Ledger.void,
        ReasonRequest,
        for_customers=True,
        keyed=True,
        examples={"Cancelled": {"reason": "Out of stock"}},
    )
    def void(self, request: Request, id: str) -> Response:
        """Free all that a hold has left. Only its authority can void an escrow."""
        hold = self.caller.perform(Ledger.void, self._settleable(), key=self.key, **self.body())
        return self.reply(hold, replayed=hold.replayed)

    def _holds(self) -> QuerySet[Hold]:
        return self.caller.holds().select_related("account", "authority", "asset", "book")

    def _settleable(self) -> Hold:
        hold = self.found(self._holds())
        if hold.authority and not self.caller.own([hold.authority.code]):
            raise Refusal(
                "out_of_scope", f"only its authority, {hold.authority.code}, can settle this escrow"
            )
        if self.caller.as_customer and not hold.authority and _scope_of(hold) != self.caller.ledger.scope:
            raise customers.not_their_hold()
        return hold


def _scope_of(hold: Hold) -> str | None:
    """Whose key placed it. Its actor would not do, since a host's own code may name the customer as actor."""
    return hold.transfers.order_by("seq").values_list("scope", flat=True).first()


def _as_placed(hold: Hold) -> dict[str, Any]:
    """What may have changed since, as it was at first, so that a replay says the same."""
    amounts = {"captured": hold.asset.format(0), "remaining": hold.asset.format(hold.amount)}
    return amounts | {"status": HoldStatus.OPEN, "overdue": False, "due_for_return": False}
