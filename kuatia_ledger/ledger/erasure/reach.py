"""What an erasure concerns. It is worked out from links and codes, which never change, so it holds at every step."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from django.db.models import Model, QuerySet

from ... import conf
from ...core.erasure import Blanks
from ...core.keys import BUILT_IN_STEPS, SAGA_SCOPE, key_digest, step_key
from ...core.names import fold
from ...models import Account, Erasure, Event, Hold, JournalLine, PendingSaga, Saga, SagaStep, Transfer
from ...store import Store, keys
from ...store.database import chunks
from .edits import Edit

Row = TypeVar("Row", bound=Model)
Follower = Callable[["Reach", Sequence[Event]], Iterable[Edit]]
"""Given some events of one subject, in order, it gives the edits to them and to the rows that they tell of."""


class Extension(NamedTuple):
    """An optional app's part in every erasure. It declares its guarded columns to `sql.register`."""

    subjects: Mapping[str, Follower] = {}
    """By the subject of its events. Without one, an event loses its `actor`, and its `reason` with its `account`."""
    accounts: Callable[[Store, Collection[int]], Iterable[int]] = lambda store, ids: ()
    """The accounts that the app keeps for these ones."""
    unfinished: Callable[["Reach"], Iterable[str]] = lambda reach: ()
    """Its work that has to end first, in words."""
    unannounced: Callable[["Reach"], Iterable[Edit]] = lambda reach: ()
    """The edits to its rows of which no event tells."""
    copies: Callable[[Store], QuerySet[Any]] | None = None
    """Rows with the `seq` of a `copy`, which the app posted with the texts of an earlier `source`, and of that."""
    rows: Mapping[str, Callable[["Reach", Sequence[int]], Collection[int]]] = {}
    """By each kind of its rows that a command can be `about`: which of these ids are concerned."""


def extensions() -> list[Extension]:
    return conf.declared("erasure", "EXTENSION")


