"""What the pipeline is given: one transfer to decide. A payment is the plain kind, and the others override a step."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..core import sharing
from ..core.effects import Movement
from ..core.envelope import Envelope, Line, NewPosting
from ..core.intent import Intent, checked_intent
from ..core.keys import Key, batch_nonce, intent_arguments, request_key
from ..core.needs import Needs
from ..core.resolve import Draft, draft, resolve
from ..core.state import NOBODY, Directory, Owner, State
from ..store import Store
from ..store.commit.rows import Entry
from .context import completed


class Order:
    """`intent` has its details completed. `key` is recorded with the transfer, and `scope` is that of its caller."""

    is_new = True
    """Whether it is new spending, unlike a settlement, a refund or a reversal. Under rules, its payers then queue."""
    owner: Owner = NOBODY
    """Whose reserved postings it may consume or create."""
    also: Sequence[str | None] = ()
    """The accounts that it needs, besides those of its `parts`."""
    index: int | None = None
    """Its place in a batch, which its refusal gives."""
    batch: Key | None = None
    """The key of its batch, if this is the transfer that records it."""
    prepare: Callable[[Store, Sequence["Order"]], None] | None = None
    """Called before each load with all the orders that have it, for those whose intent depends on rows of their own."""

    def __init__(self, intent: Intent, key: Key | None, scope: str) -> None:
        self.intent, self.key, self.scope, self.only_if = intent, key, scope, intent.details.only_if

    def parts(self) -> Sequence[Line | NewPosting]:
        """They name the accounts and assets to look up."""
        intent = self.intent
        return (*(sharing.named(intent) if intent.splits else intent.lines), *intent.offsets)

    def draft(self, directory: Directory) -> Draft:
        return (sharing.utmost if self.intent.splits else draft)(self.intent, directory)

    def require(self, needs: Needs, drafted: Draft) -> None:
        """Add what must be locked and loaded for it."""
        (needs.taking if self.intent.splits else needs.spending)(drafted.debits).moving(drafted.nets)

    def made(self, drafted: Draft, state: State) -> str | None:
        """The id of this very transfer, if it is in the journal already. A replay comes before any condition."""
        return None

    def work_out(self, drafted: Draft, state: State) -> Draft:
        """Decide whichever of its amounts depend on what was loaded."""
        if not self.intent.splits:
            return drafted
        self.worked_out = sharing.worked_out(self.intent, state)
        return draft(self.worked_out, state.directory)

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        """Choose its postings, now that the locks are held."""
        salt = b"" if self.key else batch_nonce(self.batch, nonce()) if self.batch else nonce()
        return resolve(drafted, state, scope=self.scope, nonce=salt)

    def movement(self, drafted: Draft, envelope: Envelope, directory: Directory) -> Movement:
        spending = envelope.lines if self.is_new else None
        return Movement(envelope.kind, envelope.lines, drafted.details, directory, spending=spending)

    def decided(self, store: Store, entry: Entry, state: State) -> None:
        """Tells an order with a `prepare` that its transfer will be written. `state` is as it was before that."""


def payment(scope: str, actor: str, given: Intent) -> Order:
    intent = checked_intent(given)
    text = intent.details.key
    key = None if text is None else request_key(scope, text, "commit", intent_arguments(intent))
    details = completed(intent.details, actor)
    return Order(intent if details is intent.details else replace(intent, details=details), key, scope)


def nonce() -> bytes:
    return secrets.token_bytes(16)
