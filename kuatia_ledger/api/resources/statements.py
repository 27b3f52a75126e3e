"""A statement, as a page of JSON or as a whole file. It is of an account, or of the branch under a code."""

from collections.abc import Iterator, Mapping, Sequence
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
from ...store import history, store_for
from ..plumbing.callers import Caller
from ..plumbing.codes import Refusal
from ..plumbing.field_errors import blaming
from ..plumbing.fields import (
    Amount,
    Choice,
    Digest,
    GrowingChoice,
    Instant,
    Moment,
    QueryTruth,
    Text,
    instant_text,
)
from ..plumbing.pages import PageQuery
from .transfer_shapes import debtors_in, formatted_sides, sees_whole, veiled


class FormatQuery(serializers.Serializer[Any]):
    format = Choice(("json", "csv", "xlsx"), default="json", help_text="A file holds the whole report.")


class StatementQuery(FormatQuery, PageQuery):
    asset = Text(help_text="An asset's code.")
    start = Moment(required=False, help_text="From this time, or the start of this day.")
    end = Moment(required=False, help_text="Through this time, or the end of this day.")
    newest_first = QueryTruth(
        required=False, help_text="By default the oldest line comes first, as in a file."
    )


class StatementLineSerializer(serializers.Serializer[Any]):
    transfer = Digest()
    kind = GrowingChoice(Kind)
    effective_at = Instant()
    description = serializers.CharField(allow_blank=True)
    reference = serializers.CharField(allow_blank=True)
    account = serializers.CharField(help_text="In the statement of a branch, this differs from line to line.")
    memo = serializers.CharField(allow_blank=True)
    other_accounts = serializers.ListField(
        child=serializers.CharField(),
        help_text="The transfer's other accounts, as far as you may see its lines.",
    )
    debit = Amount(allow_null=True)
    credit = Amount(allow_null=True)
    balance = Amount()


class StatementSerializer(serializers.Serializer[Any]):
    """Balances are positive on the normal side of the account's type: credit, unless asset or expense."""

    account = serializers.CharField()
    asset = serializers.CharField()
    opening = Amount(help_text="Before the period.")
    closing = Amount(help_text="After the period.")
    brought_forward = Amount(help_text="Before this page's oldest line.")
    next = serializers.CharField(allow_null=True)
    results = StatementLineSerializer(many=True)


def page(
    code: str, query: Mapping[str, Any], request: Request, caller: Caller, *, branch: bool = False
) -> dict[str, Any]:
    """What `StatementSerializer` describes. Going through its fields would take longer than reading the page."""
    with blaming(after="cursor"):
        found = reports.statement(
            code,
            query["asset"],
            after=query.get("cursor"),
            limit=query["limit"],
            newest_first=query.get("newest_first", False),
            using=caller.using,
            **_period(query),
            branch=branch,
        )
    asset = found.asset
    following = found.next and replace_query_param(request.build_absolute_uri(), "cursor", found.next)
    results = [
        {
            "transfer": (transfer := line.transfer).id,
            "kind": transfer.kind,
            "effective_at": instant_text(transfer.effective_at),
            "description": transfer.description,
            "reference": transfer.reference,
            "account": line.account.code,
            "memo": line.memo,
            "other_accounts": others,
            **formatted_sides(line.amount, asset.decimals),
            "balance": asset.format(balance),
        }
        for (line, balance), others in zip(found.lines, _other_accounts(caller, found.lines), strict=True)
    ]
    figures = {name: asset.format(getattr(found, name)) for name in ("opening", "closing", "brought_forward")}
    return {
        "account": found.account.code,
        "asset": asset.code,
        **figures,
        "next": following,
        "results": results,
    }


def _other_accounts(caller: Caller, rows: Sequence[reports.StatementLine]) -> Iterator[list[str]]:
    lines = history.lines_of(store_for(caller.using), [row.line.transfer_seq for row in rows]).by_transfer
    parties = {seq: dict.fromkeys([line.account for line in each]) for seq, each in lines.items()}
    own = caller.own(set[str]().union(*parties.values()))
    whole = {seq: sees_whole(len(each), debtors_in(each), own) for seq, each in lines.items()}
    veil = veiled(caller, (line.transfer.id for line, _ in rows if line.transfer.kind != Kind.PAYMENT))
    for line, _ in rows:
        seq, account = line.transfer_seq, line.account.code
        sees_all = whole[seq] and line.transfer.id not in veil
        yield [code for code in parties[seq] if code != account and (sees_all or code in own)]


def download(account: Account | str, query: Mapping[str, Any], using: str) -> HttpResponseBase:
    """A code stands for its branch."""
    for name in ("cursor", "newest_first"):
        if query.get(name):
            message = f"a file holds the whole statement, oldest first; leave {name} out"
            raise Refusal("invalid_value", message, field=name)
    branch = isinstance(account, str)
    table = report_tables.statement(
        account, query["asset"], branch=branch, other_accounts=branch, using=using, **_period(query)
    )
    name = slugify(f"statement {str(account).replace(':', ' ')}")[:100]
    return table_response(*table, query["format"], name=name)


def _period(query: Mapping[str, Any]) -> dict[str, Any]:
    return {"start": query.get("start"), "end": query.get("end")}
