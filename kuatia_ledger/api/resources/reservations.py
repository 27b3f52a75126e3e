from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from django.db.models import Q, QuerySet, TextField
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ...core.envelope import Line
from ...core.names import fold
from ...core.reservations import ReservationStatus, details_from_json
from ...ledger import Ledger
from ...models import Account, Asset, Book, PendingSaga
from ..plumbing import filters
from ..plumbing.callers import Row
from ..plumbing.fields import (
    Actor,
    Choice,
    Digest,
    Digits,
    GivenInstant,
    Instant,
    Metadata,
    Seconds,
    Strict,
    Text,
    UserDataSerializer,
)
from ..plumbing.filters import By
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import NEWEST_FIRST
from .transfer_requests import TransferRequest, carry_out
from .transfer_shapes import LineSerializer, TransferSerializer, visible_lines
from .transfers import PAYMENT, receipt_reply

_REFERENCE = Cast(KT("request__details__reference"), TextField())
# A replay says what the first reply said, whatever has happened since.
_AS_MADE = {"status": ReservationStatus.RESERVED, "overdue": False, "transfer": None}


def _lines(reservation: PendingSaga) -> list[Line]:
    return [Line(*line) for line in reservation.request["lines"]]


class ReservationSerializer(serializers.Serializer[Any]):
    id = Digits()
    status = Choice(ReservationStatus)
    overdue = serializers.BooleanField(help_text="Past its deadline, though upkeep has yet to expire it.")
    lines = LineSerializer(many=True, source="lines_in_view")
    description = serializers.CharField(source="details.description", allow_blank=True)
    reference = serializers.CharField(source="details.reference", allow_blank=True)
    book = serializers.CharField(source="details.book", allow_null=True)
    transfer = Digest(source="transfer.id", allow_null=True, help_text="Once it is finalized.")
    created_at = Instant()
    expires_at = Instant(allow_null=True)
    actor = Actor(source="details.actor")
    metadata = Metadata(source="details.metadata")
    user_data = UserDataSerializer(source="details.user_data")

    def to_representation(self, instance: Any) -> dict[str, Any]:
        # The request is stored as its caller spelled it.
        known, details = self.context, details_from_json(instance.request["details"])
        lines = [
            line._replace(account=known["accounts"][fold(line.account)].code) for line in _lines(instance)
        ]
        instance.details = replace(details, book=details.book and known["books"][fold(details.book)].name)
        instance.lines_in_view = visible_lines(lines, known["own"], known["assets"])
        return super().to_representation(instance)


class ReservationRequest(TransferRequest):
    expires_in = Seconds(required=False, allow_null=True, help_text="Seconds; by default 900.")
    expires_at = GivenInstant(required=False, allow_null=True, help_text="In place of `expires_in`.")


class ReservationFilters(filters.Filters):
    account = filters.by_account("payers")
    reference = By(Text(), lambda rows, text, _: rows.alias(said=_REFERENCE).filter(said=text))
    status = By(Choice(ReservationStatus), "status")
    overdue = filters.by_overdue(ReservationStatus.RESERVED, Q())
    start = filters.from_start("created_at")
    end = filters.through_end("created_at")


class Reservations(Resource):
    noun = "reservation"

    @Operation(ReservationSerializer, filters=ReservationFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List reservations, newest first."""
        return self.page(self._reservations(), NEWEST_FIRST)

    @Operation(ReservationSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a reservation."""
        return self.reply(self.found(self._reservations()))

    @Operation(
        ReservationSerializer,
        Ledger.reserve,
        ReservationRequest,
        keyed=True,
        status=201,
        examples={"For a minute": PAYMENT | {"expires_in": 60}},
    )
    def create(self, request: Request) -> Response:
        """Validate a transfer and reserve its funds, to finalize or release later."""
        body = self.body()
        deadline = {name: body[name] for name in ("expires_in", "expires_at") if name in body}
        reserve = partial(self.caller.perform, Ledger.reserve, **deadline)
        reservation = carry_out(self.caller, body, self.key, reserve)
        return self.respond(self.shown([reservation])[0] | _AS_MADE, replayed=reservation.replayed)

    @action(["POST"], detail=True)
    @Operation(TransferSerializer, Ledger.finalize, Strict, keyed=True, status=201)
    def finalize(self, request: Request, id: str) -> Response:
        """Commit a reserved transfer. If it is refused, the funds stay reserved."""
        reservation = self._settleable()
        receipt = self.caller.perform(Ledger.finalize, reservation, key=self.key)
        return receipt_reply(self, receipt)

    @action(["POST"], detail=True)
    @Operation(ReservationSerializer, Ledger.release, Strict, keyed=True)
    def release(self, request: Request, id: str) -> Response:
        """Give a reservation's funds back."""
        reservation = self._settleable()
        released = self.caller.perform(Ledger.release, reservation, key=self.key)
        return self.reply(released, replayed=released.replayed)

    def context(self, rows: Sequence[PendingSaga]) -> dict[str, Any]:
        lines = [line for row in rows for line in _lines(row)]
        accounts = self._named(Account, (line.account for line in lines))
        return {
            "accounts": accounts,
            "own": self.caller.own([account.code for account in accounts.values()]),
            "assets": self._named(Asset, (line.asset for line in lines)),
            "books": self._named(Book, (row.request["details"]["book"] for row in rows)),
        }

    def _settleable(self) -> PendingSaga:
        reservation, _ = self.found(self._reservations()), self.body()
        self.caller.require_own([*reservation.payers.values_list("code", flat=True)], named=False)
        return reservation

    def _named(self, model: type[Row], names: Iterable[str | None]) -> dict[str, Row]:
        return self.caller.rows(model).in_bulk({fold(name) for name in names if name}, field_name="folded")

    def _reservations(self) -> QuerySet[PendingSaga]:
        # One without payers is a saga commit that never passed validation, and may name assets that do not exist.
        return self.caller.reservations().exclude(payers=None).select_related("transfer")
