"""Transfers and their lines, as a caller may see them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import compress, groupby, islice
from typing import Any, NamedTuple

from django.db.models import QuerySet
from rest_framework import serializers

from ...core.amounts import format_amount
from ...core.effects import Posted
from ...core.envelope import Kind, Line
from ...core.names import SYSTEM_PREFIX, fold
from ...files.journal import JournalRow
from ...files.numbers import EXACT
from ...models import Asset, JournalLine, Transfer
from ...models.record import user_data_columns
from ...store import history, store_for
from ...store.database import chunks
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
    instant_text,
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


def formatted_sides(amount: int, decimals: int) -> dict[str, str | None]:
    text = format_amount(abs(amount), decimals)
    return {"debit": text if amount < 0 else None, "credit": text if amount > 0 else None}


def debtors_in(lines: Iterable[Line]) -> set[str]:
    return {line.account for line in lines if line.amount < 0}


def sees_whole(line_count: int, debtors: set[str], own: set[str]) -> bool:
    """Whether to show all of a transfer's lines, or only those of the caller's `own` accounts.

    Whoever paid for all of it sees where the money went, and one payment shows both its ends. In anything
    else, such as a payroll, the other lines are other people's business.
    """
    return line_count == 2 or debtors <= own


def veiled(caller: Caller, ids: Iterable[str]) -> set[str]:
    """Those of the transfers that give back one which several paid, and not all from the caller's accounts.

    They show only the caller's own lines. The others would tell how a draw was split, and so what its sources had.
    """
    if not caller.confined:
        return set()
    originals, payers = {}, defaultdict[str, set[str]](set)
    for part in chunks(list(ids)):
        links = caller.rows(Transfer).filter(id__in=part, kind__in=(Kind.REFUND, Kind.REVERSAL))
        for id, *linked in links.values_list("id", "refund_of", "reverses__refund_of", "reverses"):
            originals[id] = next(filter(None, linked))
    for part in chunks(list(set(originals.values()))):
        debits = caller.rows(JournalLine).filter(transfer__id__in=part, amount__lt=0)
        for id, code in debits.values_list("transfer__id", "account__code"):
            payers[id].add(code)
    own = caller.own(code for codes in payers.values() if len(codes) > 1 for code in codes)
    return {id for id, original in originals.items() if len(payers[original]) > 1 and payers[original] - own}


def _in_view(
    lines: Sequence[Line] | Sequence[JournalRow], debtors: set[str], own: set[str], is_veiled: bool = False
) -> list[bool]:
    whole = sees_whole(len(lines), debtors, own) and not is_veiled
    return [whole or line.account in own for line in lines]


def visible_lines(lines: Sequence[Line], own: set[str], assets: dict[str, Asset]) -> list[dict[str, Any]]:
    """`assets` are keyed by folded code."""
    in_view = _in_view(lines, debtors_in(lines), own)
    return [
        {"account": line.account, "asset": assets[fold(line.asset)], **sides(line.amount), "memo": line.memo}
        for line, shown in zip(lines, in_view, strict=True)
        if shown
    ]


def hidden_in(caller: Caller, transfer: Transfer) -> set[str]:
    """The accounts that giving it back could touch, and that the caller does not see in it."""
    if not caller.confined:
        return set()
    original = history.without_postings(transfer)
    lines, parties = original.lines, {original.refund_to, *(line.account for line in original.lines)}
    own = caller.own(filter(None, parties))
    seen = compress(lines, _in_view(lines, debtors_in(lines), own, bool(veiled(caller, [transfer.id]))))
    return set(filter(None, parties)) - own - {line.account for line in seen}


class TransferSerializer(serializers.Serializer[Any]):
    id = Digest()
    kind = GrowingChoice(Kind)
    lines = LineSerializer(many=True)
    description = serializers.CharField(allow_blank=True)
    reference = serializers.CharField(allow_blank=True)
    book = serializers.CharField(allow_null=True)
    effective_at = Instant()
    recorded_at = Instant()
    reverses = Digest(allow_null=True)
    reversed_by = Digest(allow_null=True)
    refund_of = Digest(allow_null=True)
    reason = serializers.CharField(allow_blank=True)
    hold = Digits(allow_null=True)
    key = serializers.CharField(allow_null=True)
    actor = Actor()
    metadata = Metadata()
    user_data = UserDataSerializer()


class Heading(NamedTuple):
    """What is shown of a transfer besides its lines. The names are those of its columns."""

    seq: int
    id: str
    kind: str
    description: str
    reference: str
    book__name: str | None
    effective_at: datetime
    recorded_at: datetime
    reverses: str | None
    reversals__id: str | None
    refund_of: str | None
    reason: str
    hold: int | None
    key: str | None
    scope: str
    actor: str
    metadata: Any
    user_data_128: int
    user_data_64: int
    user_data_32: int


def headings(transfers: QuerySet[Transfer]) -> QuerySet[Transfer, Any]:
    """Rows with the fields of a `Heading`. Building model instances would be most of a page's time."""
    return transfers.values_list(*Heading._fields, named=True)


