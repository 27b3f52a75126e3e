"""Refusing the rows of another ledger. A row stands for its code, and that code may be in use here too.

A row from another alias is this ledger's own, as a replica's is, if this ledger has the same row under that code.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TypeVar

from django.db.models import QuerySet

from ..core.conditions import Expect
from ..core.envelope import Envelope
from ..core.errors import InvalidValue, UnknownAccount, UnknownAsset, UnknownBook
from ..core.intent import Intent
from ..core.splits import UpTo
from ..models import Account, Asset, Book
from .commit.portable import Store

Named = Account | Asset | Book
Item = TypeVar("Item")

# As deep as an envelope's lines are, or the assets of `floors` among a call's keywords.
_DEPTH = 3
_NAMED = (Account, Asset, Book)
_REFUSALS = {
    Account: ("account", UnknownAccount),
    Asset: ("asset", UnknownAsset),
    Book: ("book", UnknownBook),
}


def require_own(store: Store, *given: object) -> None:
    """`given` are a call's arguments, in whatever form. Malformed ones are left for the call to refuse."""
    if rows := list(from_elsewhere(store.alias, given)):
        store.run(lambda: _require(store, rows))


def listed(given: Iterable[Item], most: int) -> Iterable[Item]:
    """A queryset, a set or a generator as a list, which `require_own` can look into. It stops just past `most`."""
    if isinstance(given, Iterable) and not isinstance(given, Sequence | Mapping):
        return list(islice(given, most + 1))
    return given


def require_same_ledger(store: Store, accounts: QuerySet[Account]) -> None:
    """A queryset that names no alias, by itself or by the row that it hangs on, serves any ledger."""
    require_own(store, accounts._hints.get("instance"))  # type: ignore[attr-defined]
    if (alias := accounts._db) not in (None, store.alias):  # type: ignore[attr-defined]
        ids = Account.objects.order_by("id").values_list("id", flat=True)
        if ids.using(alias).first() != ids.using(store.alias).first():
            raise InvalidValue(
                f"the accounts are those of the ledger on {alias!r}; give using={alias!r}", field="accounts"
            )


def from_elsewhere(alias: str, given: Iterable[object], depth: int = _DEPTH) -> Iterator[Named]:
    for one in given:
        if one is None or type(one) in (str, int) or (type(one) is dict and not one):
            continue
        if isinstance(one, _NAMED):
            if one._state.db not in (None, alias):
                yield one
        elif isinstance(one, Intent):
            if named := one._rows if one._built else [one.lines]:
                yield from from_elsewhere(alias, named, depth)
        elif isinstance(one, Expect | UpTo):
            yield from from_elsewhere(alias, one._rows)
        elif depth and isinstance(one, Mapping):
            yield from from_elsewhere(alias, (*one, *one.values()), depth - 1)
        elif depth and isinstance(one, list | tuple):
            yield from from_elsewhere(alias, one, depth - 1)
        elif depth and isinstance(one, Envelope):
            yield from from_elsewhere(alias, (one.lines, one.creates), depth - 1)


def _require(store: Store, rows: Iterable[Named]) -> None:
    for row in (row for row in rows if not _has(store, row)):
        # The memory may be of a row that was rolled back.
        store.catalogue.forget([row.folded])
        if not _has(store, row):
            noun, unknown = next(refusal for model, refusal in _REFUSALS.items() if isinstance(row, model))
            code = row.name if isinstance(row, Book) else row.code
            where = f"belongs to the ledger on {row._state.db!r}, not to the one on {store.alias!r}"
            raise unknown(f"this {noun} {code} {where}", field=noun, **{noun: code})


def _has(store: Store, row: Named) -> bool:
    """By the connection's memory, so that a host whose router reads from a replica pays no query."""
    if isinstance(row, Asset):
        # Assets are numbered from 1 in every ledger. One with the same decimals counts the same amounts.
        asset = store.catalogue.look_up([], [row.code]).assets.get(row.code)
        return asset is not None and (asset.id, asset.decimals) == (row.id, row.decimals)
    if isinstance(row, Book):
        book = store.catalogue.look_up([], [], [row.name]).books.get(row.name)
        return book is not None and book.id == row.id
    account = store.catalogue.look_up([row.code], []).accounts.get(row.code)
    return account is not None and account.id == row.id
