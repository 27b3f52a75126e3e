"""Creating and changing books."""

from collections.abc import Iterable
from typing import TypedDict

from ...core.accounts import user_flags
from ...core.errors import AlreadyExists, InvalidValue
from ...core.names import AccountRef, AssetRef, BookRef, fold, new_code
from ...models import Book, BookAccount, BookAsset
from ...store import feed, locks, lookup, origins
from ...store.ids import new_id
from ..context import Context


class BookArguments(TypedDict, total=False):
    assets: Iterable[AssetRef] | None
    flags: int
    accounts: Iterable[AccountRef] | None


def create(context: Context, name: str, given: BookArguments, actor: object) -> Book:
    store, name, settings = context.store, new_code(name, "name"), _checked(given)
    origins.require_own(store, settings)

    def work() -> Book:
        locks.share(store, [])
        if taken := store.rows(Book).filter(folded=fold(name)).first():
            raise AlreadyExists(f"book {taken.name} already exists", field="name", book=taken.name)
        return _apply(
            context, store.insert(Book(id=new_id(), name=name, folded=fold(name))), settings, "created", actor
        )

    return store.write(work)


def update(context: Context, ref: BookRef, given: BookArguments, actor: object) -> Book:
    store, settings = context.store, _checked(given)
    origins.require_own(store, settings)

    def work() -> Book:
        locks.take(store, locks.LEDGER)
        return _apply(context, lookup.book(store, ref), settings, "updated", actor)

    return store.write(work)


def _checked(given: BookArguments) -> BookArguments:
    """The same arguments, with each iterable read once, as a lost race would read it again."""
    checked = BookArguments()
    for name, value in given.items():
        if name == "flags":
            checked["flags"] = user_flags(value)
        elif name not in ("assets", "accounts"):
            raise InvalidValue(f"a book's {name} cannot be changed", field=name)
        elif isinstance(value, str) or not isinstance(value, Iterable | None):
            raise InvalidValue(f"{name} must be a list", field=name)
        else:
            checked[name] = list(value or ())  # type: ignore[literal-required]
    return checked


def _apply(context: Context, book: Book, settings: BookArguments, change: str, actor: object) -> Book:
    store = context.store
    listed = store.rows(BookAccount).filter(book=book)
    before = after = set(listed.values_list("account__code", flat=True))
    if "flags" in settings:
        store.change(book, flags=settings["flags"])
    if "assets" in settings:
        assets = {lookup.asset(store, ref).id for ref in settings["assets"] or ()}
        store.rows(BookAsset).filter(book=book).delete()
        store.rows(BookAsset).bulk_create([BookAsset(book_id=book.id, asset_id=id) for id in assets])
    if "accounts" in settings:
        accounts = {account.code: account.id for account in map(context.account, settings["accounts"] or ())}
        listed.delete()
        store.rows(BookAccount).bulk_create(
            [BookAccount(book_id=book.id, account_id=id) for id in accounts.values()]
        )
        after = set(accounts)
    store.catalogue.announce_change()
    # Books have no versions, so their events are the record of what they allowed, and when.
    feed.emit(
        store,
        f"book.{change}",
        book=book.name,
        id=str(book.id),
        flags=book.flags,
        assets=sorted(store.rows(BookAsset).filter(book=book).values_list("asset__code", flat=True)),
        listed=sorted(after - before),
        unlisted=sorted(before - after),
        actor=context.acting(actor),
    )
    return book
