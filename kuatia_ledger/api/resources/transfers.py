from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from django.http import HttpResponseBase
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ... import permissions
from ...core import limits
from ...core.receipts import Receipt
from ...files import export_journal
from ...files.downloads import Download
from ...ledger import Ledger
from ...models import Transfer
from ..plumbing.fields import Choice, Digest, ReasonRequest, optional_text
from ..plumbing.operations import Operation, Resource
from . import batches, refunds, transfer_shapes
from .previews import PreviewSerializer, preview_of
from .searches import TransferFilters
from .transfer_requests import DetailsRequest, TransferRequest, carry_out
from .transfer_shapes import TransferSerializer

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
    "A draw": {
        "draws": [
            {
                "sources": [{"account": "fees", "amount": "1.00"}, {"account": "wallet:ana"}],
                "to": "shop",
                "asset": "USD",
                "amount": "12.34",
            }
        ]
    },
    "A top-up": {
        "fills": [
            {
                "from": "bank",
                "targets": [{"account": "wallet:ana", "balance": "5000.00"}],
                "asset": "USD",
                "amount": "50.00",
                "partial": True,
            }
        ]
    },
    "An exchange": {
        "exchanges": [
            {
                "account": "wallet:ana",
                "sell": {"asset": "USD", "amount": "10.00"},
                "buy": {"asset": "EUR", "amount": "9.00"},
                "via": "fx",
            }
        ]
    },
    "On a condition": PAYMENT | {"only_if": [{"account": "wallet:ana", "asset": "USD", "at_least": "20.00"}]},
}
_CLOSING = {"A year's end": {"reason": "Closes 2025"}}
_ID = "[0-9a-fA-F]{64}"
_JOURNAL_FORMATS = ("csv", "xlsx", "hledger")


class ReversalRequest(DetailsRequest):
    book = None  # type: ignore[assignment]
    reason = optional_text(limits.DESCRIPTION)


class CorrectionRequest(TransferRequest):
    """The transfer as it should have been. Without `effective_at` it takes the original's date, while that is open."""

    reason = optional_text(limits.DESCRIPTION)


class CorrectionSerializer(serializers.Serializer[Any]):
    reversal = TransferSerializer()
    replacement = TransferSerializer()


class ClosingSerializer(serializers.Serializer[Any]):
    transfer = Digest()
    closing = serializers.BooleanField(help_text="Whether it is now marked as a closing entry.")


class ExportQuery(serializers.Serializer[Any]):
    format = Choice(_JOURNAL_FORMATS, default="csv")