class Reach:
    """Picks the transfers, holds, reservations and steps that an erasure concerns, and says which were named.

    A named transfer loses every memo. One that only touches an account keeps other people's.
    """

    def __init__(self, store: Store, erasure: Erasure, *, writing: bool = False) -> None:
        self.store, self.erasure, self.writing = store, erasure, writing
        accounts = dict(store.rows(Account).filter(code__in=erasure.accounts).values_list("id", "folded"))
        added = [id for app in extensions() if accounts for id in app.accounts(store, list(accounts))]
        for ids in chunks(added):
            accounts.update(store.rows(Account).filter(id__in=ids).values_list("id", "folded"))
        self.accounts, self.named = sorted(accounts), frozenset(erasure.transfers)
        self.blanks = Blanks(frozenset(accounts.values()), frozenset(erasure.actors), frozenset(erasure.keep))

    def locked(self, rows: QuerySet[Row]) -> QuerySet[Row]:
        return rows.select_for_update(no_key=True) if self.writing else rows

    # What is concerned

    def has_account(self, code: object) -> bool:
        return isinstance(code, str) and fold(code) in self.blanks.codes

    def transfers(self, ids: Iterable[str | None]) -> dict[str, bool]:
        """Those that are named or touch an account, and the refunds, reversals and copies of those."""
        found: dict[str, bool] = {}
        for some in chunks(list(filter(None, set(ids))) if self.accounts or self.named else []):
            rows = list(
                self.store.rows(Transfer)
                .filter(id__in=some)
                .values_list("id", "seq", "reverses", "refund_of")
            )
            lines = self.store.rows(JournalLine).filter(transfer__in=[seq for _, seq, *_ in rows]).order_by()
            touching = {
                seq
                for accounts in chunks(self.accounts, 5_000)
                for seq in lines.filter(account__in=accounts).values_list("transfer", flat=True).distinct()
            }
            originals = self.transfers(reverses or refunds for *_, reverses, refunds in rows)
            touching |= self._copies_among([seq for _, seq, *_ in rows if seq not in touching])
            for id, seq, reverses, refunds in rows:
                inherited = originals.get(reverses or refunds)
                if id in self.named or seq in touching or inherited is not None:
                    found[id] = id in self.named or bool(inherited)
        return found

    def copies(self, side: str, seqs: Sequence[int]) -> list[tuple[int, int]]:
        """Each source with its copy, where that `side` is one of these transfers."""
        tables = [app.copies(self.store) for app in extensions() if app.copies]
        found = (rows.filter(**{f"{side}__in": some}) for rows in tables for some in chunks(seqs))
        return [pair for rows in found for pair in rows.values_list("source", "copy")]

    def _copies_among(self, seqs: Sequence[int]) -> set[int]:
        pairs, ids = self.copies("copy", seqs), dict[int, str]()
        for some in chunks([source for source, _ in pairs]):
            ids.update(self.store.rows(Transfer).filter(seq__in=some).values_list("seq", "id"))
        concerned = self.transfers(ids.values())
        return {copy for source, copy in pairs if ids[source] in concerned}

    def holds(self, ids: Collection[int]) -> set[int]:
        """The accounts' own, and any with a transfer that is concerned, since a capture repeats its hold's texts."""
        own, found = set(self.accounts), set()
        for some in chunks(list(ids) if own or self.named else []):
            parties = self.store.rows(Hold).filter(id__in=some).values_list("id", "account", "authority")
            found |= {id for id, *accounts in parties if own.intersection(accounts)}
            made = dict(self.store.rows(Transfer).filter(hold__in=some).values_list("id", "hold"))
            found |= {made[id] for id in self.transfers(made)}
        return found

    def reservations(self, rows: Sequence[PendingSaga]) -> dict[int, bool]:
        seqs = [row.transfer_seq for row in rows if row.transfer_seq]
        ids = dict(self.store.rows(Transfer).filter(seq__in=seqs).values_list("seq", "id"))
        made = self.transfers(ids.values())
        named = {row: made.get(ids.get(row.transfer_seq or 0, "")) for row in rows}
        return {
            row.id: bool(named[row])
            for row in rows
            if named[row] is not None or self.blanks.is_party_to(row.request)
        }

    def steps(self, sagas: Sequence[Saga]) -> dict[int, list[SagaStep]]:
        """By saga: the steps that name an account, or whose transfer is concerned. Prefetch `steps`."""
        steps = {
            key_digest(SAGA_SCOPE, step_key(saga.token, step.position)): step
            for saga in (sagas if self.accounts or self.named else ())
            for step in saga.steps.all()
        }
        made = {
            digest: used.result.get("transfer") for digest, used in keys.find(self.store, list(steps)).items()
        }
        concerned, found = self.transfers(made.values()), defaultdict(list)
        for digest, step in steps.items():
            own = step.name in BUILT_IN_STEPS
            said = (
                [step.input["from"], step.input["to"]]
                if own
                else [step.input, step.output, step.resumed_with]
            )
            if made.get(digest) in concerned or self.blanks.mentioned_in(said):
                found[step.saga_id].append(step)
        return dict(found)

    # Edits

    def texts(self, row: Model, concerned: bool, *columns: str) -> dict[str, Any]:
        return self.blanks.of({column: getattr(row, column) for column in columns}, concerned)

    def event(self, event: Event, concerned: bool = False) -> Edit:
        said = event.payload
        blanks = self.blanks.of({name: said[name] for name in ("actor", "reason") if name in said}, concerned)
        return Edit(event, {"data": said | blanks} if blanks else {})

    def twins(self, event: Event, row: Model | None, concerned: bool, **columns: str) -> list[Edit]:
        """An event, and the row that says the same. `columns` has the row's column for each of its facts."""
        edit = self.event(event, concerned)
        if row is None:
            return [edit._replace(sound=False)]
        sound = all(getattr(row, column) == event.payload.get(fact) for fact, column in columns.items())
        return [edit, Edit(row, self.texts(row, concerned, *columns.values()), sound)]


def told_of(events: Iterable[Event], rows: QuerySet[Row], fact: str) -> dict[Event, Row | None]:
    """For each event, the row whose id it has under that fact."""
    ids = {event: int(event.payload[fact]) for event in events}
    found = rows.in_bulk(set(ids.values()))
    return {event: found.get(id) for event, id in ids.items()}


def pages(rows: QuerySet[Row], size: int = 100) -> Iterator[list[Row]]:
    page = list(rows.order_by("pk")[:size])
    while page:
        yield page
        page = list(rows.filter(pk__gt=page[-1].pk).order_by("pk")[:size])
