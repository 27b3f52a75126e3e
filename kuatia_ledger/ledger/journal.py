"""The one door into the journal: every transfer is validated and sealed here, then written."""

from collections.abc import Iterable, Sequence
from itertools import tee

from .. import days, signals
from ..core.canonical import transfer_id
from ..core.envelope import Envelope
from ..core.keys import Key
from ..core.needs import Needs
from ..core.state import NOBODY, Directory, Owner, State
from ..core.validate import effective_at, validate
from ..store import Store, feed
from ..store.commit.rows import Entry
from ..store.postings import Lock


def load(store: Store, needs: Needs, lock: Lock = Lock.SKIP) -> State:
    loaded = store.load(needs, lock)
    return State(needs.directory, days.now(), *loaded)


def seal(envelope: Envelope, state: State, key: Key | None = None, owner: Owner = NOBODY) -> Entry:
    validate(envelope, state, owner)
    inputs = [state.postings[posting_id] for posting_id in envelope.consumes]
    return Entry(
        transfer_id(envelope), envelope, effective_at(envelope, state.now), state.now, inputs, key, owner
    )


def write(store: Store, entries: Sequence[Entry], directory: Directory, *, last: bool = False) -> None:
    if entries:
        store.append(entries, directory, last=last)
        feed.signal_transfers(store, entries)


def write_as_decided(
    store: Store, keys: Sequence[Key | None], entries: Iterable[Entry], directory: Directory
) -> None:
    signalled, written = tee(entries) if signals.transfer_committed.receivers else ((), iter(entries))
    store.append_as_decided(keys, written, directory)
    feed.signal_transfers(store, signalled)


def write_unloaded(store: Store, entry: Entry, directory: Directory) -> None:
    store.append_unloaded(entry, directory)
    feed.signal_transfers(store, [entry])


def post(
    store: Store, envelope: Envelope, state: State, key: Key | None = None, owner: Owner = NOBODY
) -> str:
    """Seal and write one envelope, and return its transfer's id."""
    entry = seal(envelope, state, key, owner)
    write(store, [entry], state.directory)
    return entry.id
