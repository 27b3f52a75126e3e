"""What the core is told about the ledger before it decides."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import sha256
from heapq import heappop, heappush
from typing import NamedTuple

from .accounts import AccountState, BookState
from .assets import AssetState
from .envelope import Envelope, Position, PostingId, Status
from .errors import UnknownAccount, UnknownAsset, UnknownBook
from .shortfalls import Funds


class Owner(NamedTuple):
    """Whom a posting is reserved for: a hold or a reservation."""

    hold: int | None = None
    reservation: int | None = None


NOBODY = Owner()


class PostingState(NamedTuple):
    """A stored posting. `age` orders postings as they were created, and settles ties in selection."""

    id: PostingId
    account: str
    asset: str
    amount: int
    age: int
    status: Status = Status.ACTIVE
    owner: Owner = NOBODY
    payer: str | None = None

    @property
    def is_stored(self) -> bool:
        return self.age > 0


def all_there_is(position: Position, amount: int) -> PostingState:
    """Stands for all of an account's postings where they cannot be enough, so that a refusal need lock none."""
    return PostingState(PostingId(sha256(repr(position).encode()).hexdigest(), 0), *position, amount, age=0)


class Balance(NamedTuple):
    """What an account has of one asset, in minor units."""

    total: int = 0
    available: int = 0

    @property
    def reserved(self) -> int:
        return self.total - self.available


NOTHING = Balance()


@dataclass(frozen=True, slots=True)
class Directory:
    """Accounts, assets and books, each under its own code and under every spelling that was asked for.

    `epoch` changes whenever an asset, a book or the closed period does.
    """

    accounts: dict[str, AccountState]
    assets: dict[str, AssetState]
    books: dict[str, BookState] = field(default_factory=dict)
    closed_until: datetime | None = None
    epoch: int = 0

    def ids(self) -> set[int]:
        return {account.id for account in self.accounts.values()}

    def account(self, code: str) -> AccountState:
        if code not in self.accounts:
            raise unknown_account(code)
        return self.accounts[code]

    def asset(self, code: str) -> AssetState:
        if code not in self.assets:
            raise unknown_asset(code)
        return self.assets[code]

    def book(self, name: str) -> BookState:
        if name not in self.books:
            raise unknown_book(name)
        return self.books[name]


def unknown_account(code: str) -> UnknownAccount:
    return UnknownAccount(f"there is no account {code!r}; create it first", field="account", account=code)


def unknown_asset(code: str) -> UnknownAsset:
    return UnknownAsset(f"there is no asset {code!r}; create it first", field="asset", asset=code)


def unknown_book(name: str) -> UnknownBook:
    return UnknownBook(f"there is no book {name!r}; create it first", field="book", book=name)


class State:
    """The loaded postings and balances, as they stand after the transfers applied so far.

    `balances` holds a position only where a limit has to be tested on it, or it decides an amount. `set_aside` then
    has whatever is about to come back to it.
    """

    __slots__ = ("_next_age", "_spendable", "balances", "directory", "now", "postings", "set_aside")

    def __init__(
        self,
        directory: Directory,
        now: datetime,
        postings: Iterable[PostingState] = (),
        balances: dict[Position, Balance] | None = None,
    ) -> None:
        self.directory = directory
        self.now = now
        self.balances = balances or {}
        self.set_aside: dict[Position, Funds] = {}
        self.postings: dict[PostingId, PostingState] = {}
        # Heaps, so that a batch does not sort an account's postings again for each of its payments.
        self._spendable: dict[Position, list[tuple[int, int, PostingId]]] = {}
        self._next_age = 1 << 64
        for posting in postings:
            self.add(posting)

    def add(self, posting: PostingState, *, own: bool = False) -> None:
        """With `own`, a reserved posting can be selected: it is reserved for the transfer being decided."""
        known = posting.id in self.postings
        self.postings[posting.id] = posting
        if not known and posting.amount > 0 and (own or posting.status is Status.ACTIVE):
            heap = self._spendable.setdefault((posting.account, posting.asset), [])
            heappush(heap, (-posting.amount, posting.age, posting.id))

    def select(self, position: Position, amount: int) -> list[PostingState]:
        """Active positive postings, largest first and the older of two equals first, until the amount is covered."""
        heap, chosen = self._spendable.get(position, []), []
        while heap and amount > 0:
            if posting := self.postings.get(heappop(heap)[2]):
                chosen.append(posting)
                amount -= posting.amount
        for posting in chosen:
            heappush(heap, (-posting.amount, posting.age, posting.id))
        return chosen

    def withhold(self, position: Position) -> None:
        """Let nothing be selected there."""
        self._spendable.pop(position, None)

    def changes(self, envelope: Envelope) -> dict[Position, Balance]:
        """How the envelope moves each balance that it touches."""
        moved: dict[Position, Balance] = {}
        for account, asset, amount, _, reserved in envelope.creates:
            total, available = moved.get((account, asset), NOTHING)
            moved[account, asset] = Balance(total + amount, available if reserved else available + amount)
        for posting_id in envelope.consumes:
            _, account, asset, amount, _, status, _, _ = self.postings[posting_id]
            total, available = moved.get((account, asset), NOTHING)
            active = status is Status.ACTIVE
            moved[account, asset] = Balance(total - amount, available - amount if active else available)
        return moved

    def apply(self, envelope: Envelope, transfer_id: str) -> None:
        """Move on past a validated envelope, so that the next can spend what this one created."""
        if self.balances:
            for position, change in self.changes(envelope).items():
                if position in self.balances:
                    total, available = self.balances[position]
                    self.balances[position] = Balance(total + change.total, available + change.available)
        for posting_id in envelope.consumes:
            del self.postings[posting_id]
        for index, (account, asset, amount, _, reserved) in enumerate(envelope.creates):
            self._next_age += 1
            status = Status.RESERVED if reserved else Status.ACTIVE
            self.add(
                PostingState(PostingId(transfer_id, index), account, asset, amount, self._next_age, status)
            )
