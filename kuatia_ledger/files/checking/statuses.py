"""Columns that give nothing to an entry but change what its rows mean: a status, a line's own date, a tax key."""

import re
from dataclasses import dataclass
from decimal import Decimal

from ..numbers import EXACT
from ..problems import Log, Problem, Unreadable
from ..reading.columns import plain
from ..reading.headers import Header
from ..reading.programs import LINE_DATE
from .records import Record

_VOID = frozenset(
    "void voided cancel cancelled canceled deleted rejected declined failed draft unposted notposted"  # noqa: SIM905
    " pendingapproval storniert entwurf annule annulee brouillon anulado anulada cancelado borrador".split()
)
_STANDS = frozenset(
    "posted published approved submitted booked final cleared uncleared reconciled unreconciled paid"  # noqa: SIM905
    " settled complete completed done processed success successful succeeded confirmed active valid ok"
    " gebucht comptabilise valide pagado publicado".split()
)
_IN_DOUBT = frozenset(("pending", "reversed", "refunded", "returned", "onhold", "expired"))
_NO = frozenset(("", "no", "n", "false", "f", "na", "none", "null", "nein", "non"))


@dataclass
class _VoidEntry:
    number: str
    date: str
    difference: Decimal
    implied: int = 0
    """The first row that is void only because the one above it is."""


class Statuses:
    """Sees every row in order. One row's status holds for the unmarked rows that complete its entry."""

    def __init__(self, header: Header, log: Log) -> None:
        self._header, self._log = header, log
        self._statuses, self._flags = header.watched.get("status", []), header.watched.get("void", [])
        self._void: _VoidEntry | None = None

    def is_void(self, record: Record) -> bool:
        """If so, tell `add` the row's amount."""
        if not self._statuses and not self._flags:
            return False
        marks = [n for n in self._flags if plain(record.text_at(n)).strip("0") not in _NO]
        marks += [n for n in self._statuses if self._says_void(record, n)]
        if self._void and self._continues(record, self._void) and (marks or not self._is_marked(record)):
            self._void.implied = self._void.implied or (0 if marks else record.line)
        else:
            self.finish()
            if marks:
                self._void = _VoidEntry(record.text("entry"), record.text("date"), Decimal(0))
        if marks:
            record.notice_at(marks[0], "void_skipped", "marked as void or not posted, so not imported")
        return self._void is not None

    def add(self, amount: Decimal) -> None:
        if self._void:
            self._void.difference = EXACT.add(self._void.difference, amount)

    def finish(self) -> None:
        if self._void and self._void.implied and self._void.difference:
            cause = (
                "this row has no status, and does not complete the void entry above it; give it its status"
            )
            self._log.problems.add(Problem("unknown_status", cause, self._void.implied))
        self._void = None

    def _continues(self, record: Record, void: _VoidEntry) -> bool:
        number, date = record.text("entry"), record.text("date")
        if (
            self._header.layout == "payments"
            or number not in ("", void.number)
            or date not in ("", void.date)
        ):
            return False
        return bool(void.difference) or not date

    def _is_marked(self, record: Record) -> bool:
        return any(map(record.text_at, (*self._statuses, *self._flags)))

    def _says_void(self, record: Record, position: int) -> bool:
        word = plain(record.text_at(position))
        # A state may as well be where someone lives.
        lenient = plain(self._header.names[position]) in ("state", "estado")
        if word in _IN_DOUBT or (word and not lenient and word not in _VOID and word not in _STANDS):
            cause = (
                "this status does not say whether the row is to be posted; write posted or void,"
                " or post every row by leaving the column unread with status="
            )
            record.refuse_at(position, Unreadable("unknown_status", cause, option="columns"))
        return word in _VOID


def heed_cautions(record: Record, header: Header) -> None:
    for position, caution in header.cautions:
        if (text := record.text_at(position)) and re.search(caution.pattern, text):
            if caution.stops:
                record.refuse_at(position, Unreadable(caution.code, caution.cause))
            else:
                record.notice_at(position, caution.code, caution.cause)
    for position in header.watched.get("line_date", ()):
        if record.text_at(position) not in ("", record.text("date")):
            record.notice_at(position, "line_date", LINE_DATE)
