"""Creating and changing assets."""

from typing import TypedDict

from django.db.models import Q

from ..core.assets import AssetState, checked_asset
from ..core.errors import AlreadyExists, AssetInUse, InvalidValue
from ..core.names import AssetRef, fold
from ..models import Account, Asset, JournalLine, Posting
from ..store import Store, feed, gates, lookup
from .context import Context


class AssetChanges(TypedDict, total=False):
    name: str
    decimals: int
    unit: int | None


def create(context: Context, given: AssetState, actor: object) -> Asset:
    store, asset, actor = context.store, checked_asset(given), context.acting(actor)

    def work() -> Asset:
        gates.share(store, [])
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

    return store.transact(work)


def update(context: Context, ref: AssetRef, changes: AssetChanges, actor: object) -> Asset:
    store, actor = context.store, context.acting(actor)
    for name in changes.keys() - AssetChanges.__annotations__.keys():
        raise InvalidValue(f"an asset's {name} cannot be changed", field=name)

    def work() -> Asset:
        gates.take(store, gates.LEDGER)
        row = lookup.asset(store, ref)
        asset = checked_asset(row.as_state()._replace(**changes))
        if asset.decimals != row.decimals:
            _require_unused(store, row)
        if asset != row.as_state():
            store.change(row, name=asset.name, decimals=asset.decimals, unit=asset.unit)
            _announce(store, asset, "updated", actor)
        return row

    return store.transact(work)


def _require_unused(store: Store, asset: Asset) -> None:
    gates.require_latest_data(store, "changing an asset's decimals")
    limits = store.rows(Account).filter(~Q(floors={}) | ~Q(ceilings={})).values_list("floors", "ceilings")
    if (
        store.rows(JournalLine).filter(asset=asset).exists()
        or store.rows(Posting).filter(asset=asset).exists()
        or any(asset.code in floors or asset.code in ceilings for floors, ceilings in limits)
    ):
        raise AssetInUse(
            f"amounts of {asset.code} are already recorded, so its decimals are fixed",
            field="decimals",
            asset=asset.code,
        )


def _announce(store: Store, asset: AssetState, change: str, actor: str) -> None:
    store.catalogue.announce_change()
    unit = asset.unit and str(asset.unit)
    feed.emit(store, f"asset.{change}", asset=asset.code, decimals=asset.decimals, unit=unit, actor=actor)
