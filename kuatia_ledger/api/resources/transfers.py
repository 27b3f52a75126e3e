from collections.abc import Sequence
from functools import partial
from typing import Any

from django.http import HttpResponseBase
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ... import access, permissions
from ...core import limits
from ...core.envelope import Kind
from ...core.errors import LedgerError
from ...core.receipts import Receipt
from ...files import export_journal
from ...files.downloads import Download
from ...models import Transfer
from .. import filters, journal
from ..fields import Choice, Digest, Digits, Strict, Text, optional_text
from ..filters import By
from ..intents import DetailsRequest, Order, TransferRequest, locating, orders
from ..journal import TransferSerializer
from ..operations import Operation, Resource
from ..previews import PreviewSerializer, preview_of

PAYMENT = {"movements": [{"from": "wallet:ana", "to": "shop", "asset": "USD", "amount": "12.34"}]}
_EXAMPLES = {
    "A payment": PAYMENT | {"description": "Order 17"},
    "A deposit": {"movements": [{"from": "bank", "to": "wallet:ana", "asset": "USD", "amount": "100.00"}]},
    "A journal entry": {
        "lines": [
            {"account": "wallet:ana", "asset": "USD", "debit": "10.00"},
            {"account": "shop", "asset": "USD", "credit": "9.70"},
            {"account": "fees", "asset": "USD", "credit": "0.30", "memo": "3%"},
        ]
    },
}
_ID = "[0-9a-fA-F]{64}"
_JOURNAL_FORMATS = ("csv", "xlsx", "hledger")


class BatchedTransferRequest(TransferRequest):
    key = Text(
        required=False, help_text="This transfer's own idempotency key: it replays while the rest commit."
    )


class BatchRequest(Strict):
    transfers = BatchedTransferRequest(many=True, min_length=1, max_length=limits.BATCH)  # type: ignore[call-arg]


class BatchedTransferSerializer(TransferSerializer):
    replayed = serializers.BooleanField(help_text="Whether it had been committed before.")


class BatchSerializer(serializers.Serializer[Any]):
    results = BatchedTransferSerializer(many=True)


class ReversalRequest(DetailsRequest):
    book = None  # type: ignore[assignment]
    reason = optional_text(limits.DESCRIPTION)


class ExportQuery(serializers.Serializer[Any]):
    format = Choice(_JOURNAL_FORMATS, default="csv")


class TransferFilters(filters.AmountFilters, filters.AnnotationFilters):
    account = filters.by_account("account")
    code_prefix = filters.by_code_prefix("account")
    book = filters.by_book()
    kind = By(Choice(Kind), "kind", "Bookkeeping is left out unless it is asked for.")
    reference = By(Text(), "reference")
    hold = By(Digits(), "hold__id")
    reverses = By(Digest(), "reverses")
    start = filters.from_start("effective_at")
    end = filters.through_end("effective_at")

    of_one_line = ("account", "code_prefix", "asset", "amount", "amount_min", "amount_max")

    def apply(self, rows: Any, names: Any) -> Any:
        """One line must meet all the filters on lines, and be the caller's own, so they reveal no other."""
        caller, bookkeeping = self.request, self.data.get("kind") == Kind.BOOKKEEPING
        rows = super().apply(rows, [name for name in names if name not in self.of_one_line])
        if caller.scoped or not self.data.keys().isdisjoint(self.of_one_line):
            parts = super().apply(caller.postings() if bookkeeping else caller.lines(), self.of_one_line)
            rows = rows.filter(seq__in=parts.values("transfer"))
        return rows if bookkeeping else rows.exclude(kind=Kind.BOOKKEEPING)


