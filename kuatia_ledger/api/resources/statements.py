"""An account's statement, as a page of JSON or as a whole file."""

from collections.abc import Mapping
from typing import Any

from django.http import HttpResponseBase
from django.utils.text import slugify
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.utils.urls import replace_query_param

from ... import reports
from ...core.envelope import Kind
from ...files import report_tables, table_response
from ...models import Account
from ..plumbing.codes import Refusal
from ..plumbing.field_errors import blaming
from ..plumbing.fields import Amount, Choice, Digest, GrowingChoice, Instant, Moment, Text
from ..plumbing.pages import PageQuery
from .transfer_shapes import sides


class FormatQuery(serializers.Serializer[Any]):
    format = Choice(("json", "csv", "xlsx"), default="json", help_text="A file holds the whole report.")


class StatementQuery(FormatQuery, PageQuery):
    asset = Text(help_text="An asset's code.")
    start = Moment(required=False, help_text="From this time, or the start of this day.")
    end = Moment(required=False, help_text="Through this time, or the end of this day.")


class StatementLineSerializer(serializers.Serializer[Any]):
    transfer = Digest(source="transfer.id")
    kind = GrowingChoice(Kind, source="transfer.kind")
    effective_at = Instant(source="transfer.effective_at")
    description = serializers.CharField(source="transfer.description", allow_blank=True)
    reference = serializers.CharField(source="transfer.reference", allow_blank=True)
    memo = serializers.CharField(allow_blank=True)
    debit = Amount(allow_null=True)
    credit = Amount(allow_null=True)
    balance = Amount()


class StatementSerializer(serializers.Serializer[Any]):
    """Balances are positive on the normal side of the account's type: credit, unless asset or expense."""

    account = serializers.CharField(source="account.code")
    asset = serializers.CharField(source="asset.code")
    opening = Amount(help_text="Before the period.")
    closing = Amount(help_text="After the period.")
    brought_forward = Amount(help_text="Before this page.")
    next = serializers.CharField(allow_null=True)
    results = StatementLineSerializer(many=True)


def page(account: Account, query: Mapping[str, Any], request: Request, using: str) -> dict[str, Any]:
    with blaming(after="cursor"):
        found = reports.statement(
            account,
            query["asset"],
            after=query.get("cursor"),
            limit=query["limit"],
            using=using,
            **_period(query),
        )
    results = [
        {"transfer": line.transfer, "asset": found.asset, "memo": line.memo, "balance": balance}
        | sides(line.amount)
        for line, balance in found.lines
    ]
    following = found.next and replace_query_param(request.build_absolute_uri(), "cursor", found.next)
    return vars(found) | {"next": following, "results": results}


def download(account: Account, query: Mapping[str, Any], using: str) -> HttpResponseBase:
    if "cursor" in query:
        raise Refusal("invalid_value", "a file holds the whole statement; leave cursor out", field="cursor")
    table = report_tables.statement(account, query["asset"], using=using, **_period(query))
    name = slugify(f"statement {account.code.replace(':', ' ')}")[:100]
    return table_response(*table, query["format"], name=name)


def _period(query: Mapping[str, Any]) -> dict[str, Any]:
    return {"start": query.get("start"), "end": query.get("end")}