def shown_transfers(caller: Caller, transfers: Sequence[Heading]) -> list[dict[str, Any]]:
    lines, decimals = history.lines_of(store_for(caller.using), [transfer.seq for transfer in transfers])
    own = caller.own({line.account for each in lines.values() for line in each})
    veil = veiled(caller, (one.id for one in transfers if one.refund_of or one.reverses))
    return [_shown(caller, one, lines[one.seq], decimals, own, one.id in veil) for one in transfers]


def committed(caller: Caller, ids: Sequence[str]) -> list[dict[str, Any]]:
    """The transfers of some receipts, in their order and as they were made. Only a replay is read back."""
    made = [effect for effect in caller.effects if isinstance(effect, Posted)]
    own = caller.own({line.account for posted in made for line in posted.envelope.lines})
    found, veil = {}, veiled(caller, (one.id for one in made if one.envelope.refund or one.envelope.reverses))
    for posted in made:
        lines, assets = posted.envelope.lines, posted.directory.assets
        decimals = {line.asset: assets[line.asset].decimals for line in lines}
        found[posted.id] = _shown(caller, _heading_of(posted), lines, decimals, own, posted.id in veil)
    for replayed in chunks([id for id in ids if id not in found]):
        for shown in shown_transfers(caller, list(headings(caller.rows(Transfer).filter(id__in=replayed)))):
            found[shown["id"]] = shown | {"reversed_by": None}
    return [found[id] for id in ids]


def _heading_of(posted: Posted) -> Heading:
    envelope, details = posted.envelope, posted.envelope.details
    return Heading(
        seq=0,
        id=posted.id,
        kind=envelope.kind.value,
        description=details.description,
        reference=details.reference,
        book__name=details.book,
        effective_at=posted.effective_at,
        recorded_at=posted.recorded_at,
        reverses=envelope.reverses,
        reversals__id=None,
        refund_of=envelope.refund.original if envelope.refund else None,
        reason=envelope.reason,
        hold=envelope.hold,
        key=details.key,
        scope=envelope.scope,
        actor=details.actor,
        metadata=details.metadata,
        **user_data_columns(details.user_data),
    )


def _shown(
    caller: Caller,
    transfer: Heading,
    lines: Sequence[Line],
    decimals: Mapping[str, int],
    own: set[str],
    is_veiled: bool,
) -> dict[str, Any]:
    """What `TransferSerializer` describes. Going through its fields would take several times as long."""
    if caller.confined:
        lines = list(compress(lines, _in_view(lines, debtors_in(lines), own, is_veiled)))
    return {
        "id": transfer.id,
        "kind": transfer.kind,
        "lines": [
            {"account": account, "asset": asset, **formatted_sides(amount, decimals[asset]), "memo": memo}
            for account, asset, amount, memo in lines
        ],
        "description": transfer.description,
        "reference": transfer.reference,
        "book": transfer.book__name,
        "effective_at": instant_text(transfer.effective_at),
        "recorded_at": instant_text(transfer.recorded_at),
        "reverses": transfer.reverses,
        "reversed_by": transfer.reversals__id,
        "refund_of": transfer.refund_of,
        "reason": transfer.reason,
        "hold": None if transfer.hold is None else str(transfer.hold),
        "key": None if caller.confined and transfer.scope != caller.ledger.scope else transfer.key,
        "actor": transfer.actor if caller.may_know(transfer.actor) else "",
        "metadata": transfer.metadata,
        "user_data": {
            "u128": str(transfer.user_data_128),
            "u64": str(transfer.user_data_64),
            "u32": str(transfer.user_data_32),
        },
    }


def exported(caller: Caller, rows: Iterable[JournalRow]) -> Iterator[JournalRow]:
    entries = (list(group) for _, group in groupby(rows, key=lambda row: row.transfer))
    while page := list(islice(entries, 500)):
        own = caller.own({row.account for entry in page for row in entry})
        veil = veiled(caller, (entry[0].transfer for entry in page))
        for entry in page:
            yield from _visible_rows(entry, own, entry[0].transfer in veil)


def _visible_rows(entry: list[JournalRow], own: set[str], is_veiled: bool) -> Iterator[JournalRow]:
    others: dict[str, JournalRow] = {}
    in_view = _in_view(entry, {row.account for row in entry if row.amount > 0}, own, is_veiled)
    for row, shown in zip(entry, in_view, strict=True):
        if shown:
            yield row
        else:
            so_far = others[row.asset].amount if row.asset in others else Decimal(0)
            amount = EXACT.add(so_far, row.amount)
            others[row.asset] = row._replace(account=OTHERS, account_type="", memo="", amount=amount)
    yield from (row for row in others.values() if row.amount)