class Transfers(Resource):
    noun = "transfer"

    @Operation(TransferSerializer, filters=TransferFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List transfers, the last recorded first."""
        return self.page(journal.with_lines(self.caller.rows(Transfer)), "-seq")

    @Operation(TransferSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a transfer."""
        return self.reply(self.found(journal.with_lines(self.caller.transfers()), _ID))

    @Operation(
        TransferSerializer, (permissions.POST,), TransferRequest, keyed=True, status=201, examples=_EXAMPLES
    )
    def create(self, request: Request) -> Response:
        """Make a transfer.

        Debiting an account without a floor, as a deposit does, also needs `kuatia_ledger.debit_without_floor`.
        """
        [order] = orders(self.caller, {"": self.body() | {"key": self.key}})
        with locating(order.places):
            return receipt_reply(self, self.caller.ledger.commit(order.intent))

    @action(["POST"], detail=False)
    @Operation(PreviewSerializer, (permissions.POST, permissions.VIEW), TransferRequest, examples=_EXAMPLES)
    def preview(self, request: Request) -> Response:
        """See the postings and balances that a transfer would give, or its refusal. Nothing moves."""
        [order] = orders(self.caller, {"": self.body()})
        with locating(order.places):
            plan = self.caller.ledger.plan(order.intent)
        return self.respond(PreviewSerializer(preview_of(self.caller, plan)).data)

    @action(["POST"], detail=False)
    @Operation(
        BatchSerializer,
        (permissions.POST,),
        BatchRequest,
        keyed=True,
        status=201,
        examples={
            "Two payments": {"transfers": [PAYMENT | {"key": "order-18"}, PAYMENT | {"key": "order-19"}]}
        },
    )
    def batch(self, request: Request) -> Response:
        """Make several transfers in order, all or nothing."""
        bodies = {f"transfers[{index}].": body for index, body in enumerate(self.body()["transfers"])}
        receipts = self._commit_many(orders(self.caller, bodies))
        shown = journal.committed(self.caller, [receipt.transfer_id for receipt in receipts])
        results = [row | {"replayed": receipt.replayed} for row, receipt in zip(shown, receipts, strict=True)]
        return self.respond({"results": results}, replayed=all(receipt.replayed for receipt in receipts))

    @action(["POST"], detail=True)
    @Operation(
        TransferSerializer,
        (permissions.REVERSE,),
        ReversalRequest,
        keyed=True,
        status=201,
        examples={"A refund": {"reason": "Goods returned"}},
    )
    def reverse(self, request: Request, id: str) -> Response:
        """Make the opposite transfer, linked to this one. A second request replays the first.

        It debits whoever the original credited, and is checked as any debit is.
        """
        original, body = self.found(self.caller.transfers(), _ID), self.body()
        self.caller.require_debit(access.debited_by_reversal(original), named=False)
        return receipt_reply(self, self.caller.ledger.reverse(original, key=self.key, **body))

    @action(["GET"], detail=False)
    @Operation(None, query=ExportQuery, filters=TransferFilters, files=_JOURNAL_FORMATS)
    def export(self, request: Request) -> HttpResponseBase:
        """Download the lines of every matching transfer, in the order of their recording."""
        transfers, format = self.filtered(self.caller.rows(Transfer)), self.query["format"]
        shown = partial(journal.exported, self.caller) if self.caller.scoped else None
        return Download(export_journal(transfers, format, bom=True, shown=shown), format, "journal")

    def shown(self, rows: Sequence[Any]) -> Any:
        return journal.shown_transfers(self.caller, rows)

    def _commit_many(self, made: Sequence[Order]) -> Sequence[Receipt]:
        try:
            with locating(*(order.places for order in made)):
                return self.caller.ledger.commit_many([order.intent for order in made], key=self.key)
        except LedgerError as refusal:
            path = f"transfers[{refusal.index}]"
            if refusal.index is not None and not (refusal.field or "").startswith(path):
                refusal.field = f"{path}.{refusal.field}" if refusal.field else path
            raise


def receipt_reply(view: Resource, receipt: Receipt) -> Response:
    [shown] = journal.committed(view.caller, [receipt.transfer_id])
    return view.respond(shown, replayed=receipt.replayed)
