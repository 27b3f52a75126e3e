"""Endpoints in the REST API. Every operation is refused to a user within a scope."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from .. import permissions as ledger_permissions
from ..api.extensions import Extension
from ..api.plumbing.fields import Actor, Choice, Digits, Instant, ReasonRequest, Strict, Text, Whole
from ..api.plumbing.operations import Operation, Resource
from ..api.plumbing.pages import NEWEST_FIRST
from . import backlogs, endpoints, permissions
from .core.destinations import LONGEST_URL
from .core.kinds import LONGEST_KIND, MOST_KINDS
from .models import Attempt, Endpoint

_Managing = partial(Operation, does=(ledger_permissions.VIEW, permissions.MANAGE), ledger_wide=True)


class WebhookSerializer(serializers.Serializer[Any]):
    id = Digits()
    url = serializers.CharField()
    kinds = serializers.ListField(child=serializers.CharField(), allow_null=True, help_text="Null for all.")
    status = Choice(Endpoint.Status.values, help_text="`gave_up` is disabled too, by its own failures.")
    reason = serializers.CharField(allow_blank=True, help_text="Why it is disabled.")
    cursor = serializers.IntegerField(help_text="Every event up to this `seq` was delivered, or not wanted.")
    backlog = serializers.SerializerMethodField(
        help_text=f"How many events wait, counted up to {backlogs.MOST_COUNTED:,}."
    )
    failures = serializers.IntegerField(help_text="Attempts that have failed in a row.")
    retry_at = Instant(allow_null=True)
    old_secret_until = Instant(allow_null=True, help_text="Until when the secret before this one also signs.")
    actor = Actor()
    created_at = Instant()
    warnings = serializers.SerializerMethodField(help_text="One for each of `kinds` that no event has.")

    def get_warnings(self, endpoint: Endpoint) -> list[str]:
        return endpoints.warnings_about(endpoint.kinds)

    def get_backlog(self, endpoint: Endpoint) -> int:
        return backlogs.size(endpoint)


class WebhookWithSecretSerializer(WebhookSerializer):
    secret = serializers.CharField(help_text="Shown this once.")


class WebhookAttemptSerializer(serializers.Serializer[Any]):
    id = Digits()
    seq = serializers.IntegerField(allow_null=True, help_text="The event's. Null for a test.")
    kind = serializers.CharField()
    at = Instant()
    milliseconds = serializers.IntegerField()
    succeeded = serializers.BooleanField()
    status = serializers.IntegerField(allow_null=True, help_text="The HTTP status, if there was a reply.")
    error = serializers.CharField(allow_blank=True)


class WebhookChangeRequest(Strict):
    url = Text(LONGEST_URL, required=False)
    kinds = serializers.ListField(
        child=Text(LONGEST_KIND),
        required=False,
        allow_null=True,
        min_length=1,
        max_length=MOST_KINDS,
        help_text="Such as `transfer.committed`, or `hold` for all about holds. Null for all.",
    )


class WebhookRequest(WebhookChangeRequest):
    url = Text(LONGEST_URL)


class WebhookReplayRequest(Strict):
    seq = Whole(min_value=1, help_text="The first event to send again.")


class Webhooks(Resource):
    noun = "webhook"

    @_Managing(WebhookSerializer, paged=True)
    def list(self, request: Request) -> Response:
        """List webhook endpoints, newest first."""
        return self.page(self.caller.rows(Endpoint), NEWEST_FIRST)

    @_Managing(WebhookSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a webhook endpoint."""
        return self.reply(self._endpoint())

    @_Managing(
        WebhookWithSecretSerializer,
        body=WebhookRequest,
        status=201,
        examples={
            "Transfers and holds": {"url": "https://shop.example/ledger", "kinds": ["transfer", "hold"]}
        },
    )
    def create(self, request: Request) -> Response:
        """Add a webhook endpoint, which is sent the events from now on."""
        ledger = self.caller.ledger
        return self.reply(
            self.caller.perform(endpoints.add_endpoint, **self.body(), actor=ledger.actor, using=ledger.using)
        )

    @_Managing(WebhookSerializer, body=WebhookChangeRequest, examples={"Every kind": {"kinds": None}})
    def partial_update(self, request: Request, id: str) -> Response:
        """Change an endpoint's URL or kinds."""
        return self._changed(endpoints.update_endpoint)

    @action(["GET"], detail=True)
    @_Managing(WebhookAttemptSerializer, paged=True)
    def attempts(self, request: Request, id: str) -> Response:
        """List an endpoint's recent attempts, newest first."""
        return self.page(self.caller.rows(Attempt).filter(endpoint=self._endpoint()), NEWEST_FIRST)

    @action(["POST"], detail=True)
    @_Managing(WebhookWithSecretSerializer, body=Strict)
    def rotate(self, request: Request, id: str) -> Response:
        """Give an endpoint a new secret. The one before it also signs for 24 hours."""
        return self._changed(endpoints.rotate_secret)

    @action(["POST"], detail=True)
    @_Managing(WebhookSerializer, body=ReasonRequest, examples={"With a reason": {"reason": "Moving house"}})
    def disable(self, request: Request, id: str) -> Response:
        """Stop sending to an endpoint. Its events wait."""
        return self._changed(endpoints.disable_endpoint)

    @action(["POST"], detail=True)
    @_Managing(WebhookSerializer, body=Strict)
    def enable(self, request: Request, id: str) -> Response:
        """Carry on where an endpoint stopped, without waiting for a retry."""
        return self._changed(endpoints.enable_endpoint)

    @action(["POST"], detail=True)
    @_Managing(WebhookSerializer, body=WebhookReplayRequest, examples={"From the start": {"seq": 1}})
    def replay(self, request: Request, id: str) -> Response:
        """Send an endpoint every event from a number on."""
        return self._changed(endpoints.replay)

    @action(["POST"], detail=True)
    @_Managing(WebhookSerializer, body=Strict)
    def test(self, request: Request, id: str) -> Response:
        """Have the next delivery send a `webhook.test` message. Its result is among the attempts."""
        return self._changed(endpoints.send_test)

    @action(["POST"], detail=True)
    @_Managing(WebhookSerializer, body=Strict)
    def remove(self, request: Request, id: str) -> Response:
        """Remove an endpoint, with its secret and its attempts. The reply shows it as it was."""
        endpoint = self._endpoint()
        self.caller.perform(
            endpoints.remove_endpoint, endpoint, **self.body(), actor=self.caller.ledger.actor
        )
        return self.reply(endpoint)

    def _endpoint(self) -> Endpoint:
        return self.found(self.caller.rows(Endpoint))

    def _changed(self, change: Callable[..., Endpoint]) -> Response:
        return self.reply(
            self.caller.perform(change, self._endpoint(), **self.body(), actor=self.caller.ledger.actor)
        )


EXTENSION = Extension({"webhooks": Webhooks})
