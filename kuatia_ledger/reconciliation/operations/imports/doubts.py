"""What looks wrong about a file once it is set beside what is stored."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from .... import days
from ...matcher.overlaps import Seen
from ...models import Cause, ImportedFile, Withdrawal
from ...reading.results import Doubt
from ..balances import Gap
from ..context import Context
from .drafts import Draft
from .recognising import Findings
from .withdrawing import posted_from

WARNINGS = (
    "balance_jump",
    "gap",
    "lacks_stored_lines",
    "opposite_signs",
    "against_the_books",
    "maybe_stored",
)
"""The doubts that warn of a mistake. The others only say what was done."""

_MOST_COMPARED = 500
_NEAR = timedelta(days=5)
_OVERRULED = {
    Cause.CORRECTED: "The bank has corrected {lines} of an earlier file.",
    Cause.SUPERSEDED: "A final statement lacks {lines} that a provisional one had.",
}


def again(same: ImportedFile) -> Doubt:
    return Doubt("imported_before", f"This file is already in, as import {same.number}.")


def raised(
    context: Context,
    drafts: Sequence[Draft],
    findings: Findings,
    changes: dict[Cause, list[int]],
    gaps: Iterable[Gap],
) -> Iterator[Doubt]:
    yield from (_jump(context, gap) for gap in gaps)
    changed = {id for ids in changes.values() for id in ids}
    struck = [
        old for draft in drafts for old in draft.found.values() if old.withdrawn and old.id not in changed
    ]
    twins = (
        set(context.rows(Withdrawal).exclude(twin=None).values_list("twin", flat=True)) if struck else set()
    )
    if lacking := [old.line for old in findings.lacking if old.id not in changed and old.id not in twins]:
        yield Doubt(
            "lacks_stored_lines",
            f"The file lacks {_some(context, lacking)}, which an earlier file had on these days. "
            "One of the two may be another account's.",
        )
    if mirrored := findings.mirrored:
        yield Doubt(
            "opposite_signs",
            f"An earlier file had {_some(context, mirrored)} with the opposite sign. "
            "One of the two is the wrong way round; if it is that one, withdraw it first.",
        )
    yield from _against_the_books(context, drafts)
    if findings.alike:
        yield Doubt(
            "maybe_stored",
            f"The file has {_some(context, findings.alike)} that may be stored already, in other words or under "
            "another date. Nothing proves it, so that counts as new unless you say that the file is reworded.",
        )
    if struck:
        lines = _some(context, [old.line for old in struck])
        yield Doubt("withdrawn_before", f"The file has {lines} that had been withdrawn. That stays out.")
    for cause, words in _OVERRULED.items():
        if ids := changes.get(cause):
            yield Doubt(
                str(cause),
                words.format(lines=_count(len(ids))) + " That no longer counts." + _posted(context, ids),
            )


def _against_the_books(context: Context, drafts: Sequence[Draft]) -> Iterator[Doubt]:
    """A table does not say which way its signs go, but the books' amounts of those days do."""
    lines = [line for draft in drafts if draft.row.format == "table" for line in draft.lines][:_MOST_COMPARED]
    if not lines:
        return
    first, last = min(line.date for line in lines) - _NEAR, max(line.date for line in lines) + _NEAR
    near = context.journal().filter(effective_at__range=days.instants(first, last))
    # Money in at the bank is a debit.
    entered = {-amount for amount in near.values_list("amount", flat=True)[: 10 * _MOST_COMPARED]}
    fitting, opposite = (sum(sign * line.amount in entered for line in lines) for sign in (1, -1))
    if opposite > 1 and opposite > 3 * fitting and 2 * opposite > len(lines):
        yield Doubt(
            "against_the_books",
            f"The books have the amounts of {_count(opposite)} with the opposite sign. If the file is the wrong "
            "way round, change whether money out is positive.",
        )


def _jump(context: Context, gap: Gap) -> Doubt:
    if gap.amount is None:
        return Doubt("gap", f"No statement covers the days between {gap.after} and {gap.before}.")
    when = f"on {gap.after}" if gap.after == gap.before else f"between {gap.after} and {gap.before}"
    return Doubt(
        "balance_jump",
        f"The balance jumps by {context.written(gap.amount)} {when}. "
        "Either lines are missing, or this is another account's file.",
    )


def _count(lines: int) -> str:
    return "1 line" if lines == 1 else f"{lines:,} lines"


def _some(context: Context, lines: Sequence[Seen]) -> str:
    first = lines[0]
    example = f"{first.date}, {context.written(first.amount)}, {first.description[:40]}".rstrip(", ")
    return f"{_count(len(lines))} ({'such as ' * (len(lines) > 1)}{example})"


def _posted(context: Context, lines: Sequence[int]) -> str:
    ids = ", ".join(transfer.id[:12] for transfer in posted_from(context, lines)[:20])
    return f" What was posted from there stays in the books: {ids}." if ids else ""
