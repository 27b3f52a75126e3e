from collections.abc import Sequence
from typing import Any

from django.db.models import BigIntegerField, Exists, OuterRef, Q, QuerySet
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from ...models import Event
from ..fields import Digest, Instant, Metadata, Text
from ..operations import Operation, Resource
from ..pages import limit_field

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
        if "actor" in shown["payload"]:
            shown["payload"]["actor"] = self.context["caller"].may_know(shown["payload"]["actor"])
        return shown


class FeedSerializer(serializers.Serializer[Any]):
    after = serializers.IntegerField(help_text="Remember this, and send it as `after` next time.")
    next = serializers.CharField(allow_null=True, help_text="Null when there is nothing more for now.")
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
        found = self._events(after, limit + 1)
        page = found[:limit]
        after = page[-1].seq if page else after
        following = replace_query_param(request.build_absolute_uri(), "after", after)
        return self.reply(
            {"after": after, "next": following if len(found) > limit else None, "results": page}
        )

    def _events(self, after: int, limit: int) -> Sequence[Event]:
        kind = self.query.get("kind")
        if kind is None and not self.caller.scoped:
            return self.caller.ledger.events(after, limit)
        # The next match can lie anywhere ahead, so everything committed so far gets its number.
        self.caller.ledger.events(_LAST, 1)
        events = self._own() if self.caller.scoped else self.caller.rows(Event)
        if kind is not None:
            events = events.filter(Q(kind=kind) | Q(kind__startswith=f"{kind}."))
        return [*events.filter(seq__gt=after).select_related("transfer").order_by("seq")[:limit]]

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
                Exists(caller.transfers().filter(seq=OuterRef("transfer")))
                | Q(kind__startswith="account.", id_id__in=caller.accounts().values("id"))
                | Q(kind__startswith="hold.", hold_id__in=caller.holds().values("id"))
                | Q(kind__startswith="reservation.", reservation_id__in=caller.reservations().values("id"))
            )
        )
