"""Posting a file's entries in batches, and finding every one that the ledger refuses."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

from ... import days
from ...core import limits
from ...core.errors import LedgerError
from ...ledger import Ledger
from ...models import JournalLine
from ..checking.chart import refusal
from ..options import ImportOptions
from ..problems import MOST_LISTED, Log, Problem
from ..reading.headers import Header
from .drafts import Draft

BATCH = 900

_TRANSFER_ID = re.compile(r"[0-9a-f]{64}")


class _DatedLine(NamedTuple):
    day: str
    account: str
    asset: str
    amount: int


class Batches:
    """Runs inside the import's transaction. It posts on after a problem, as later funds depend on it."""

    def __init__(self, ledger: Ledger, header: Header, options: ImportOptions, log: Log) -> None:
        self._ledger, self._header, self._options, self._log = ledger, header, options, log
        self._waiting: list[Draft] = []
        self._lines = self._refusals = 0
        self._size = BATCH
        self.new = self.already_there = 0
        self.totals: Counter[str] = Counter()

    def add(self, draft: Draft) -> None:
        self._waiting.append(draft)
        self._lines += len(draft.intent.lines)
        if len(self._waiting) >= BATCH or self._lines >= limits.LINES:
            self.flush()

    def flush(self) -> None:
        drafts, self._waiting, self._lines = self._unposted(self._waiting), [], 0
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

    def _unposted(self, drafts: list[Draft]) -> list[Draft]:
        # A key from the file goes on to the ledger, which tells a repeat from a conflict. A content key
        # is enough by itself: a memo or a time of day may have changed since.
        keys = self._ledger.committed_keys([draft.key for draft in drafts if draft.keyed_by_content])
        ids = set() if self._options.repeat else self._own_transfers(drafts)
        unposted = [draft for draft in drafts if draft.key not in keys and draft.entry.number not in ids]
        self.already_there += len(drafts) - len(unposted)
        return unposted

    def _own_transfers(self, drafts: list[Draft]) -> set[str]:
        """The entry numbers that are ids of transfers here, as when a ledger is given its own export."""
        named = [draft.entry.number for draft in drafts if _TRANSFER_ID.fullmatch(draft.entry.number)]
        stored = _stored_lines(named, self._ledger.using)
        for draft in drafts:
            if (lines := stored.get(draft.entry.number)) and lines != _drafted_lines(draft):
                cause = "this entry has a transfer's id, but another date or other lines; number it anew to post it"
                problem = Problem("edited_transfer", cause, draft.entry.line, self._header.name("entry"))
                self._log.problems.add(problem)
        return set(stored)

    def _post(self, drafts: list[Draft]) -> None:
        receipts = self._ledger.commit_many([draft.intent for draft in drafts])
        for draft, receipt in zip(drafts, receipts, strict=True):
            if receipt.replayed:
                self.already_there += 1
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


def _stored_lines(ids: list[str], using: str) -> dict[str, Counter[_DatedLine]]:
    lines = JournalLine.objects.using(using).filter(transfer__id__in=ids)
    columns = ("transfer__id", "effective_at", "account__code", "asset__code", "amount")
    stored: dict[str, Counter[_DatedLine]] = defaultdict(Counter)
    for id, at, account, asset, amount in lines.values_list(*columns):
        stored[id][_DatedLine(str(days.day_of(at)), account, asset, amount)] += 1
    return stored


def _drafted_lines(draft: Draft) -> Counter[_DatedLine]:
    return Counter(
        _DatedLine(draft.day, line.account, line.asset, line.amount) for line in draft.intent.lines
    )
