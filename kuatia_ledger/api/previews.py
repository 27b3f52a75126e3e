"""A dry run, as far as it touches the caller's own accounts."""

from typing import Any

from rest_framework import serializers

from ..core.names import fold
from ..core.receipts import Plan
from .account_shapes import BalanceSerializer, figures
from .callers import Caller
from .fields import Amount, Digest, code_of
from .journal import LineSerializer, visible_lines


class NewPostingSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    asset = code_of("asset.code")
    amount = Amount()


class SpentPostingSerializer(NewPostingSerializer):
    transfer = Digest()
    position = serializers.IntegerField()


class BalanceChangeSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    before = BalanceSerializer()
    after = BalanceSerializer()


class PreviewSerializer(serializers.Serializer[Any]):
    lines = LineSerializer(many=True)
    consumes = SpentPostingSerializer(many=True)
    creates = NewPostingSerializer(many=True)
    balances = BalanceChangeSerializer(many=True)


def preview_of(caller: Caller, plan: Plan) -> dict[str, Any]:
    own = caller.own({account for account, _ in plan.balances})
    assets = {fold(code): caller.asset(code) for _, code in plan.balances}

    def held(posting: Any) -> dict[str, Any]:
        return {"account": posting.account, "asset": caller.asset(posting.asset), "amount": posting.amount}

    return {
        "lines": visible_lines(plan.lines, own, assets),
        "consumes": [
            held(posting) | {"transfer": posting.id.transfer_id, "position": posting.id.position}
            for posting in plan.consumes
            if posting.account in own
        ],
        "creates": [held(posting) for posting in plan.creates if posting.account in own],
        "balances": [
            {
                "account": account,
                "before": figures(caller.asset(asset), plan.before[account, asset]),
                "after": figures(caller.asset(asset), after),
            }
            for (account, asset), after in plan.balances.items()
            if account in own
        ],
    }
