from collections.abc import Sequence
from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ...core.envelope import Kind, Status
from ...models import Posting
from ..plumbing import filters
from ..plumbing.callers import Caller
from ..plumbing.fields import Amount, Choice, Digest, Digits
from ..plumbing.filters import By
from ..plumbing.operations import Operation, Resource
from ..plumbing.pages import NEWEST_FIRST
from .transfer_shapes import veiled

_LIVE = Q(consumed_by__isnull=True)


class PostingSerializer(serializers.Serializer[Any]):
    """So much of an asset that an account holds (positive) or owes (negative)."""

    id = Digits()
    transfer = Digest(source="transfer.id", help_text="The transfer that created it.")
    position = serializers.IntegerField()
    account = serializers.CharField(source="account.code")
    asset = serializers.CharField(source="asset.code")
    amount = Amount()
    status = Choice(Status)
    payer = serializers.CharField(source="payer.code", allow_null=True)
    consumed_by = Digest(source="consumed_by.id", allow_null=True)
    hold = Digits(source="hold_id", allow_null=True)
    reservation = Digits(source="reservation_id", allow_null=True)

    def to_representation(self, instance: Any) -> dict[str, Any]:
        hidden = {"payer": None} if instance.transfer.id in self.context["veiled"] else {}
        return super().to_representation(instance) | hidden


def context_of(caller: Caller, rows: Sequence[Any]) -> dict[str, Any]:
    """What showing any postings among these rows needs."""
    made_by = (row.transfer for row in rows if isinstance(row, Posting))
    return {"veiled": veiled(caller, {one.id for one in made_by if one.kind == Kind.REVERSAL})}


def with_links(postings: QuerySet[Posting]) -> QuerySet[Posting]:
    return postings.select_related("transfer", "consumed_by", "account", "payer", "asset")


class AccountPostingFilters(filters.AmountFilters):
    status = filters.by_choice("status", Status, {Status.ACTIVE: _LIVE, Status.RESERVED: _LIVE})
    transfer = By(Digest(), "transfer__id", "Created by this transfer.")
    consumed_by = By(Digest(), "consumed_by__id", "Consumed by this transfer.")
    hold = By(Digits(), "hold__id")
    reservation = By(Digits(), "reservation__id")
    start = filters.from_start("transfer__effective_at")
    end = filters.through_end("transfer__effective_at")


class PostingFilters(AccountPostingFilters):
    account = filters.by_account()
    code_prefix = filters.by_code_prefix()


class Postings(Resource):
    noun = "posting"

    @Operation(PostingSerializer, filters=PostingFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List postings, newest first."""
        return self.page(with_links(self.caller.postings()), NEWEST_FIRST)

    @Operation(PostingSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a posting."""
        return self.reply(self.found(with_links(self.caller.postings())))

    def context(self, rows: Sequence[Any]) -> dict[str, Any]:
        return context_of(self.caller, rows)
