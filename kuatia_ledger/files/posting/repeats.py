"""Which entries are already in the ledger, and what there is to say about skipping them."""

from django.db.models import Max

from ...core.erasure import ERASED
from ...ledger import Ledger
from ..options import ImportOptions
from ..problems import MOST_LISTED, Log, Problem
from ..reading.headers import Header
from ..reading.sources import Source
from . import stored
from .drafts import Draft
from .entries import TRANSFER_ID, Entry, moves, wording
from .first_release import FirstRelease, Posted
from .other_dates import OtherDates
from .overlaps import Overlaps, maybe_imported
from .staging import Staging
from .stored import Stored
from .typed_entries import TypedEntries

_AGAIN = "import its rows from a file of their own, under a label"


class Repeats:
    """Sees every entry in order, and then is told to `finish`."""

    def __init__(
        self, ledger: Ledger, source: Source, staging: Staging, options: ImportOptions, log: Log
    ) -> None:
        self._ledger, self._staging, self._options, self._log = ledger, staging, options, log
        self._header: Header = source.header
        self.first_release = FirstRelease(ledger, staging, options)
        self._overlaps: Overlaps | None = None
        self._other_dates = OtherDates(ledger, source, staging, options)
        self._first_new: Entry | None = None
        self._other_references: list[tuple[str, Problem]] = []
        self._void: dict[str, int] = {}
        self.already_there = 0
        period = staging.period()
        self._typed = TypedEntries(ledger, period, log)
        newest = period and stored.imported(ledger, *period).aggregate(seq=Max("seq"))["seq"]
        self._follows_others = newest is not None
        if newest is not None:
            self.first_release.look(source)
            self._overlaps = Overlaps(
                ledger, source.header, staging, self.first_release, options.repeat, newest
            )

    def was_posted_otherwise(self, entry: Entry) -> bool:
        """Whether release 1.0 posted these rows as another entry. It is then settled here, and needs no key."""
        parts = [part for part in entry.parts if part.void or any(line.amount for line in part.lines)]
        rows = [self.first_release.posted(part.line) for part in parts]
        found = [row for row in rows if row]
        if found and parts[0].void:
            self._note_void(entry, found[0].transfer)
            return False
        if not found or not all(part.sound for part in entry.parts) or found[0].content == entry.content:
            return False
        if any(row and row.moves == moves(part, sign=-1) for part, row in zip(parts, rows, strict=True)):
            # The same payment the other way round is as likely to be its refund. `Overlaps` decides.
            return False
        if len(found) < len(rows):
            self._log.problems.add(maybe_imported(entry.line, found[0].transfer.id))
        else:
            self._explain_first_release(entry, found, [moves(part) for part in parts])
        return True

    def unposted(self, drafts: list[Draft]) -> list[Draft]:
        known = stored.by_key(self._ledger, [draft.key for draft in drafts])
        own = {} if self._options.repeat else self._own_transfers(drafts)
        unposted = []
        for draft in drafts:
            entry = draft.entry
            if self._follows_others and entry.reference:
                self._staging.count(_with_reference(entry, entry.reference), entry.line)
            if transfer := own.get(entry.number) or known.get(draft.key):
                self._explain(entry, transfer, is_own=entry.number in own)
            elif not entry.given_key:
                self._first_new = self._first_new or entry
                if self._overlaps:
                    self._overlaps.add(entry)
            if not transfer:
                self._typed.observe(entry)
            # A key from the file goes on to the ledger, which tells a repeat from a conflict. A content key
            # is enough by itself: a memo or a time of day may have changed since.
            if not transfer or (entry.given_key and entry.number not in own):
                unposted.append(draft)
        self.already_there += len(drafts) - len(unposted)
        return unposted

    def finish(self) -> None:
        if self._overlaps:
            self._overlaps.report(self._log)
        if self._first_new and not self._log.problems:
            self._other_dates.report(self._first_new, self._log)
        for twin, notice in self._other_references:
            # Where the file has the stored reference too, on an entry just like this one, only their order differs.
            if not self._staging.has_seen(twin):
                self._log.notices.add(notice)
        for id, line in self._void.items():
            if not self._staging.is_claimed(id):
                cause = (
                    f"void here, but an earlier import posted it as transfer {id[:12]}; reverse that transfer"
                )
                self._log.notices.add(Problem("void_but_posted", cause, line))

    def _explain(self, entry: Entry, transfer: Stored, *, is_own: bool) -> None:
        self._staging.claim(transfer.id)
        # An export holds the reversal as well.
        if transfer.is_reversed and not is_own:
            self._notice_reversed(entry, transfer)
        # Release 1.0 did not know where a program keeps its references.
        comparable = entry.reference and (transfer.reference or not self._header.program.name)
        differs = (
            comparable
            and transfer.reference != ERASED
            and wording(entry.reference) != wording(transfer.reference)
        )
        if differs and not entry.given_key and len(self._other_references) < MOST_LISTED:
            theirs = f"the reference {transfer.reference!r}" if transfer.reference else "no reference"
            cause = (
                f"skipped as already there, but {transfer} has {theirs}, not {entry.reference!r};"
                f" if this is another entry, {_AGAIN}"
            )
            notice = Problem(
                "reference_differs", cause, entry.line, self._header.name("reference"), option="repeat"
            )
            self._other_references.append((_with_reference(entry, transfer.reference), notice))

    def _explain_first_release(self, entry: Entry, rows: list[Posted], meant: list[str]) -> None:
        self.already_there += 1
        for transfer in dict.fromkeys(row.transfer for row in rows):
            self._staging.claim(transfer.id)
            if transfer.is_reversed:
                self._notice_reversed(entry, transfer)
        if meant == [row.moves for row in rows]:
            cause = "already there, though the earlier import grouped or described these rows otherwise"
            self._log.notices.add(Problem("read_otherwise", cause, entry.line))
        elif not rows[0].transfer.is_reversed:
            cause = (
                f"already there as {rows[0].transfer}, but release 1.0 misread its accounts or amounts;"
                f" to correct that, reverse the transfer, then {_AGAIN}"
            )
            self._log.notices.add(Problem("misread_before", cause, entry.line, option="repeat"))

    def _notice_reversed(self, entry: Entry, transfer: Stored) -> None:
        cause = f"skipped as already there, but {transfer} has been reversed since; to post it anew, {_AGAIN}"
        self._log.notices.add(Problem("reversed_since", cause, entry.line, option="repeat"))

    def _note_void(self, entry: Entry, transfer: Stored) -> None:
        if not transfer.is_reversed and len(self._void) < MOST_LISTED:
            self._void.setdefault(transfer.id, entry.line)

    def _own_transfers(self, drafts: list[Draft]) -> dict[str, Stored]:
        """The entry numbers that are ids of transfers here, as when a ledger is given its own export."""
        named = [draft.entry.number for draft in drafts if TRANSFER_ID.fullmatch(draft.entry.number)]
        own = stored.by_id(self._ledger, named)
        lines = stored.lines_of(self._ledger, list(own))
        for entry in (draft.entry for draft in drafts if draft.entry.number in own):
            if lines[entry.number] != stored.dated(entry.day, entry.lines):
                cause = "this entry has a transfer's id, but another date or other lines; number it anew to post it"
                self._log.problems.add(
                    Problem("edited_transfer", cause, entry.line, self._header.name("entry"))
                )
        return own


def _with_reference(entry: Entry, reference: str) -> str:
    return f"reference {entry.content} {wording(reference)}"
