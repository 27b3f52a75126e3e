"""An account, its versions and its balances, in a request and in a reply."""

from collections.abc import Mapping
from typing import Any

from django.db.models import F, QuerySet
from rest_framework import serializers

from ...core.accounts import CLOSED, FROZEN, AccountType, Flags, Policy
from ...core.state import Balance
from ...models import Account, Asset
from ..plumbing import filters
from ..plumbing.callers import Caller
from ..plumbing.field_errors import blaming
from ..plumbing.fields import (
    FLAG_NAMES,
    Actor,
    Amount,
    Choice,
    Digest,
    Digits,
    EchoedMoment,
    Instant,
    Metadata,
    Moment,
    QueryTruth,
    Reason,
    ReasonRequest,
    Text,
    UserDataSerializer,
    UserFlags,
    optional_text,
)
from ..plumbing.filters import By

_STATUSES = {"open": 0, "frozen": FROZEN, "closed": CLOSED}


class _Status(Choice):
    def to_representation(self, value: Any) -> str:
        return "closed" if value & CLOSED else "frozen" if value & FROZEN else "open"


class _Limits(serializers.DictField):
    child = Amount()

    def to_representation(self, value: Mapping[str, int]) -> dict[str, str]:
        return {code: self.context["assets"][code].format(amount) for code, amount in value.items()}


class _SettingsSerializer(serializers.Serializer[Any]):
    name = serializers.CharField(allow_blank=True)
    type = Choice(AccountType, allow_null=True)
    policy = Choice(Policy)
    status = _Status(_STATUSES, source="flags")
    debits_only = serializers.BooleanField(help_text="Whether it is frozen for debits only.")
    flags = UserFlags()
    book = serializers.CharField(source="book.name", allow_null=True)
    floors = _Limits()
    ceilings = _Limits()
    metadata = Metadata()
    user_data = UserDataSerializer()
    version = serializers.IntegerField()
    hash = Digest()


class AccountVersionSerializer(_SettingsSerializer):
    change = serializers.CharField(help_text="created, updated, frozen, unfrozen or closed.")
    actor = Actor()
    reason = Reason()
    recorded_at = Instant()


class BalanceSerializer(serializers.Serializer[Any]):
    """Positive is a credit balance."""

    asset = serializers.CharField(source="asset.code")
    total = Amount()
    available = Amount()
    reserved = Amount()


def figures(asset: Asset, balance: Balance) -> dict[str, Any]:
    return {
        "asset": asset,
        "total": balance.total,
        "available": balance.available,
        "reserved": balance.reserved,
    }


class AccountSerializer(_SettingsSerializer):
    created_at = Instant()
    balances = BalanceSerializer(
        many=True,
        allow_null=True,
        source="listed_balances",
        help_text="Null, unless a list was asked for them.",
    )

    def get_fields(self) -> dict[str, Any]:
        return {"id": Digits(), "code": serializers.CharField(), **super().get_fields()}


class AccountsQuery(serializers.Serializer[Any]):
    balances = QueryTruth(
        required=False, help_text="Include each account's balance in every asset that it has."
    )


class BalancesSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    at = EchoedMoment(allow_null=True)
    balances = BalanceSerializer(many=True)


class BalancesQuery(serializers.Serializer[Any]):
    at = Moment(required=False, help_text="A past time, or the end of a day. Nothing then shows as reserved.")
    asset = Text(required=False, help_text="Only this asset, which shows even at zero.")


class AccountChangeRequest(ReasonRequest):
    name = optional_text()
    type = Choice(AccountType, required=False, allow_null=True)
    policy = Choice(Policy, required=False)
    flags = UserFlags(required=False)
    book = Text(required=False, allow_null=True)
    floors = _Limits(required=False, help_text="The lowest balance by asset, for `capped_overdraft`.")
    ceilings = _Limits(required=False, help_text="The highest balance by asset.")
    metadata = Metadata(required=False, allow_null=True)
    user_data = UserDataSerializer(required=False)


class AccountRequest(AccountChangeRequest):
    code = Text()


def in_minor_units(caller: Caller, body: dict[str, Any]) -> dict[str, Any]:
    for side in ("floors", "ceilings"):
        for code, amount in body.get(side, {}).items():
            with blaming(f"{side}.", asset=code, amount=code):
                body[side][code] = caller.asset(code).parse(amount)
    return body


def _with_bits(rows: QuerySet[Account], mask: int, bits: int) -> QuerySet[Account]:
    return rows.alias(masked=F("flags").bitand(mask)).filter(masked=bits)


class AccountFilters(filters.AnnotationFilters):
    code = filters.by_code()
    code_prefix = By(Text(), lambda rows, prefix, _: filters.starting_with(rows, prefix), filters.CODE_PREFIX)
    under = By(Text(), lambda rows, branch, _: rows.under(branch), "A branch of the chart, such as `wallet`.")
    type = By(Choice(AccountType), "type")
    policy = By(Choice(Policy), "policy")
    status = By(Choice(_STATUSES), lambda rows, name, _: _with_bits(rows, FROZEN | CLOSED, _STATUSES[name]))
    flag = By(
        Choice(FLAG_NAMES), lambda rows, name, _: _with_bits(rows, Flags[name].value, Flags[name].value)
    )
    book = filters.by_book()
    start = filters.from_start("created_at")
    end = filters.through_end("created_at")
