"""Requests, as a caller may see them."""

from typing import Any

from rest_framework import serializers

from ...api.plumbing.callers import Caller
from ...api.plumbing.fields import Actor, Amount, Choice, Digits, GrowingChoice, Instant, Metadata, Reason
from ...api.resources.previews import RequirementSerializer
from ...api.resources.transfer_shapes import LineSerializer, hidden_in, sees_whole, sides
from ...core.amounts import format_amount
from ...models import Transfer
from ...store import store_for
from .. import balances, reviews
from ..effects import Change, Effect
from ..models import Request, Status, Verb

_OWN_FACTS = {
    "description",
    "reference",
    "reason",
    "effective_at",
    "expires_in",
    "expires_at",
    "account",
    "before",
    "after",
}
"""What a user within a scope sees of a change. The rest can tell of other people."""


class ApprovalTotalSerializer(serializers.Serializer[Any]):
    asset = serializers.CharField()
    debits = Amount()


class ApprovalDecisionSerializer(serializers.Serializer[Any]):
    verb = GrowingChoice(Verb.values)
    actor = Actor()
    reason = Reason()
    recorded_at = Instant()


class ApprovalRefusalSerializer(serializers.Serializer[Any]):
    code = serializers.CharField()
    detail = Reason(source="reason")


class ApprovalSerializer(serializers.Serializer[Any]):
    """A request for approval."""

    id = Digits()
    status = Choice(Status.values)
    write = serializers.CharField(help_text="What was asked for, such as `commit`, `refund` or `unfreeze`.")
    description = serializers.CharField(source="summary.description", allow_blank=True)
    totals = ApprovalTotalSerializer(many=True, source="totals_in_view")
    actor = Actor()
    key = serializers.CharField(source="shown_key", allow_null=True)
    approvers = serializers.IntegerField(
        source="needed", help_text="How many users besides the maker must approve it."
    )
    decisions = ApprovalDecisionSerializer(many=True, source="history")
    refusal = ApprovalRefusalSerializer(
        allow_null=True, help_text="Why the last approval could not carry it out, while it is pending."
    )
    created_at = Instant()
    expires_at = Instant()

    def to_representation(self, instance: Any) -> dict[str, Any]:
        instance.totals_in_view = [
            {"asset": asset, "debits": format_amount(int(amount), decimals)}
            for asset, amount, decimals in instance.summary["totals"]
        ]
        return super().to_representation(instance)


class ApprovalLineSerializer(LineSerializer):
    asset = serializers.CharField()


class ApprovalChangeSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text="A transfer's kind, or one such as `hold` or `account_update`.")
    lines = ApprovalLineSerializer(many=True)
    facts = Metadata(help_text="Whatever else it says, such as `description`, or `before` and `after`.")


class ApprovalBalanceSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    asset = serializers.CharField()
    available = Amount()
    total = Amount()
    total_after = Amount()


class ApprovalConditionSerializer(serializers.Serializer[Any]):
    index = serializers.IntegerField(allow_null=True, help_text="Of its transfer, in a batch.")
    account = serializers.CharField()
    asset = serializers.CharField(source="asset.code")
    equals = Amount(allow_null=True)
    at_least = Amount(allow_null=True)
    at_most = Amount(allow_null=True)
    available = serializers.BooleanField()


class ApprovalObstacleSerializer(serializers.Serializer[Any]):
    code = serializers.CharField()
    detail = serializers.CharField(source="message")


class ApprovalProductSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text="Such as `transfer`, `hold` or `reservation`.")
    id = serializers.CharField(source="ref")


class ApprovalDetailSerializer(ApprovalSerializer):
    """A request for approval, with exactly what it does."""

    changes = ApprovalChangeSerializer(many=True, source="changes_in_view")
    balances = ApprovalBalanceSerializer(
        many=True, source="balances_in_view", help_text="As they would be now. Empty once it has ended."
    )
    only_if = ApprovalConditionSerializer(
        many=True, help_text="They are checked again when it is carried out."
    )
    products = ApprovalProductSerializer(many=True, help_text="What it made, once it is executed.")
    rules = RequirementSerializer(
        many=True, source="review.rules", help_text="Those that ask for its approval."
    )
    warnings = serializers.ListField(
        child=serializers.CharField(), source="review.warnings", help_text="What else a checker should know."
    )
    twins = serializers.ListField(
        child=Digits(), help_text="Other requests for the same, which wait or were executed meanwhile."
    )
    obstacle = ApprovalObstacleSerializer(
        allow_null=True, help_text="Why it could not be carried out now. Only a checker who reads it is told."
    )
    saga_status = serializers.CharField(
        allow_null=True, help_text="Of the saga that it sets going, as it is now."
    )

    def to_representation(self, instance: Any) -> dict[str, Any]:
        caller, effect = self.context["caller"], instance.effect
        own = caller.own({line.account for line in effect.lines})
        instance.changes_in_view = [_change(caller, effect, change, own) for change in effect.changes]
        instance.balances_in_view = _balances(caller, instance, own)
        store = store_for(caller.using)
        instance.only_if = _conditions(caller, reviews.conditions(store, instance))
        review, saga = reviews.review(store, instance), reviews.saga_of(store, instance)
        # These can tell of other people.
        instance.review = review._replace(warnings=[], twins=[]) if caller.confined else review
        instance.twins, instance.saga_status = (
            [twin.id for twin in instance.review.twins],
            saga and saga.status,
        )
        instance.obstacle = reviews.obstacle(store, instance) if self.context.get("checking") else None
        return super().to_representation(instance) | {"approvers": review.approvers}


def _change(caller: Caller, effect: Effect, change: Change, own: set[str]) -> dict[str, Any]:
    original = caller.confined and (change.facts.get("refund_of") or change.facts.get("reverses"))
    hidden = hidden_in(caller, caller.rows(Transfer).get(id=original)) if original else set()
    whole = sees_whole(len(change.lines), {line.account for line in change.lines if line.amount < 0}, own)
    lines = [
        {"account": account, "asset": asset, "memo": memo}
        | {side: part and effect.written(part, asset) for side, part in sides(amount).items()}
        for account, asset, amount, memo in change.lines
        if (whole or account in own) and account not in hidden
    ]
    facts = effect.written_facts(change)
    shown = {name: fact for name, fact in facts.items() if not caller.confined or name in _OWN_FACTS}
    return {"kind": change.kind, "lines": lines, "facts": shown}


def _conditions(caller: Caller, asked: list[reviews.Condition]) -> list[dict[str, Any]]:
    own = caller.own({one.account.code for one in asked})
    return [
        {"index": one.position, "account": one.account.code, "asset": one.asset, "available": one.available}
        | one.bounds
        for one in asked
        if one.account.code in own
    ]


def _balances(caller: Caller, request: Request, own: set[str]) -> list[dict[str, str]]:
    effect = request.effect
    return [
        {"account": account, "asset": asset}
        | {
            name: effect.written(amount, asset)
            for name, amount in (("available", now.available), ("total", now.total), ("total_after", after))
        }
        for account, asset, _row, now, after in (
            balances.outlook(effect, caller.using) if request.status == Status.PENDING else ()
        )
        if account in own
    ]
