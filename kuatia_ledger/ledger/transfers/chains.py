"""Deciding many intents from one load. Each can spend what those before it left, though none is written yet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...core.errors import LedgerError
from ...core.intent import Intent
from ...core.keys import Key
from ...core.needs import Needs
from ...core.receipts import Receipt
from ...core.resolve import Draft, draft
from ...core.state import State
from ...store import Store, keys
from ...store.commit.rows import Entry
from ...store.database import Raced
from ...store.keys import Used
from .. import rules
from ..context import Context
from ..debits import Debits
from .commits import decide, directory_for, request_by, require
from .replays import receipt_of


class Item(NamedTuple):
    """An intent with its details settled, its key, and the scope of its caller."""

    intent: Intent
    key: Key | None
    scope: str


def item_for(scope: str, actor: str, intent: Intent) -> Item:
    return Item(*request_by(scope, actor, intent), scope)


class Chain:
    """One try, in which the first refusal ends them all. `key` is that of the whole batch."""

    def __init__(self, store: Store, items: Sequence[Item], key: Key | None = None) -> None:
        self.store, self.items, self.key = store, items, key
        self.receipts: dict[int, Receipt] = {}
        self.drafts: dict[int, Draft] = {}
        self._digests = [item.key.digest for item in items if item.key]
        self._stored = keys.find(store, self._digests)

    def draft(self) -> Needs:
        """Draft those that are not replays, and say what they need between them."""
        new = self.new_items()
        needs = Needs(directory_for(Context(self.store), [item.intent for item in new.values()]))
        for index, item in new.items():
            try:
                drafted = self.drafts[index] = draft(item.intent, needs.directory)
            except LedgerError as refusal:
                self.refuse(index, refusal)
            else:
                require(needs, drafted)
        return needs

    def decide(self, state: State) -> Iterator[Entry]:
        """The new transfers, in order. Their receipts, and those of the replays, gather in `receipts`."""
        store, used, debits = self.store, dict(self._stored), Debits(Context(self.store))
        # The first transfer that has no key of its own records the batch's, so that the audit would miss it.
        witness = next((index for index in self.drafts if self.items[index].key is None), None)
        for index, (_, key, scope) in enumerate(self.items):
            try:
                if key and (first := used.get(key.digest)):
                    key.require_same_request(first.fingerprint)
                    self.receipts[index] = receipt_of(store, first.result)
                    continue
                if index not in self.drafts:
                    continue
                batch = self.key if index == witness else None
                entry = decide(Context(store, scope), self.drafts[index], key, state, batch, debits)
            except LedgerError as refusal:
                self.refuse(index, refusal)
                continue
            state.apply(entry.envelope, entry.id)
            self.receipts[index] = Receipt(entry.id)
            if key:
                used[key.digest] = Used(key.fingerprint, {"transfer": entry.id})
            yield entry

    @property
    def reads_while_deciding(self) -> bool:
        return rules.are_set() or any("saga_commit" in used.result for used in self._stored.values())

    def new_items(self) -> dict[int, Item]:
        new, seen = {}, set(self._stored)
        for index, item in enumerate(self.items):
            if item.key is None or item.key.digest not in seen:
                new[index] = item
            if item.key:
                seen.add(item.key.digest)
        return new

    def refuse(self, index: int, refusal: LedgerError) -> None:
        refusal.index = index
        raise refusal

    def require_no_twin(self) -> None:
        """A twin of some intent may have committed since the keys were read, and have spent the funds."""
        if len(keys.find(self.store, self._digests)) > len(self._stored):
            raise Raced from None


class LooseChain(Chain):
    """One try, in which each intent stands or is refused by itself."""

    def __init__(self, store: Store, items: Sequence[Item]) -> None:
        super().__init__(store, items)
        self.refusals: dict[int, LedgerError] = {}

    def draft(self) -> Needs:
        return super().draft().separately([drafted.debits for drafted in self.drafts.values()])

    def new_items(self) -> dict[int, Item]:
        """With those that repeat an earlier one's key, since that one may be refused."""
        items, stored = enumerate(self.items), self._stored
        return {index: item for index, item in items if not (item.key and item.key.digest in stored)}

    def refuse(self, index: int, refusal: LedgerError) -> None:
        self.refusals[index] = refusal

    def outcomes(self) -> list[Receipt | LedgerError]:
        return [self.receipts.get(index) or self.refusals[index] for index in range(len(self.items))]
