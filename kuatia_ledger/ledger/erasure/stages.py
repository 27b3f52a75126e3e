"""An erasure's stages. Each is asked for one bounded step at a time, and keeps its place as JSON.

A plan walks the same stages, and only counts their edits.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from django.db.models import F, Max, Model, Q, QuerySet

from ...core.canonical import account_hash
from ...core.erasure import ERASED
from ...core.keys import key_digest
from ...models import Account, Event, IdempotencyKey, JournalLine, Transfer
from ...models.transfers import last_row_id
from ...sql.texts import ANNOTATIONS
from ...store import Store, keys, locks
from . import followers, transfers
from .edits import Edit, merged
from .reach import Reach, extensions

Row = TypeVar("Row", bound=Model)
Place = dict[str, Any]

PAGE = 200
"""How many transfers or events one step takes."""

WINDOW = 20_000
"""How many rows one step looks through for them, and how many lines and postings its transfers may have."""


class Step(NamedTuple):
    edits: Iterable[Edit]
    after: Any = None
    """Where the stage's next step begins, if it has one."""


def first_place(store: Store) -> Place:
    """What is written from now on is new, and is left alone."""
    last_event = store.rows(Event).aggregate(last=Max("id"))["last"] or 0
    return {
        "stage": next(iter(_STAGES)),
        "after": None,
        "event": last_event,
        "transfer": store.last_seq(),
        "scopes": [],
    }


def advance(reach: Reach, place: Place) -> tuple[list[Edit], Place | None]:
    """The next step's edits, and the place after it."""
    step = _STAGES[place["stage"]](reach, place)
    edits = merged(step.edits)
    keyed = (edit.row for edit in edits if isinstance(edit.row, Transfer) and "key" in edit.values)
    scopes = {*place["scopes"], *(row.scope for row in keyed if row.scope.startswith("api:"))}
    later = list(_STAGES)[list(_STAGES).index(place["stage"]) + (step.after is None) :]
    return edits, place | {
        "stage": later[0],
        "after": step.after,
        "scopes": sorted(scopes),
    } if later else None


def _accounts(reach: Reach, place: Place) -> Step:
    """One at a time, since a change takes its account's gate alone."""
    for id in (id for id in reach.accounts if id > (place["after"] or 0)):
        if reach.writing:
            locks.take_accounts(reach.store, [id])
        row = reach.locked(reach.store.rows(Account)).get(id=id)
        values = reach.texts(row, True, "name", *ANNOTATIONS)
        return Step([Edit(row, values, account_hash(row.as_state()) == row.hash)], id)
    return Step(())


def _events(reach: Reach, place: Place) -> Step:
    events = reach.store.rows(Event).filter(id__lte=place["event"])
    # One that has no number was committed after the erasure began.
    wanted = Q(transfer__isnull=True) & (Q(seq__isnull=False) if reach.writing else Q())
    page, after = _page(events, "id", place["after"], wanted)
    return Step(followers.edits_to(reach, page), after)


def _named(reach: Reach, place: Place) -> Step:
    rows = reach.store.rows(Transfer).filter(id__in=reach.named, seq__gt=place["after"] or 0).order_by("seq")
    return _of_transfers(reach, [(seq, seq) for seq in rows.values_list("seq", flat=True)[:PAGE]])


def _touching(reach: Reach, place: Place) -> Step:
    """By the index that statements use, so each step costs the same however long the account's history is."""
    account, at, id = place["after"] or (0, "", 0)
    for account_id in (each for each in reach.accounts if each >= account):
        lines = reach.store.rows(JournalLine).filter(
            account=account_id, id__lte=last_row_id(place["transfer"])
        )
        if account_id == account:
            instant = datetime.fromisoformat(at)
            lines = lines.filter(Q(effective_at__gt=instant) | Q(id__gt=id), effective_at__gte=instant)
        if page := dict(lines.order_by("effective_at", "id").values_list("transfer", "effective_at")[:PAGE]):
            places = [(seq, [account_id, when.isoformat(), last_row_id(seq)]) for seq, when in page.items()]
            return _of_transfers(reach, places)
    return Step(())


def _by_actors(reach: Reach, place: Place) -> Step:
    if not reach.blanks.actors:
        return Step(())
    rows = reach.store.rows(Transfer).filter(seq__lte=place["transfer"]).only("seq")
    page, after = _page(rows, "seq", place["after"], Q(actor__in=reach.blanks.actors))
    return _of_transfers(reach, [(row.seq, row.seq) for row in page]) if page else Step((), after)


def _of_transfers(reach: Reach, places: Sequence[tuple[int, Any]]) -> Step:
    """Each `seq` comes with the place that follows it. One transfer can have 10,000 lines, so it may stop short."""
    rows = reach.store.rows(Transfer).filter(seq__in=[seq for seq, _ in places])
    sizes = dict(rows.values_list("seq", F("line_count") + F("created_count") + F("consumed_count")))
    seqs, after, size = list[int](), None, 0
    for seq, place in places:
        if size < WINDOW:
            seqs, after, size = [*seqs, seq], place, size + sizes.get(seq, 0)
    return Step(transfers.edits_to(reach, transfers.with_followers(reach, seqs)), after)


def _listed_keys(reach: Reach, place: Place) -> Step:
    """The API's key for a batch that is not atomic lists the keys of its transfers, without their scope."""
    if not place["scopes"]:
        return Step(())
    page, after = _page(reach.store.rows(IdempotencyKey), "digest", place["after"], Q(result__has_key="keys"))
    return Step((_listed(reach, row, place["scopes"]) for row in page), after and str(after))


def _listed(reach: Reach, row: IdempotencyKey, scopes: Sequence[str]) -> Edit:
    result: Any = row.result
    gone = set()
    for scope in scopes:
        texts = {key_digest(scope, text): text for text in result["keys"] if text}
        used = keys.find(reach.store, list(texts))
        made = {texts[digest]: one.result.get("transfer") for digest, one in used.items()}
        concerned = reach.transfers(made.values())
        gone |= {text for text, id in made.items() if id in concerned}
    listed = [ERASED if text in gone else text for text in result["keys"]]
    return Edit(row, {"result": result | {"keys": listed}} if gone else {})


def _unannounced(reach: Reach, place: Place) -> Step:
    return Step(edit for app in extensions() for edit in app.unannounced(reach))


def _page(rows: QuerySet[Row], key: str, after: Any, wanted: Q) -> tuple[list[Row], Any]:
    """The next rows that are `wanted`, among a bounded number, and where to go on from."""
    rows = (rows if after is None else rows.filter(**{f"{key}__gt": after})).order_by(key)
    edge = rows.values_list(key, flat=True)[WINDOW - 1 : WINDOW].first()
    page = list((rows if edge is None else rows.filter(**{f"{key}__lte": edge})).filter(wanted)[:PAGE])
    return page, getattr(page[-1], key) if len(page) == PAGE else edge


# Events come before transfers, so that a capture's texts can still be compared with its hold's.
_STAGES: dict[str, Callable[[Reach, Place], Step]] = {
    "accounts": _accounts,
    "events": _events,
    "named transfers": _named,
    "transfers of accounts": _touching,
    "transfers of actors": _by_actors,
    "keys": _listed_keys,
    "other rows": _unannounced,
}
