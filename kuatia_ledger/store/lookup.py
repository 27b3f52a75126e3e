"""From what a caller names to the row that it means."""

from collections.abc import Collection
from typing import TypeVar

from django.db import models

from ..core import errors
from ..core.names import AccountRef, AssetRef, BookRef, code_of, fold
from ..core.receipts import Receipt
from ..core.state import unknown_account, unknown_asset, unknown_book
from ..models import Account, Asset, Book, Hold, PendingSaga, Saga, Transfer
from ..models.amounts import from_database
from .database import Database

Row = TypeVar("Row", bound=models.Model)
TransferRef = str | Receipt | Transfer

_ASSET = ("id", "code", "folded", "name", "decimals", "unit")
_ASSETS = f"SELECT {', '.join(_ASSET)} FROM kuatia_ledger_asset WHERE folded IN ({{}}) ORDER BY folded"
_BY_ID: dict[type[models.Model], tuple[str, type[errors.LedgerError]]] = {
    Hold: ("hold", errors.UnknownHold),
    PendingSaga: ("reservation", errors.UnknownReservation),
    Saga: ("saga", errors.UnknownSaga),
}


def account(database: Database, ref: AccountRef) -> Account:
    code = code_of(ref, "account")
    for row in database.rows(Account).filter(folded=fold(code)).select_related("book"):
        return row
    raise unknown_account(code)


def asset(database: Database, ref: AssetRef) -> Asset:
    code = code_of(ref, "asset")
    for row in assets(database, [code]):
        return row
    raise unknown_asset(code)


def assets(database: Database, codes: Collection[str]) -> list[Asset]:
    """Whichever of these exist, by code. Without the ORM, since nearly every request names one."""
    sql, names = _ASSETS.format(", ".join(["%s"] * len(codes))), list(map(fold, codes))
    return [
        Asset.from_db(database.alias, _ASSET, [*row, None if unit is None else from_database(unit)])
        for *row, unit in (database.query(sql, names) if names else ())
    ]


def book(database: Database, ref: BookRef) -> Book:
    name = code_of(ref, "book", "name")
    for row in database.rows(Book).filter(folded=fold(name)):
        return row
    raise unknown_book(name)


def transfer_id(ref: TransferRef) -> str:
    id = ref.transfer_id if isinstance(ref, Receipt) else ref.id if isinstance(ref, Transfer) else ref
    if not isinstance(id, str) or len(id) != 64 or id.lower().strip("0123456789abcdef"):
        raise errors.UnknownTransfer("a transfer's id is 64 hexadecimal digits", field="transfer")
    return id.lower()


def transfer(database: Database, ref: TransferRef, *, lock: bool = False) -> Transfer:
    id = transfer_id(ref)
    rows = database.rows(Transfer).filter(id=id)
    for row in rows.select_for_update(no_key=True) if lock else rows:
        return row
    raise errors.UnknownTransfer(f"there is no transfer {id}", field="transfer", transfer_id=id)


def spells_id(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) < 20


def id_of(model: type[Row], ref: Row | int) -> int:
    """The id of a hold, a reservation or a saga, given as the object, by its id, or as an event spells that."""
    id = ref.pk if isinstance(ref, model) else ref
    if isinstance(id, str) and spells_id(id):
        id = int(id)
    if type(id) is not int or not 0 < id < 2**63:
        noun, unknown = _BY_ID[model]
        raise unknown(f"give the {noun} as the object or by its integer id", field=noun)
    return id


def by_id(database: Database, model: type[Row], ref: Row | int, *, lock: bool = False) -> Row:
    id = id_of(model, ref)
    rows = database.rows(model).filter(pk=id)
    if lock and database.on_postgresql:
        # Other writes check for a hidden table at the gates, which a write under a row's lock may never take.
        rows = rows.filter(
            models.Func(function="kuatia_require_real_tables", output_field=models.BooleanField())
        )
    for row in rows.select_for_update(no_key=True) if lock else rows:
        return row
    noun, unknown = _BY_ID[model]
    raise unknown(f"there is no {noun} {id}", field=noun, **{noun: id})
