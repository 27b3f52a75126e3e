from dataclasses import replace
from typing import Any

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ... import health, permissions
from ...health.findings import document_of
from ...people import missing
from ..plumbing.operations import Operation, Resource


class HealthProblemSerializer(serializers.Serializer[Any]):
    code = serializers.CharField(help_text="Stable. A later release may add others.")
    subject = serializers.CharField(
        allow_blank=True, help_text="Which job, consumer or row, if there can be several."
    )
    critical = serializers.BooleanField()
    message = serializers.CharField(help_text="What is wrong, and what to do.")


class HealthSerializer(serializers.Serializer[Any]):
    ok = serializers.BooleanField()
    problems = HealthProblemSerializer(many=True)
    figures = serializers.DictField(child=serializers.FloatField())


class Health(Resource):
    noun = "health"
    tag = "health"

    @Operation(HealthSerializer, [permissions.VIEW_HEALTH], ledger_wide=True)
    def list(self, request: Request) -> Response:
        """Read the ledger's problems and figures.

        The status is 200 whether or not it is `ok`. Only a user who may read the books is told an error's own words.
        """
        state = health.check(self.caller.using)
        if missing(request.user, [permissions.VIEW]):
            state = replace(state, problems=[replace(problem, detail="") for problem in state.problems])
        return self.respond(document_of(state))
