"""Reading back what a write made. Only what never changes is read, so the answer is the same years later."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from .. import days
from ..core.accounts import USER_FLAGS
from ..core.envelope import Kind, Line
from ..core.names import fold
from ..core.reservations import details_from_json
from ..models import (
    Account,
    AccountVersion,
    Asset,
    ClosingMark,
    Hold,
    JournalLine,
    PendingSaga,
    PeriodChange,
    Transfer,
)
from ..store import Store
from ..store.database import chunks
from . import effects
from .effects import Change, Effect, change

TRANSFER, HOLD, RESERVATION, SAGA = "transfer", "hold", "reservation", "saga"
VERSION, PERIOD, MARK, ASSET = "account_version", "period", "closing_mark", "asset"

Found = Iterator[tuple[object, Change]]


class Made(NamedTuple):
    kind: str
    ref: str


def read(store: Store, made: Sequence[Made]) -> dict[Made, Change]:
    """In the order of `made`. Whatever is missing, as after an import that undid itself, is left out."""
    found = {}
    for kind, reader in _READERS.items():
        for refs in chunks([one.ref for one in made if one.kind == kind]):
            found.update({Made(kind, str(ref)): what for ref, what in reader(store, refs)})
    return {one: found[one] for one in made if one in found}


def effect_of(store: Store, changes: Iterable[Change]) -> Effect:
    listed = list(changes)
    codes = {line.asset for one in listed for line in one.lines}
    for settings in (one.facts.get(side, {}) for one in listed for side in ("before", "after")):
        codes.update(settings.get("floors", ()), settings.get("ceilings", ()))
    return Effect(listed, dict(store.rows(Asset).filter(code__in=codes).values_list("code", "decimals")))


def respelled(store: Store, lines: Sequence[Line]) -> list[Line] | None:
    """With the codes as the ledger spells them, or None if one names nothing."""
    assets = dict(store.rows(Asset).values_list("folded", "code"))
    accounts: dict[str, str] = {}
    for part in chunks(list({fold(line.account) for line in lines})):
        accounts.update(store.rows(Account).filter(folded__in=part).values_list("folded", "code"))
    if not all(fold(line.account) in accounts and fold(line.asset) in assets for line in lines):
        return None
    return [
        line._replace(account=accounts[fold(line.account)], asset=assets[fold(line.asset)]) for line in lines
    ]


def _said(by: Any) -> dict[str, Any]:
    """What a transfer, a hold or their details say about themselves."""
    return {
        "description": by.description,
        "reference": by.reference,
        "book": by.book and str(by.book),
        "metadata": by.metadata,
        "user_data": (any(by.user_data) and [str(number) for number in by.user_data]) or None,
    }


def _seconds(row: Hold | PendingSaga) -> int | None:
    """Rounded up, since a reservation's deadline is worked out a moment before it is made."""
    return None if row.expires_at is None else -((row.created_at - row.expires_at) // timedelta(seconds=1))


def _transfers(store: Store, ids: Sequence[str]) -> Found:
    rows = list(store.rows(Transfer).filter(id__in=ids).select_related("book", "hold__account"))
    lines = defaultdict(list)
    stored = store.rows(JournalLine).filter(transfer__in=[row.seq for row in rows]).order_by("id")
    for seq, account, asset, amount, memo in stored.values_list(
        "transfer", "account__code", "asset__code", "amount", "memo"
    ):
        lines[seq].append(Line(account, asset, amount, memo))
    for row in rows:
        escrow = row.kind == Kind.CAPTURE and row.hold and row.hold.authority_id and row.hold.account.code
        yield (
            row.id,
            change(
                row.kind,
                lines[row.seq],
                **_said(row),
                effective_at=row.effective_at.isoformat() if row.dated else None,
                reason=row.reason,
                reverses=row.reverses_id,
                refund_of=row.refund_of_id,
                hold=row.hold_id and str(row.hold_id),
                escrow_of=escrow or None,
            ),
        )


def _holds(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(Hold).filter(id__in=ids).select_related("account", "authority", "asset", "book"):
        lines = [Line(row.account.code, row.asset.code, -row.amount)]
        lines += [Line(row.authority.code, row.asset.code, row.amount)] if row.authority else []
        dated = store.rows(Transfer).filter(hold=row).order_by("seq").values_list("dated", "effective_at")[:1]
        when = next((instant.isoformat() for given, instant in dated if given), None)
        yield row.id, change(effects.HOLD, lines, **_said(row), effective_at=when, expires_in=_seconds(row))


def _reservations(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(PendingSaga).filter(id__in=ids):
        asked, details = (
            [Line(*line) for line in row.request["lines"]],
            details_from_json(row.request["details"]),
        )
        facts = _said(details) | {"effective_at": row.request["details"]["effective_at"]}
        yield (
            row.id,
            change(effects.RESERVATION, respelled(store, asked) or asked, **facts, expires_in=_seconds(row)),
        )


def _versions(store: Store, ids: Sequence[str]) -> Found:
    versions = store.rows(AccountVersion).select_related("account", "book")
    for row in versions.filter(id__in=ids):
        facts, after = {"account": row.account.code, "reason": row.reason}, _settings(row)
        earlier = versions.filter(account=row.account, version__lt=row.version).order_by("-version")
        if row.version == 1:
            yield row.id, change(effects.OPENING, **facts, after={k: v for k, v in after.items() if v})
        elif row.change == "unfrozen":
            # So that it lifts the freeze that the checker saw, and no later one.
            freeze = earlier.filter(change="frozen").first() or earlier[0]
            frozen = {"frozen_in_version": freeze.version, "frozen_because": freeze.reason}
            yield row.id, change(effects.UNFREEZING, **facts, **frozen)
        else:
            before = _settings(earlier[0])
            names = [name for name in after if after[name] != before[name]]
            before, after = ({name: side[name] for name in names} for side in (before, after))
            yield row.id, change(effects.UPDATE, **facts, before=before, after=after)


def _settings(row: AccountVersion) -> dict[str, Any]:
    return {
        **{name: getattr(row, name) for name in ("name", "type", *effects.LIMITS, "metadata")},
        "flags": int(row.flags & USER_FLAGS),
        "book": row.book and row.book.name,
        "user_data": [str(number) for number in row.user_data] if any(row.user_data) else None,
    }


def _periods(store: Store, ids: Sequence[str]) -> Found:
    changes = store.rows(PeriodChange)
    for row in changes.filter(id__in=ids):
        was = changes.filter(id__lt=row.id).latest("id").through
        span = {"closed_through": str(was), "stays_closed_through": row.through and str(row.through)}
        yield row.id, change(effects.REOPENING, **span, reason=row.reason)


def _marks(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(ClosingMark).filter(id__in=ids).select_related("transfer"):
        entry = {"transfer": row.transfer.id, "day": str(days.day_of(row.transfer.effective_at))}
        yield row.id, change(effects.MARK, **entry, closing=row.marked, reason=row.reason)


def _assets(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(Asset).filter(id__in=ids):
        yield row.id, change(effects.ASSET, asset=row.code)


_READERS: dict[str, Callable[[Store, Sequence[str]], Found]] = {
    TRANSFER: _transfers,
    HOLD: _holds,
    RESERVATION: _reservations,
    VERSION: _versions,
    PERIOD: _periods,
    MARK: _marks,
    ASSET: _assets,
}
