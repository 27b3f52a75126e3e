"""Creating and changing assets."""

from contextlib import suppress
from typing import TypedDict

from django.db.models import Q

from ...core import reservations
from ...core.assets import AssetState, checked_asset
from ...core.envelope import Envelope, net
from ...core.errors import AlreadyExists, AssetInUse, InvalidValue
from ...core.names import AssetRef, fold
from ...models import Account, Asset, JournalLine, PendingSaga, Posting
from ...store import Store, feed, locks, lookup
from ..context import Context


class AssetChanges(TypedDict, total=False):
    name: str
    decimals: int
    unit: int | None


def create(context: Context, given: AssetState, actor: object) -> Asset:
    store, asset, actor = context.store, checked_asset(given), context.acting(actor)

    def work() -> Asset:
        locks.share(store, [])
        if taken := store.rows(Asset).filter(folded=fold(asset.code)).first():
            raise AlreadyExists(f"asset {taken.code} already exists", field="code", asset=taken.code)
        row = Asset(
            code=asset.code,
            folded=fold(asset.code),
            name=asset.name,
            decimals=asset.decimals,
            unit=asset.unit,
        )
        store.insert(row)
        _announce(store, asset, "created", actor)
        return lookup.asset(store, asset.code)

    return store.write(work)


def get_or_create(context: Context, given: AssetState, actor: object) -> tuple[Asset, bool]:
    store, wanted = context.store, checked_asset(given)
    if not store.run(store.rows(Asset).filter(folded=fold(wanted.code)).exists):
        with suppress(AlreadyExists):
            return create(context, wanted, actor), True
    row = store.run(lambda: lookup.asset(store, wanted.code))
    if row.decimals != wanted.decimals:
        # Every amount that the caller went on to give would be out by a power of ten.
        raise AlreadyExists(
            f"asset {row.code} already exists, with {row.decimals} decimals and not {wanted.decimals}",
            field="decimals",
            asset=row.code,
        )
    return row, False


def update(context: Context, ref: AssetRef, changes: AssetChanges, actor: object) -> Asset:
    store, actor = context.store, context.acting(actor)
    for name in changes.keys() - AssetChanges.__annotations__.keys():
        raise InvalidValue(f"an asset's {name} cannot be changed", field=name)

    def work() -> Asset:
        locks.take(store, locks.LEDGER)
        row = lookup.asset(store, ref)
        asset = checked_asset(row.as_state()._replace(**changes))
        if asset.decimals != row.decimals:
            _require_unused(store, row)
        if asset != row.as_state():
            store.change(row, name=asset.name, decimals=asset.decimals, unit=asset.unit)
            _announce(store, asset, "updated", actor)
        return row

    return store.write(work)


def _require_unused(store: Store, asset: Asset) -> None:
    locks.require_latest_data(store, "changing an asset's decimals")
    if (
        store.rows(JournalLine).filter(asset=asset).exists()
        or store.rows(Posting).filter(asset=asset).exists()
        or _is_limited(store, asset)
        or _is_awaited(store, asset)
    ):
        raise AssetInUse(
            f"amounts of {asset.code} are already recorded, so its decimals are fixed",
            field="decimals",
            asset=asset.code,
        )


def _is_limited(store: Store, asset: Asset) -> bool:
    limits = store.rows(Account).filter(~Q(floors={}) | ~Q(ceilings={})).values_list("floors", "ceilings")
    return any(asset.code in floors or asset.code in ceilings for floors, ceilings in limits)


def _is_awaited(store: Store, asset: Asset) -> bool:
    """A reserved deposit has no posting yet, but its amount is already settled."""
    undecided = store.rows(PendingSaga).filter(status__in=reservations.UNDECIDED)
    for stored, scope in undecided.values_list("request", "scope"):
        request = reservations.from_json(stored, scope)
        creates = request.creates if isinstance(request, Envelope) else ()
        if any(fold(code) == asset.folded for _, code in net([*request.lines, *creates])):
            return True
    return False


def _announce(store: Store, asset: AssetState, change: str, actor: str) -> None:
    store.catalogue.announce_change()
    unit = asset.unit and str(asset.unit)
    feed.emit(store, f"asset.{change}", asset=asset.code, decimals=asset.decimals, unit=unit, actor=actor)
