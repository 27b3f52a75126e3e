"""What an audit finds, and the record of the last one."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ..core.errors import InvalidValue
from ..models import Progress
from ..store import Store, store_for
from ..store.caches import progress

_LAST_AUDIT = "audit"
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


@dataclass(frozen=True)
class Verification:
    """One audit, of the ledger as it stood `at` an instant. `truncated` says that not every problem is listed."""

    problems: list[Problem]
    truncated: bool
    head: Head
    at: datetime
    transfers: int
    accounts: int
    events: int

    @property
    def ok(self) -> bool:
        return not self.problems


def last_result(using: str | None = None) -> Verification | None:
    """The result of the last audit that could write to this database, if there was one."""
    store = store_for(using)
    data = store.run(store.rows(Progress).filter(name=_LAST_AUDIT).values_list("data", flat=True).first)
    if not data:
        return None
    return Verification(
        [Problem(*problem) for problem in data["problems"]],
        data["truncated"],
        Head(*data["head"]),
        datetime.fromisoformat(data["at"]),
        data["transfers"],
        data["accounts"],
        data["events"],
    )


def record(store: Store, result: Verification) -> None:
    store.write(lambda: progress.note(store, _LAST_AUDIT, data=vars(result) | {"at": result.at.isoformat()}))
