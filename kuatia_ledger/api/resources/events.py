from typing import Any

from django.db.models import BigIntegerField, Max, Q, QuerySet
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from ...models import Event
from ..plumbing.fields import Digest, Instant, Metadata, Text
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import limit_field

WINDOW = 50_000
"""How many events one request looks through for those of a kind or a scope, which no index serves."""

_LAST = 2**53 - 1


class EventSerializer(serializers.Serializer[Any]):
    seq = serializers.IntegerField()
    kind = serializers.CharField()
    at = Instant()
    payload = Metadata(
        help_text="As it was hashed: amounts are minor units, and times milliseconds since 1970."
    )
    hash = Digest()

    def to_representation(self, instance: Event) -> dict[str, Any]:
        shown = super().to_representation(instance)
        payload = shown["payload"]
        if not self.context["caller"].may_know(payload.get("actor", "")):
            payload.update(dict.fromkeys(payload.keys() & {"actor", "reason"}, ""))
        return shown


class FeedSerializer(serializers.Serializer[Any]):
    after = serializers.IntegerField(help_text="Remember this, and send it as `after` next time.")
    next = serializers.CharField(
        allow_null=True, help_text="Null once nothing is left. A page can be empty sooner."
    )
    results = EventSerializer(many=True)


class FeedQuery(serializers.Serializer[Any]):
    after = serializers.IntegerField(
        min_value=0, max_value=_LAST, default=0, help_text="The last `seq` seen."
    )
    limit = limit_field()
    kind = Text(required=False, help_text="Such as `transfer.committed`, or `hold` for all about holds.")


class Events(Resource):
    noun = "event"

    @Operation(FeedSerializer, query=FeedQuery)
    def list(self, request: Request) -> Response:
        """Read the events numbered above `after`, in order. A reader that remembers `after` misses none."""
        after, limit = self.query["after"], self.query["limit"]
        reach = after + (WINDOW if self.caller.confined or "kind" in self.query else limit)
        last = self._numbered_past(reach)
        reach = min(reach, last)
        found = [*self._events().filter(seq__gt=after, seq__lte=reach).order_by("seq")[:limit]]
        # Past the events that did not match too, or every poll would look through them again.
        after = found[-1].seq if len(found) == limit else max(after, reach)
        following = replace_query_param(request.build_absolute_uri(), "after", after)
        return self.reply({"after": after, "next": following if after < last else None, "results": found})

    def _numbered_past(self, seq: int) -> int:
        """The last number, once committed events have been given numbers to beyond `seq`."""
        self.caller.ledger.events(seq, 1)
        return self.caller.rows(Event).filter(seq__isnull=False).aggregate(last=Max("seq"))["last"] or 0

    def _events(self) -> QuerySet[Event]:
        events = self._own() if self.caller.confined else self.caller.rows(Event)
        if kind := self.query.get("kind"):
            events = events.filter(Q(kind=kind) | Q(kind__startswith=f"{kind}."))
        return events.select_related("transfer")

    def _own(self) -> QuerySet[Event]:
        caller = self.caller
        ids = {
            f"{name}_id": Cast(KT(f"data__{name}"), BigIntegerField())
            for name in ("id", "hold", "reservation")
        }
        return (
            caller.rows(Event)
            .alias(**ids)
            .filter(
                caller.taking_part("transfer", "transfer__kind")
                | Q(kind__startswith="account.", id_id__in=caller.accounts().values("id"))
                | Q(kind__startswith="hold.", hold_id__in=caller.holds().values("id"))
                | Q(kind__startswith="reservation.", reservation_id__in=caller.reservations().values("id"))
            )
        )
