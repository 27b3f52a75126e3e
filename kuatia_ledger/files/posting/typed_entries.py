"""New entries that someone has already typed into the back office. No key can tell, so this only gives notice."""

from collections import Counter, defaultdict

from ...core.envelope import Kind
from ...ledger import Ledger
from ...store.database import chunks
from ..problems import Log, Problem
from . import stored
from .entries import Entry

BACK_OFFICE = "admin"


class TypedEntries:
    """Holds those of the file's period, which are only as many as people have typed."""

    def __init__(self, ledger: Ledger, period: tuple[str, str] | None, log: Log) -> None:
        self._log = log
        self._ids: dict[frozenset[object], list[str]] = defaultdict(list)
        if not period:
            return
        standing = stored.in_scope(ledger, BACK_OFFICE, *period).filter(kind=Kind.PAYMENT, reversals=None)
        for ids in chunks(list(standing.values_list("id", flat=True))):
            for id, lines in stored.lines_of(ledger, ids).items():
                self._ids[_shape(lines)].append(id)

    def observe(self, new: Entry) -> None:
        if self._ids and (twins := self._ids.get(_shape(stored.dated(new.day, new.lines)))):
            cause = (
                f"transfer {twins.pop()[:12]} was typed by hand with the same date, accounts and amounts;"
                " if it is this entry, take the entry out of the file or reverse that transfer"
            )
            self._log.notices.add(Problem("typed_by_hand", cause, new.line))


def _shape(lines: Counter[stored.DatedLine]) -> frozenset[object]:
    return frozenset(lines.items())
