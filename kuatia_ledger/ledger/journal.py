"""The one door into the journal: every transfer is validated and sealed here, then written.

A caller's transfers come by way of the pipeline. The ledger posts its own directly: merges, and an escrow's return.
"""

from collections.abc import Iterable

from .. import days
from ..core.canonical import transfer_id
from ..core.envelope import Envelope
from ..core.keys import Key
from ..core.needs import Needs
from ..core.state import NOBODY, Directory, Owner, State
from ..core.validate import effective_at, validate
from ..store import Store, feed
from ..store.commit.rows import Entry
from ..store.postings import Lock


def load(store: Store, needs: Needs) -> State:
    loaded = store.load(needs, Lock.SKIP)
    return State(needs.directory, days.now(), loaded.postings, loaded.balances)


def seal(envelope: Envelope, state: State, key: Key | None = None, owner: Owner = NOBODY) -> Entry:
    validate(envelope, state, owner)
    inputs = [state.postings[posting_id] for posting_id in envelope.consumes]
    return Entry(
        transfer_id(envelope), envelope, effective_at(envelope, state.now), state.now, inputs, key, owner
    )


def write(store: Store, entries: Iterable[Entry], directory: Directory, *, last: bool = False) -> None:
    if announced := [feed.announce(store, entry, directory) for entry in entries]:
        store.append(announced, directory, last=last)


def post(store: Store, envelope: Envelope, state: State, owner: Owner = NOBODY) -> str:
    """Seal and write one envelope, and return its transfer's id."""
    entry = seal(envelope, state, None, owner)
    write(store, [entry], state.directory)
    return entry.id
