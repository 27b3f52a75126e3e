"""From an entry to the intent that posts it, or to the reason why none can."""

from typing import NamedTuple

from ...core import limits
from ...core.errors import LedgerError
from ...core.intent import Intent, TransferBuilder
from ..checking.chart import Chart
from ..checking.lines import Line
from ..checking.parts import Part
from ..options import ImportOptions
from ..problems import Findings, Log, Problem
from ..reading.headers import Header
from ..reading.rows import as_resaved
from .entries import Entry, Keys, wording
from .staging import Staging


class Draft(NamedTuple):
    entry: Entry
    intent: Intent
    key: str


class Drafter:
    """Sees every entry in order."""

    def __init__(
        self, header: Header, chart: Chart, staging: Staging, options: ImportOptions, log: Log
    ) -> None:
        self._header, self._chart, self._staging = header, chart, staging
        self._options, self._log = options, log
        self._keys = Keys(staging.count, options.repeat)
        self.skipped = 0

    def draft(self, entry: Entry) -> Draft | None:
        if len(entry.parts) > limits.LINES:
            cause = f"the entry has more than {limits.LINES:,} rows; split it"
            self._report(self._log.problems, entry, "limit_exceeded", cause)
            return None
        if not all(part.sound and not part.void for part in entry.parts) or self._is_empty(entry):
            return None
        dated, balanced = self._dated(entry), self._is_balanced(entry)
        if not dated or not balanced or not self._has_own_key_or_none(entry):
            return None
        key = self._keys.of(entry)
        try:
            return Draft(entry, self._intent(entry, dated, key, not entry.given_key), key)
        except LedgerError as error:
            self._report(self._log.problems, entry, error.code, error.message)
            return None

    def _is_empty(self, entry: Entry) -> bool:
        zeros = [line for line in entry.lines if not line.amount]
        if not entry.lines:
            self._log.notices.add(Problem("row_skipped", "no account or amount, so not imported", entry.line))
        elif len(zeros) == len(entry.lines):
            self.skipped += 1
            self._report(self._log.notices, entry, "zero_entry", "the entry is zero, so it is skipped")
        else:
            for line in zeros:
                self._log.notices.add(
                    Problem("zero_line", "a line of zero is left out of its entry", line.line)
                )
        return len(zeros) == len(entry.lines)

    def _dated(self, entry: Entry) -> Part | None:
        if not (dated := entry.dated):
            problem = Problem("missing_value", "the entry has no date", entry.line, self._header.name("date"))
            self._log.problems.add(problem)
        return dated

    def _is_balanced(self, entry: Entry) -> bool:
        differences = entry.differences()
        if entry.number_reused and not differences:
            cause = "this number is used on several dates; each date is an entry of its own"
            self._report(self._log.notices, entry, "number_reused", cause)
        if differences:
            cause = "the entry is unbalanced: " + " and ".join(map(self._excess, differences.items()))
            cause += "; its other rows have another date" if entry.number_reused else ""
            cause += "; its other rows have another journal" if entry.number_shared else ""
            self._report(self._log.problems, entry, "unbalanced", cause + _rows(entry) + self._cure(entry))
        return not differences

    def _cure(self, entry: Entry) -> str:
        differences = entry.differences().values()
        if min(differences) < 0 < max(differences):
            advice = self._header.program.on_prices or "add a line in each asset for a conversion account"
            return f"; prices are not read, and each asset must balance by itself, so {advice}"
        texts = (text for part in entry.parts for text in part.texts)
        if "account" in self._header.program.unwrap and any(text.startswith("(") for text in texts):
            return (
                "; a virtual line in round brackets must balance here too, so delete it or add its other side"
            )
        return ""

    def _excess(self, difference: tuple[str, int]) -> str:
        asset, amount = difference
        sides = "debits exceed credits" if amount > 0 else "credits exceed debits"
        return f"{sides} by {self._chart.asset(asset).show(abs(amount))}"

    def _has_own_key_or_none(self, entry: Entry) -> bool:
        if not (keys := entry.distinct("key")):
            return True
        times, first = self._staging.count(f"key {as_resaved(keys[0])}", entry.line)
        if times == 1 and len(keys) == 1:
            return True
        cause = f"line {first} has this key too" if times > 1 else "the entry has several keys"
        cause += "; give each entry one key of its own"
        self._log.problems.add(Problem("duplicate_key", cause, entry.line, self._header.name("key"), keys[0]))
        return False

    def _intent(self, entry: Entry, dated: Part, key: str, by_content: bool) -> Intent:
        description, reference = next(iter(entry.distinct("description")), ""), entry.reference
        builder = TransferBuilder()
        for part in entry.parts:
            # What a later row says differently is kept on its line.
            own = [
                text for text in (part.description, part.reference) if _adds_to(text, description, reference)
            ]
            for line in part.lines:
                _add(builder, line, "; ".join(filter(None, [*own, line.memo])))
                # An offset spares an account without a floor from selecting postings. Within one transaction the spent
                # ones cannot be cleared, so each selection would be slower than the last. A key from the file is
                # compared with its request, which must then not depend on a policy.
                if line.amount > 0 and by_content and not self._chart.has_floor(line.account):
                    builder.movement(line.account, line.account, line.asset, -line.amount)
        comments = entry.distinct("comment")
        return builder.build(
            key=key,
            book=self._options.book or None,
            description=description,
            reference=reference,
            effective_at=dated.when,
            metadata={"comment": "\n".join(comments)} if comments else None,
        )

    def _report(self, findings: Findings, entry: Entry, code: str, cause: str) -> None:
        column, value = (self._header.name("entry"), entry.number) if entry.number[0] != " " else ("", "")
        findings.add(Problem(code, cause, entry.line, column, value), any_value=findings is self._log.notices)


def _add(builder: TransferBuilder, line: Line, memo: str) -> None:
    if line.amount:
        side = builder.debit if line.amount > 0 else builder.credit
        side(line.account, line.asset, abs(line.amount), memo=memo)


def _adds_to(text: str, *said: str) -> bool:
    return text not in said and wording(text) not in map(wording, said)


def _rows(entry: Entry) -> str:
    last = entry.parts[-1].line
    return f" (lines {entry.line} to {last})" if last != entry.line else ""
