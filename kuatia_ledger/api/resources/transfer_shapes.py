"""Transfers and their lines, as a caller may see them."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby, islice
from types import SimpleNamespace
from typing import Any

from django.db.models import F, Prefetch, QuerySet
from rest_framework import serializers

from ...core.effects import Posted
from ...core.envelope import Kind, Line
from ...core.names import SYSTEM_PREFIX, fold
from ...files.journal import JournalRow
from ...files.numbers import EXACT
from ...models import Asset, JournalLine, Transfer
from ..plumbing.callers import Caller
from ..plumbing.fields import (
    Actor,
    Amount,
    Digest,
    Digits,
    GrowingChoice,
    Instant,
    Metadata,
    UserDataSerializer,
)

OTHERS = f"{SYSTEM_PREFIX}others"
"""Stands in an export for the lines that are out of view, so that each entry still balances."""


class LineSerializer(serializers.Serializer[Any]):
    """A debit or a credit; the other side is null."""

    account = serializers.CharField()
    asset = serializers.CharField(source="asset.code")
    debit = Amount(allow_null=True)
    credit = Amount(allow_null=True)
    memo = serializers.CharField(allow_blank=True)


def sides(amount: int) -> dict[str, int | None]:
    return {"debit": -amount if amount < 0 else None, "credit": amount if amount > 0 else None}


def sees_whole(line_count: int, debtors: set[str], own: set[str]) -> bool:
    """Whether to show all of a transfer's lines, or only those of the caller's `own` accounts.

    Whoever paid for all of it sees where the money went, and one payment shows both its ends. In anything
    else, such as a payroll, the other lines are other people's business.
    """
    return line_count == 2 or debtors <= own


def _in_view(lines: Sequence[Line] | Sequence[JournalRow], debtors: set[str], own: set[str]) -> list[bool]:
    whole = sees_whole(len(lines), debtors, own)
    return [whole or line.account in own for line in lines]


def visible_lines(lines: Sequence[Line], own: set[str], assets: dict[str, Asset]) -> list[dict[str, Any]]:
    """`assets` are keyed by folded code."""
    in_view = _in_view(lines, {line.account for line in lines if line.amount < 0}, own)
    return [
        {"account": line.account, "asset": assets[fold(line.asset)], **sides(line.amount), "memo": line.memo}
        for line, shown in zip(lines, in_view, strict=True)
        if shown
    ]


class TransferSerializer(serializers.Serializer[Any]):
    id = Digest()
    kind = GrowingChoice(Kind)
    lines = LineSerializer(many=True, source="lines_in_view")
    description = serializers.CharField(allow_blank=True)
    reference = serializers.CharField(allow_blank=True)
    book = serializers.CharField(source="book.name", allow_null=True)
    effective_at = Instant()
    recorded_at = Instant()
    reverses = Digest(source="reverses_id", allow_null=True)
    reversed_by = Digest(source="reversal_id", allow_null=True)
    refund_of = Digest(source="refund_of_id", allow_null=True)
    reason = serializers.CharField(allow_blank=True)
    hold = Digits(source="hold_id", allow_null=True)
    key = serializers.CharField(allow_null=True)
    actor = Actor()
    metadata = Metadata()
    user_data = UserDataSerializer()

    def to_representation(self, instance: Any) -> dict[str, Any]:
        caller, rows = self.context["caller"], instance.all_lines
        lines = [Line(row.code, row.asset.code, row.amount, row.memo) for row in rows]
        assets = {row.asset.folded: row.asset for row in rows}
        instance.lines_in_view = visible_lines(lines, self.context["own"], assets)
        shown = super().to_representation(instance)
        return shown | {"key": None} if caller.confined and instance.scope != caller.ledger.scope else shown


def with_lines(transfers: QuerySet[Transfer]) -> QuerySet[Transfer]:
    """With what `TransferSerializer` reads, and no more: building model instances is most of a page's time."""
    lines = JournalLine.objects.using(transfers.db).select_related("asset").annotate(code=F("account__code"))
    lines = lines.only("transfer", "amount", "memo", "asset")
    transfers = transfers.select_related("book").annotate(reversal_id=F("reversals__id"))
    return transfers.prefetch_related(Prefetch("lines", lines, to_attr="all_lines"))


def shown_transfers(caller: Caller, transfers: Sequence[Any]) -> list[dict[str, Any]]:
    """`transfers` come from `with_lines`."""
    own = caller.own({line.code for transfer in transfers for line in transfer.all_lines})
    shape = TransferSerializer(context={"caller": caller, "own": own})
    return [shape.to_representation(transfer) for transfer in transfers]


def committed(caller: Caller, ids: Sequence[str]) -> list[dict[str, Any]]:
    """The transfers of some receipts, in their order and as they were made. Only a replay is read back."""
    found = {effect.id: _as_row(effect) for effect in caller.effects if isinstance(effect, Posted)}
    if replayed := [id for id in ids if id not in found]:
        found |= with_lines(caller.rows(Transfer)).in_bulk(replayed)
    return [shown | {"reversed_by": None} for shown in shown_transfers(caller, [found[id] for id in ids])]


def _as_row(posted: Posted) -> Any:
    """With what a row from `with_lines` has."""
    envelope, details = posted.envelope, posted.envelope.details
    assets = {
        code: Asset(code=code, folded=fold(code), decimals=posted.directory.assets[code].decimals)
        for code in {line.asset for line in envelope.lines}
    }
    return SimpleNamespace(
        **posted._asdict(),
        **{name: getattr(envelope, name) for name in ("kind", "reason", "scope")},
        **{
            name: getattr(details, name) for name in ("description", "reference", "key", "actor", "user_data")
        },
        metadata=details.metadata,
        book=details.book and SimpleNamespace(name=details.book),
        reverses_id=envelope.reverses,
        refund_of_id=envelope.refund and envelope.refund.original,
        hold_id=envelope.hold,
        all_lines=[
            SimpleNamespace(code=account, asset=assets[asset], amount=amount, memo=memo)
            for account, asset, amount, memo in envelope.lines
        ],
    )


def exported(caller: Caller, rows: Iterable[JournalRow]) -> Iterator[JournalRow]:
    entries = (list(group) for _, group in groupby(rows, key=lambda row: row.transfer))
    while page := list(islice(entries, 500)):
        own = caller.own({row.account for entry in page for row in entry})
        for entry in page:
            yield from _visible_rows(entry, own)


def _visible_rows(entry: list[JournalRow], own: set[str]) -> Iterator[JournalRow]:
    others: dict[str, JournalRow] = {}
    in_view = _in_view(entry, {row.account for row in entry if row.amount > 0}, own)
    for row, shown in zip(entry, in_view, strict=True):
        if shown:
            yield row
        else:
            so_far = others[row.asset].amount if row.asset in others else Decimal(0)
            amount = EXACT.add(so_far, row.amount)
            others[row.asset] = row._replace(account=OTHERS, account_type="", memo="", amount=amount)
    yield from (row for row in others.values() if row.amount)
