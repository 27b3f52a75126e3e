from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ... import permissions
from ...core import limits
from ...core.erasure import FIELDS
from ...models import Erasure
from ...people import registry
from ..plumbing.fields import Actor, Choice, Digest, Digits, Instant, Strict, Text, optional_text
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import NEWEST_FIRST

_EXAMPLE = {"accounts": ["wallet:1042"], "actors": ["ana@example.com"], "keep": ["reference"]}


def _rows(meaning: str) -> serializers.DictField:
    return serializers.DictField(child=serializers.IntegerField(), help_text=meaning)


def _listed(child: Any, meaning: str) -> serializers.ListField:
    return serializers.ListField(child=child, required=False, max_length=limits.ERASURE, help_text=meaning)


class ErasureSerializer(serializers.Serializer[Any]):
    id = Digits()
    accounts = serializers.ListField(child=serializers.CharField())
    transfers = serializers.ListField(child=Digest())
    actor_count = serializers.SerializerMethodField(help_text="How many actors it erases.")
    keep = serializers.ListField(child=serializers.CharField())
    rows = _rows("How many rows of each kind it has changed so far.")
    actor = Actor()
    reason = serializers.CharField(allow_blank=True)
    started_at = Instant()
    finished_at = Instant(allow_null=True, help_text="Null while upkeep is still carrying it on.")

    def get_actor_count(self, erasure: Erasure) -> int:
        return len(erasure.actors)


class ErasurePlanSerializer(serializers.Serializer[Any]):
    rows = _rows("How many rows of each kind would lose a text.")
    unfinished = serializers.ListField(
        child=serializers.CharField(), help_text="The work that has to end first, in words."
    )


class ErasurePlanRequest(Strict):
    accounts = _listed(Text(), "Their codes.")
    transfers = _listed(Text(), "Their ids.")
    actors = _listed(Text(), "The texts, exactly as they are stored.")
    keep = _listed(Choice(FIELDS), "The fields to retain.")


class ErasureRequest(ErasurePlanRequest):
    reason = optional_text(limits.DESCRIPTION, help_text="It stays on record, so it should name nobody.")


class Erasures(Resource):
    noun = "erasure"

    @Operation(ErasureSerializer, paged=True)
    def list(self, request: Request) -> Response:
        """List erasures, newest first."""
        return self.page(self._erasures(), NEWEST_FIRST)

    @Operation(ErasureSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read an erasure, and how far it has got."""
        return self.reply(self.found(self._erasures()))

    @Operation(
        ErasureSerializer,
        registry.erase,
        ErasureRequest,
        keyed=True,
        ledger_wide=True,
        status=201,
        examples={"A customer": _EXAMPLE | {"reason": "Request 12"}},
    )
    def create(self, request: Request) -> Response:
        """Erase a person's texts, for good.

        Money never changes. If it takes more than a few seconds, `finished_at` is null and upkeep carries it on.
        Send an `Idempotency-Key`: without one, a repeat also erases what has been written since.
        """
        erasure = self.caller.perform(registry.erase, key=self.key, **self.body())
        return self.reply(erasure, replayed=erasure.replayed)

    @action(["POST"], detail=False)
    @Operation(
        ErasurePlanSerializer,
        (permissions.ERASE,),
        ErasurePlanRequest,
        ledger_wide=True,
        examples={"A customer": _EXAMPLE},
    )
    def preview(self, request: Request) -> Response:
        """Count what an erasure would change. Nothing is written."""
        return self.reply(self.caller.ledger.plan_erasure(**self.body()))

    def _erasures(self) -> QuerySet[Erasure]:
        erasures = self.caller.rows(Erasure)
        return erasures.none() if self.caller.confined else erasures