class Transfers(Resource):
    noun = "transfer"

    @Operation(TransferSerializer, filters=TransferFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List transfers, the latest `effective_at` first."""
        search = TransferFilters(self.query, self.caller.rows(Transfer), self.caller)
        return self.listing(search.page(request.build_absolute_uri()))

    @Operation(TransferSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a transfer."""
        return self.reply(self.found(transfer_shapes.headings(self.caller.transfers()), _ID))

    @Operation(
        TransferSerializer,
        Ledger.commit,
        TransferRequest,
        for_customers=True,
        keyed=True,
        status=201,
        examples=_EXAMPLES,
    )
    def create(self, request: Request) -> Response:
        """Make a transfer.

        Debiting an account without a floor, as a deposit does, also needs `kuatia_ledger.debit_without_floor`.
        """
        commit = partial(self.caller.perform, Ledger.commit)
        return receipt_reply(self, carry_out(self.caller, self.body(), self.key, commit))

    @action(["POST"], detail=False)
    @Operation(
        PreviewSerializer,
        (permissions.POST, permissions.VIEW),
        TransferRequest,
        for_customers=True,
        examples=_EXAMPLES,
    )
    def preview(self, request: Request) -> Response:
        """See the postings and balances that a transfer would give, or its refusal. Nothing moves."""
        preview = carry_out(self.caller, self.body(), None, partial(preview_of, self.caller))
        return self.respond(PreviewSerializer(preview, context={"caller": self.caller}).data)

    @action(["POST"], detail=False)
    @Operation(
        batches.BatchSerializer,
        Ledger.commit_many,
        batches.BatchRequest,
        other_replies={200: batches.OutcomesSerializer},
        for_customers=True,
        keyed=True,
        status=201,
        examples={
            "Two payments": {"transfers": [PAYMENT | {"key": "order-18"}, PAYMENT | {"key": "order-19"}]}
        },
    )
    def batch(self, request: Request) -> Response:
        """Make several transfers in order: all or nothing, or with `"atomic": false` each by itself."""
        body = self.body()
        atomic = body.get("atomic", True)
        outcomes = batches.commit(self.caller, body["transfers"], self.key, self.sent["transfers"], atomic)
        results = batches.shown(self.caller, outcomes)
        response = self.respond({"results": results}, replayed=all(row.get("replayed") for row in results))
        response.status_code = 201 if atomic else 200
        return response

    @action(["POST"], detail=True)
    @Operation(
        TransferSerializer,
        Ledger.reverse,
        ReversalRequest,
        keyed=True,
        status=201,
        examples={"A mistake": {"reason": "Paid twice"}},
    )
    def reverse(self, request: Request, id: str) -> Response:
        """Make the opposite transfer, linked to this one. A second request replays the first.

        It debits whoever the original credited, and is checked as any debit is.
        """
        original, body = self._original(), self.body()
        self._require_own_payees(original)
        receipt = self.caller.perform(Ledger.reverse, original, key=self.key, **body)
        return receipt_reply(self, receipt)

    @action(["POST"], detail=True)
    @Operation(
        TransferSerializer,
        Ledger.refund,
        refunds.RefundRequest,
        for_customers=True,
        keyed=True,
        status=201,
        examples={
            "Part of it": {"amount": "5.00", "reason": "One item returned"},
            "Keeping the fee": {"shares": [{"account": "shop", "amount": "5.00"}]},
            "The last payer first": {"amount": "5.00", "to": "last"},
            "To one payer": {"to": [{"account": "wallet:ana", "amount": "5.00"}]},
            "A chargeback": {"shortfall_to": "fees"},
            "Part of an exchange": {"amount": "5.00", "asset": "USD", "unwind": True},
        },
    )
    def refund(self, request: Request, id: str) -> Response:
        """Give all or part of a payment or a capture back to whoever paid.

        It debits whoever the original credited, or those in `shares`, and `shortfall_to`. Each is checked as any
        debit is. With `unwind` it also debits whoever was credited in another asset.
        """
        original = self._original()
        return receipt_reply(self, refunds.refund(self.caller, original, self.body(), self.key))

    @action(["GET"], detail=True)
    @Operation(refunds.RefundableSerializer, query=refunds.RefundableQuery)
    def refundable(self, request: Request, id: str) -> Response:
        """Read what is left to refund. The lists are empty for a transfer that cannot be refunded."""
        left = refunds.refundable(self.caller, self._original(), self.query.get("to"))
        return self.respond(refunds.RefundableSerializer(left).data)

    @action(["POST"], detail=True)
    @Operation(
        CorrectionSerializer,
        Ledger.correct,
        CorrectionRequest,
        keyed=True,
        status=201,
        examples={"Another amount": PAYMENT | {"reason": "It was 12.34"}},
    )
    def correct(self, request: Request, id: str) -> Response:
        """Reverse this transfer and make its replacement: both, or neither. One that is reversed is refused."""
        original, body = self._original(), self.body()
        self._require_own_payees(original)
        correct = partial(self.caller.perform, Ledger.correct, original, reason=body.get("reason", ""))
        made = carry_out(self.caller, body, self.key, correct)
        shown = transfer_shapes.committed(self.caller, [receipt.transfer_id for receipt in made])
        return self.respond(dict(zip(made._fields, shown, strict=True)), replayed=made.replacement.replayed)

    @action(["POST"], detail=True, url_path="mark-closing")
    @Operation(ClosingSerializer, Ledger.mark_closing, ReasonRequest, ledger_wide=True, examples=_CLOSING)
    def mark_closing(self, request: Request, id: str) -> Response:
        """Record that this is a closing entry, which the income statement and the balance sheet leave out.

        In a closed period it also needs `kuatia_ledger.reopen_period`, though nothing is reopened.
        """
        return self._set_mark(Ledger.mark_closing, closing=True)

    @action(["POST"], detail=True, url_path="unmark-closing")
    @Operation(ClosingSerializer, Ledger.unmark_closing, ReasonRequest, ledger_wide=True, examples=_CLOSING)
    def unmark_closing(self, request: Request, id: str) -> Response:
        """Count a marked entry as any other again. It needs the same permissions as marking."""
        return self._set_mark(Ledger.unmark_closing, closing=False)

    @action(["GET"], detail=False)
    @Operation(None, query=ExportQuery, filters=TransferFilters, files=_JOURNAL_FORMATS)
    def export(self, request: Request) -> HttpResponseBase:
        """Download the lines of every matching transfer, in the order of their recording."""
        transfers, format = self.filtered(self.caller.rows(Transfer)), self.query["format"]
        shown = partial(transfer_shapes.exported, self.caller) if self.caller.confined else None
        return Download(export_journal(transfers, format, bom=True, shown=shown), format, "journal")

    def shown(self, rows: Sequence[Any]) -> Any:
        return transfer_shapes.shown_transfers(self.caller, rows)

    def _set_mark(self, mark: Callable[..., bool], *, closing: bool) -> Response:
        transfer, body = self.found(self.caller.transfers(), _ID), self.body()
        changed = self.caller.perform(mark, transfer, **body)
        return self.respond({"transfer": transfer.id, "closing": closing}, replayed=not changed)

    def _original(self) -> Transfer:
        """The transfer to give back. No refusal may name a party to it whom the caller cannot see."""
        original = self.found(self.caller.transfers(), _ID)
        self.caller.hidden = transfer_shapes.hidden_in(self.caller, original)
        return original

    def _require_own_payees(self, original: Transfer) -> None:
        """A reversal debits whoever the original credited."""
        if self.caller.confined:
            payees = original.lines.filter(amount__gt=0).values_list("account__code", flat=True)
            self.caller.require_own([*payees], named=False)


def receipt_reply(view: Resource, receipt: Receipt) -> Response:
    [shown] = transfer_shapes.committed(view.caller, [receipt.transfer_id])
    return view.respond(shown, replayed=receipt.replayed)
