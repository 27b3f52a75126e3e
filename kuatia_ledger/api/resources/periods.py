from typing import Any

from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ...ledger import Ledger
from ...models import PeriodChange
from ..plumbing.fields import Actor, Choice, Day, Digits, Instant, ReasonRequest
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import NEWEST_FIRST


class PeriodChangeSerializer(serializers.Serializer[Any]):
    id = Digits()
    change = Choice(("closed", "reopened"))
    through = Day(allow_null=True, help_text="The last closed day after this change.")
    actor = Actor()
    reason = serializers.CharField(allow_blank=True)
    recorded_at = Instant()


class ClosedPeriodSerializer(serializers.Serializer[Any]):
    closed_through = Day(allow_null=True)


class ClosingRequest(ReasonRequest):
    through = Day(help_text="A finished day, in the ledger's time zone.")


class ReopeningRequest(ReasonRequest):
    through = Day(allow_null=True, help_text="The last day that stays closed, or null to reopen everything.")


class Periods(Resource):
    noun = "period"

    @Operation(PeriodChangeSerializer, paged=True)
    def list(self, request: Request) -> Response:
        """List closings and reopenings, newest first."""
        changes = self.caller.rows(PeriodChange)
        return self.page(changes.none() if self.caller.confined else changes, NEWEST_FIRST)

    @action(["GET"], detail=False)
    @Operation(ClosedPeriodSerializer)
    def current(self, request: Request) -> Response:
        """Read the last closed day."""
        return self.reply({"closed_through": self.caller.ledger.closed_through()})

    @action(["POST"], detail=False)
    @Operation(
        PeriodChangeSerializer,
        Ledger.close_period,
        ClosingRequest,
        ledger_wide=True,
        examples={"A year": {"through": "2025-12-31", "reason": "Audited"}},
    )
    def close(self, request: Request) -> Response:
        """Refuse from now on anything dated on or before a day."""
        return self.reply(self.caller.perform(Ledger.close_period, **self.body()))

    @action(["POST"], detail=False)
    @Operation(
        PeriodChangeSerializer,
        Ledger.reopen_period,
        ReopeningRequest,
        ledger_wide=True,
        examples={"December": {"through": "2025-11-30", "reason": "A late invoice"}},
    )
    def reopen(self, request: Request) -> Response:
        """Leave the books closed only through an earlier day."""
        return self.reply(self.caller.perform(Ledger.reopen_period, **self.body()))
