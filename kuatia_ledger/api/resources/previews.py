"""A dry run, as far as it touches the caller's own accounts."""

from dataclasses import replace
from typing import Any

from rest_framework import serializers

from ...core.intent import Intent
from ...core.names import fold
from ...core.receipts import Plan
from ...core.state import Directory
from ...ledger.context import Context
from ...ledger.transfers import envelopes
from ...store import store_for
from ..plumbing.callers import Caller
from ..plumbing.fields import Amount, Digest
from .account_shapes import BalanceSerializer, figures
from .transfer_shapes import LineSerializer, visible_lines


class NewPostingSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    asset = serializers.CharField(source="asset.code")
    amount = Amount()


class SpentPostingSerializer(NewPostingSerializer):
    transfer = Digest()
    position = serializers.IntegerField()


class BalanceChangeSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    before = BalanceSerializer()
    after = BalanceSerializer()


class RequirementSerializer(serializers.Serializer[Any]):
    """A rule that asks for approval."""

    number = serializers.IntegerField(help_text="Its place among the rules, from 1.")
    approvers = serializers.IntegerField()
    description = serializers.CharField(allow_blank=True, help_text="Empty within a scope.")

    def to_representation(self, instance: Any) -> dict[str, Any]:
        return super().to_representation(instance) | (
            {"description": ""} if self.context["caller"].confined else {}
        )


class PreviewSerializer(serializers.Serializer[Any]):
    lines = LineSerializer(many=True)
    consumes = SpentPostingSerializer(many=True)
    creates = NewPostingSerializer(many=True)
    balances = BalanceChangeSerializer(many=True)
    approval_rules = RequirementSerializer(
        many=True, help_text="Those under which it would wait for approval."
    )


class _OwnCeilings(Context):
    """Knows no ceiling but those of `caller`: trying amounts against a payee's would give its balance away."""

    caller: Caller

    def directory(self, *args: Any, **kwargs: Any) -> Directory:
        directory = super().directory(*args, **kwargs)
        limited = {name: account for name, account in directory.accounts.items() if account.ceilings}
        hidden = {
            name: replace(limited[name], ceilings={}) for name in limited.keys() - self.caller.own(limited)
        }
        return replace(directory, accounts=directory.accounts | hidden)


def _plan(caller: Caller, intent: Intent) -> Plan:
    context = _OwnCeilings(store_for(caller.using), caller.ledger.scope, caller.ledger.actor)
    context.caller = caller
    return envelopes.plan(context, intent)


def preview_of(caller: Caller, intent: Intent) -> dict[str, Any]:
    plan = _plan(caller, intent)
    own = caller.own({account for account, _ in plan.balances})
    assets = {fold(code): caller.asset(code) for _, code in plan.balances}

    def held(posting: Any) -> dict[str, Any]:
        return {"account": posting.account, "asset": caller.asset(posting.asset), "amount": posting.amount}

    return {
        "approval_rules": caller.preview(plan.lines),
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
