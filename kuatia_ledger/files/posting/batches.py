"""Posting a file's entries in batches, and finding every one that the ledger refuses."""

from collections import Counter

from ...core import limits
from ...core.errors import LedgerError
from ...ledger import Ledger
from ..checking.chart import refusal
from ..problems import MOST_LISTED, Log, Problem
from ..reading.headers import Header
from .drafts import Draft
from .repeats import Repeats

BATCH = 900


class Batches:
    """Runs inside the import's transaction. It posts on after a problem, as later funds depend on it."""

    def __init__(self, ledger: Ledger, header: Header, repeats: Repeats, log: Log) -> None:
        self._ledger, self._header, self._repeats, self._log = ledger, header, repeats, log
        self._waiting: list[Draft] = []
        self._lines = self._refusals = 0
        self._size = BATCH
        self.new = 0
        self.totals: Counter[str] = Counter()

    def add(self, draft: Draft) -> None:
        self._waiting.append(draft)
        self._lines += len(draft.intent.lines)
        if len(self._waiting) >= BATCH or self._lines >= limits.LINES:
            self.flush()

    def flush(self) -> None:
        drafts, self._waiting, self._lines = self._repeats.unposted(self._waiting), [], 0
        while drafts and self._refusals < MOST_LISTED:
            batch = drafts[: self._size]
            try:
                self._post(batch)
            except LedgerError as error:
                # The entries before the refused one go again. Small batches keep a run of refusals cheap.
                self._refuse(drafts.pop(error.index or 0), error)
                self._size = max(error.index or 0, 1)
            else:
                del drafts[: len(batch)]
                self._size = min(self._size * 2, BATCH)

    def _post(self, drafts: list[Draft]) -> None:
        receipts = self._ledger.commit_many([draft.intent for draft in drafts])
        for draft, receipt in zip(drafts, receipts, strict=True):
            if receipt.replayed:
                self._repeats.already_there += 1
                continue
            self.new += 1
            for line in draft.intent.lines:
                self.totals[line.asset] += max(line.amount, 0)

    def _refuse(self, draft: Draft, error: LedgerError) -> None:
        self._log.problems.add(refusal(error).at(*self._place(draft, error)))
        self._refusals += 1
        if self._refusals == MOST_LISTED:
            cause = f"the ledger refused {MOST_LISTED:,} entries, so those from here on were not tried"
            self._log.problems.add(Problem("too_many_problems", cause, draft.entry.line))

    def _place(self, draft: Draft, error: LedgerError) -> tuple[int, str, str]:
        """The line, column and value that a refusal is about."""
        entry, name = draft.entry, self._header.name
        if error.code in ("period_closed", "invalid_date") and (dated := entry.dated):
            return dated.line, name("date"), dated.day or ""
        if error.code == "idempotency_conflict":
            return entry.line, name("key"), "".join(entry.distinct("key"))
        for line in entry.lines:
            if line.account == error.facts.get("account"):
                side = "from" if line.amount > 0 else "to"
                return line.line, name("account" if self._header.layout == "journal" else side), line.account
        return entry.line, "", ""
