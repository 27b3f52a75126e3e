from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ...models import Saga, SagaStep
from ..plumbing import filters
from ..plumbing.fields import Actor, Choice, Digits, Instant, Metadata, Text
from ..plumbing.filters import By
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import NEWEST_FIRST


class SagaStepSerializer(serializers.Serializer[Any]):
    position = serializers.IntegerField()
    name = serializers.CharField()
    status = Choice(SagaStep.Status.values)
    in_doubt = serializers.BooleanField(help_text="Whether a try may have taken effect unrecorded.")
    attempts = serializers.IntegerField()
    error = serializers.CharField(allow_blank=True)
    input = Metadata(help_text="As the step stored it. The built-in steps write amounts in minor units.")
    output = serializers.JSONField(allow_null=True)


class SagaSerializer(serializers.Serializer[Any]):
    id = Digits()
    name = serializers.CharField(allow_blank=True)
    status = Choice(Saga.Status.values)
    error = serializers.CharField(allow_blank=True)
    steps = SagaStepSerializer(many=True)
    actor = Actor()
    created_at = Instant()
    updated_at = Instant()


class SagaFilters(filters.Filters):
    status = By(Choice(Saga.Status.values), "status")
    name = By(Text(), "name")
    start = filters.from_start("created_at")
    end = filters.through_end("created_at")


class Sagas(Resource):
    noun = "saga"

    @Operation(SagaSerializer, filters=SagaFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List sagas, newest first."""
        return self.page(self._sagas(), NEWEST_FIRST)

    @Operation(SagaSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a saga and its steps."""
        return self.reply(self.found(self._sagas()))

    def _sagas(self) -> QuerySet[Saga]:
        # A saga belongs to no account, and its steps and errors can tell of any.
        sagas = self.caller.rows(Saga).prefetch_related("steps")
        return sagas.none() if self.caller.confined else sagas
