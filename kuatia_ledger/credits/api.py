"""The routes under `credit-grants/` and `credits/`. A scope reads its wallets' credit, and can move none of it."""

from typing import Any
from uuid import uuid4

from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from .. import days
from ..api.extensions import Extension
from ..api.plumbing import filters
from ..api.plumbing.field_errors import Place, blaming, locating
from ..api.plumbing.fields import (
    Amount,
    Choice,
    Day,
    Digest,
    Digits,
    GivenInstant,
    GrowingChoice,
    Instant,
    ReasonRequest,
    Seconds,
    Text,
    Truth,
    Whole,
    optional_text,
)
from ..api.plumbing.filters import By
from ..api.plumbing.operations import Operation, Resource
from ..api.plumbing.pages import NEWEST_FIRST, PageQuery
from ..api.resources import statements
from ..api.resources.transfer_requests import DetailsRequest
from ..api.resources.transfer_shapes import TransferSerializer
from ..api.resources.transfers import receipt_reply
from ..core import limits
from ..core.names import fold
from ..core.state import unknown_account
from ..models import Account, JournalLine
from ..store import store_for
from . import commands, reports, wallets
from .facade import PRIORITIES, Credits
from .models import GrantQuerySet, Status
from .signals import SUBJECT


class OwnCode(serializers.CharField):
    """The code of one of the host's accounts."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_null=True, help_text="Null within a scope.", **options)

    def get_attribute(self, instance: Any) -> Any:
        return None if self.context["caller"].confined else super().get_attribute(instance)


class GrantSerializer(serializers.Serializer[Any]):
    id = Digits()
    account = serializers.CharField(source="wallet.account.code", help_text="The wallet.")
    asset = serializers.CharField(source="asset.code")
    amount = Amount()
    remaining = Amount(help_text="What it holds. Only a live grant gives any of that.")
    status = GrowingChoice(Status)
    priority = serializers.IntegerField()
    description = serializers.CharField(source="transfer.description", allow_blank=True)
    reference = serializers.CharField(source="transfer.reference", allow_blank=True)
    transfer = Digest(source="transfer.id", help_text="The transfer that granted it.")
    created_at = Instant(source="transfer.recorded_at")
    starts_at = Instant(allow_null=True)
    expires_at = Instant(allow_null=True)
    revoked_at = Instant(allow_null=True)
    lapses_to = OwnCode(source="lapses_to.code")

    def get_fields(self) -> dict[str, Any]:
        # A serializer has a `source` of its own.
        return {**super().get_fields(), "source": OwnCode(source="source.code")}


class _CreditRequest(DetailsRequest):
    effective_at = None  # type: ignore[assignment]
    account = Text(help_text="The wallet.")
    asset = Text()
    amount = Amount()


class GrantRequest(_CreditRequest):
    lapses_to = Text(required=False, allow_null=True, help_text="By default `source`.")
    priority = Whole(
        required=False, min_value=PRIORITIES[0], max_value=PRIORITIES[-1], help_text="The lowest goes first."
    )
    starts_at = GivenInstant(required=False, allow_null=True)
    expires_in = Seconds(required=False, allow_null=True, help_text="Seconds from its start.")
    expires_at = GivenInstant(required=False, allow_null=True, help_text="In place of `expires_in`.")

    def get_fields(self) -> dict[str, Any]:
        return {**super().get_fields(), "source": Text(help_text="The account that is debited.")}


class RevocationRequest(ReasonRequest):
    to = Text(required=False, help_text="Where what is left goes; by default the grant's `lapses_to`.")


class ChargeRequest(_CreditRequest):
    to = Text()
    partial = Truth(required=False, help_text="Whether less than the whole amount will do.")  # type: ignore[assignment]
    wallet = Truth(required=False, help_text="False leaves the wallet's own money alone.")
    memo = optional_text(limits.DESCRIPTION)


class CreditQuery(serializers.Serializer[Any]):
    account = Text(help_text="The wallet's code.")
    asset = Text(help_text="An asset's code.")


class CreditSerializer(serializers.Serializer[Any]):
    account = serializers.CharField()
    asset = serializers.CharField(source="asset.code")
    balance = Amount(help_text="What a charge could take now.")
    granted = Amount(help_text="The part of it that is in grants.")
    low_mark = Amount(allow_null=True)
    grants = GrantSerializer(many=True, help_text="The live ones, in the order of drawing.")


class CreditReportQuery(serializers.Serializer[Any]):
    start = Day(required=False, help_text="By default the first day of the fiscal year of `end`.")
    end = Day(required=False, help_text="By default today.")
    account = Text(required=False, help_text="Only this wallet.")


class ExpiringSerializer(serializers.Serializer[Any]):
    month = Day(allow_null=True, help_text="Its first day. Null for credit without a deadline.")
    amount = Amount()


class CreditReportSerializer(serializers.Serializer[Any]):
    asset = serializers.CharField(source="asset.code")
    opening = Amount()
    granted = Amount()
    used = Amount()
    refunded = Amount()
    lapsed = Amount(help_text="Expired or revoked.")
    closing = Amount()
    expiring = ExpiringSerializer(many=True, help_text="`closing`, by the month in which it runs out.")


class CreditReportsSerializer(serializers.Serializer[Any]):
    start = Day()
    end = Day()
    results = CreditReportSerializer(many=True)


class GrantFilters(filters.Filters):
    account = filters.by_account("wallet__account")
    asset = By(Text(), lambda rows, code, caller: rows.filter(wallet__asset=caller.asset(code)))
    status = By(Choice(Status), lambda rows, status, _: rows.having(status))


class Grants(Resource):
    noun = "grant"

    @Operation(GrantSerializer, filters=GrantFilters, paged=True)
    def list(self, request: Request) -> Response:
        """List grants of credit, newest first."""
        return self.page(self._grants(), NEWEST_FIRST)

    @Operation(GrantSerializer)
    def retrieve(self, request: Request, id: str) -> Response:
        """Read a grant."""
        return self.reply(self.found(self._grants()))

    @action(["GET"], detail=True)
    @Operation(statements.StatementSerializer, query=PageQuery)
    def statement(self, request: Request, id: str) -> Response:
        """Read what was granted, charged, refunded and lapsed on a grant, oldest first."""
        grant = self.found(self._grants())
        page = statements.page(
            grant.account.code, self.query | {"asset": grant.asset.code}, request, self.caller
        )
        if self.caller.confined:
            # The memo of a revocation is its reason, which a reversal or a correction of it repeats.
            lapsed = self.caller.rows(JournalLine).filter(transfer__in=grant.lapses.values("transfer"))
            reasons = set(lapsed.values_list("memo", flat=True))
            own = self.caller.own(code for line in page["results"] for code in line["other_accounts"])
            for line in page["results"]:
                line["other_accounts"] = [code for code in line["other_accounts"] if code in own]
                line["memo"] = "" if line["memo"] in reasons else line["memo"]
        return self.respond(page)

    @Operation(
        GrantSerializer,
        commands.grant_credit,
        GrantRequest,
        ledger_wide=True,
        keyed=True,
        status=201,
        examples={
            "For thirty days": {
                "account": "wallet:ana",
                "asset": "USD",
                "amount": "10.00",
                "source": "bank",
                "lapses_to": "fees",
                "expires_in": 2_592_000,
            }
        },
    )
    def create(self, request: Request) -> Response:
        """Give or sell a wallet credit. It is checked as a debit of `source`."""
        body = self.body()
        asset = self.caller.asset(body.pop("asset"))
        account, amount = body.pop("account"), asset.parse(body.pop("amount"))
        named = {"source": body["source"], "account": account, "lapses_to": body.get("lapses_to")}
        places = [Place(code, asset.code, at == "source", at, "amount") for at, code in named.items() if code]
        with locating(places), blaming(wallet="account"):
            # The key names the grant's account, which has to be the same when a request is approved.
            grant = self.caller.perform(
                commands.grant_credit, account, asset, amount, key=self.key or uuid4(), **body
            )
        return self.reply(grant, replayed=grant.replayed)

    @action(["POST"], detail=True)
    @Operation(
        GrantSerializer,
        commands.revoke_credit,
        RevocationRequest,
        ledger_wide=True,
        examples={"A chargeback": {"reason": "Chargeback", "to": "bank"}},
    )
    def revoke(self, request: Request, id: str) -> Response:
        """End a grant now, and take what it has left. A second request changes nothing."""
        grant, body = self.found(self._grants()), self.body()
        with locating([Place(body["to"], grant.asset.code, False, "to", "to")] if "to" in body else []):
            revoked = self.caller.perform(
                commands.revoke_credit, grant.wallet.account, grant.asset, grant.id, **body
            )
        return self.reply(revoked, replayed=revoked.replayed)

    def _grants(self) -> GrantQuerySet:
        rows = wallets.grants_in(store_for(self.caller.using))
        return rows.filter(self.caller.owning("wallet__account")).with_remaining()


class Wallets(Resource):
    noun = "credit"

    @action(["GET"], detail=False)
    @Operation(CreditSerializer, query=CreditQuery)
    def balance(self, request: Request) -> Response:
        """Read what a charge could take from a wallet now, and the grants that it would draw on."""
        account, asset = self._wallet(), self.caller.asset(self.query["asset"])
        with blaming(wallet="account"):
            credits = Credits(account, asset, ledger=self.caller.ledger)

        def read() -> dict[str, Any]:
            figures = {"balance": credits.balance(), "granted": credits.balance(wallet=False)}
            return figures | {"low_mark": credits.low_mark(), "grants": credits.grants()}

        return self.reply({"account": account.code, "asset": asset} | store_for(self.caller.using).read(read))

    @action(["POST"], detail=False)
    @Operation(
        TransferSerializer,
        commands.charge_credit,
        ChargeRequest,
        ledger_wide=True,
        keyed=True,
        status=201,
        examples={"For usage": {"account": "wallet:ana", "asset": "USD", "amount": "1.50", "to": "shop"}},
    )
    def charge(self, request: Request) -> Response:
        """Pay from a wallet's grants in order, and then from its own money. Refund it with `"to": "last"`."""
        body = self.body()
        asset = self.caller.asset(body.pop("asset"))
        account, payee, amount = body.pop("account"), body.pop("to"), asset.parse(body.pop("amount"))
        places = [Place(account, asset.code, True, "account", "amount")]
        places += [Place(payee, asset.code, False, "to", "amount")]
        with locating(places), blaming(wallet="account", payee="to"):
            receipt = self.caller.perform(
                commands.charge_credit, account, asset, amount, payee, key=self.key, **body
            )
        return receipt_reply(self, receipt)

    @action(["GET"], detail=False)
    @Operation(CreditReportsSerializer, query=CreditReportQuery)
    def report(self, request: Request) -> Response:
        """Read how the credit in grants moved in a period, and when what is left of it runs out."""
        end = self.query.get("end") or days.today()
        start, covered = self.query.get("start") or days.start_of_year(end), self.caller.own_accounts
        if "account" in self.query:
            covered = self.caller.rows(Account).filter(id=self._wallet().id)
        results = [
            vars(one) | {"expiring": [{"month": m, "amount": n, "asset": one.asset} for m, n in months]}
            for one in reports.report(start, end, wallets=covered, using=self.caller.using)
            for months in [one.expiring.items()]
        ]
        return self.reply({"start": start, "end": end, "results": results})

    def _wallet(self) -> Account:
        for account in self.caller.accounts().filter(folded=fold(self.query["account"])):
            return account
        raise unknown_account(self.query["account"])


EXTENSION = Extension({"credit-grants": Grants, "credits": Wallets}, [SUBJECT])
