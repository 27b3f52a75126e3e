"""What an audit finds, and the record of the last one and of the last clean one."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from ..core.errors import InvalidValue
from ..models import Progress
from ..store import Store, store_for
from ..store.caches import progress

_LAST_AUDIT = "audit"
_PLACE = "audit_place"
_HEAD = re.compile(r"([0-9]{1,18}):([0-9a-f]{64})")


class Head(NamedTuple):
    """The last numbered event. Its hash covers all history up to it. As text it reads `number:hash`."""

    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"

    @classmethod
    def parse(cls, given: "Head | str") -> "Head":
        if not (match := _HEAD.fullmatch(str(given).strip().lower())):
            raise InvalidValue(
                "a head is an event's number, a colon and 64 hexadecimal digits, as an audit prints it",
                field="head",
            )
        return cls(int(match[1]), match[2])


class Problem(NamedTuple):
    """`check` is a stable name, and `row` says where to look: `transfer 3fa9...`, `account wallet:ana`."""

    check: str
    row: str
    message: str

    def __str__(self) -> str:
        return f"{self.check}: {self.row} {self.message}"


class Cycle(NamedTuple):
    """How far the rereading of old history has come: this is `run` of `runs`, and the first `began` at that instant."""

    run: int
    runs: int
    began: datetime

    @property
    def complete(self) -> bool:
        return self.run == self.runs


class Erased(NamedTuple):
    """An `Erasure`, by its id, and how many `rows` it has blanked since the head that the audit was given."""

    id: int
    started_at: datetime
    rows: int
    finished: bool
    reason: str = ""

    def __str__(self) -> str:
        state = "" if self.finished else ", and is under way"
        why = f", for {self.reason!r}," if self.reason else ""
        rows = f"{self.rows:,} row{'s' * (self.rows != 1)}"
        return f"erasure {self.id} of {self.started_at:%Y-%m-%d}{why} has blanked {rows}{state}"


@dataclass(frozen=True)
class Verification:
    """One audit, of the ledger as it stood `at` an instant. `truncated` says that not every problem is listed.

    The counts are of the rows that it read. An incremental audit read what is new `since` the last clean one, and its
    share of a `cycle`. No row has gone unread since `all_checked_since`. `kept` says whether the result was stored.

    `erased` counts the ledger's erased rows, which are held to their records and no longer to their first hashes.
    `erasures` lists those since the head that it was given, or without one, since the audit that it went on from.
    """

    problems: list[Problem]
    truncated: bool
    head: Head
    at: datetime
    transfers: int
    accounts: int
    events: int
    since: datetime | None = None
    cycle: Cycle | None = None
    all_checked_since: datetime | None = None
    kept: bool = field(default=False, compare=False)
    erased: int = 0
    erasures: list[Erased] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def incremental(self) -> bool:
        return self.since is not None


@dataclass(frozen=True)
class Place:
    """Where the last clean audit left off.

    `notes` has each table's highest key, and whatever else the checks noted. `cursors` has each table's place in the
    `cycle` under way. After a run that found a fault, `most_runs` is how many runs its cycle had.
    """

    head: Head
    at: datetime
    all_checked_since: datetime
    checks: list[str]
    notes: dict[str, Any]
    cycle: Cycle | None = None
    cursors: dict[str, Any] = field(default_factory=dict)
    most_runs: int | None = None


def last_result(using: str | None = None) -> Verification | None:
    """The result of the last audit that could write to this database, if there was one."""
    store = store_for(using)
    return _result(store.run(lambda: progress.data(store, _LAST_AUDIT)))


def last_place(store: Store) -> Place | None:
    """Where an incremental audit can start. Only a whole audit can clear what a whole one has found."""
    last, data = last_result(store.alias), progress.data(store, _PLACE)
    if not (data and last and (last.ok or last.incremental)):
        return None
    return Place(**data | _shared(data))


def record(store: Store, result: Verification, place: Place | None = None) -> bool:
    """Keep the result, unless it would hide a fault that another audit found meanwhile."""

    def work() -> bool:
        rows = store.rows(Progress).filter(name=_LAST_AUDIT).select_for_update()
        last = None
        # A record that cannot be read is replaced.
        with suppress(LookupError, TypeError, ValueError):
            last = _result(rows.values_list("data", flat=True).first())
        if last and not last.ok and _would_hide(result, last):
            return False
        progress.note(store, _LAST_AUDIT, data=_as_json(vars(result)))
        if place:
            progress.note(store, _PLACE, data=_as_json(vars(place)))
        return True

    return store.write(work)


def _would_hide(result: Verification, faulty: Verification) -> bool:
    return (result.incremental and not faulty.incremental) or (result.ok and faulty.at > result.at)


def _result(data: dict[str, Any] | None) -> Verification | None:
    if not data:
        return None
    # A result of release 1.1 is of a whole audit.
    data = {"all_checked_since": data["at"]} | data
    return Verification(
        problems=[Problem(*problem) for problem in data["problems"]],
        truncated=data["truncated"],
        transfers=data["transfers"],
        accounts=data["accounts"],
        events=data["events"],
        since=datetime.fromisoformat(data["since"]) if data.get("since") else None,
        kept=True,
        erased=data.get("erased", 0),
        erasures=[
            Erased(id, datetime.fromisoformat(at), *rest) for id, at, *rest in data.get("erasures", ())
        ],
        **_shared(data),
    )


def _shared(data: dict[str, Any]) -> dict[str, Any]:
    cycle = data.get("cycle")
    return {
        "head": Head(*data["head"]),
        "at": datetime.fromisoformat(data["at"]),
        "all_checked_since": datetime.fromisoformat(data["all_checked_since"]),
        "cycle": cycle and Cycle(cycle[0], cycle[1], datetime.fromisoformat(cycle[2])),
    }


def _as_json(fields: dict[str, Any]) -> dict[str, object]:
    plain: dict[str, object] = json.loads(json.dumps(fields, default=datetime.isoformat))
    return plain
