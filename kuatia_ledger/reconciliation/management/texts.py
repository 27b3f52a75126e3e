"""What the command prints."""

import shlex
from collections.abc import Iterator
from functools import partial

from ... import days
from ...models import Asset
from ..operations.imports.previewing import Preview
from ..operations.imports.records import Imported
from ..operations.imports.withdrawing import Withdrawn
from ..operations.reports import Report
from ..reading.results import Answer, Doubt

LISTED = 50
PREVIEWED = 10


def _row(asset: Asset, label: str, amount: int | None) -> str:
    return f"{label[:60]:<60} {'not stated' if amount is None else asset.format(amount):>16}"


def of_report(report: Report) -> Iterator[str]:
    row = partial(_row, report.asset)
    yield row("Balance in the books", report.book_balance)
    for label, total in (
        ("Outstanding payments", -report.outstanding_payments),
        ("Outstanding receipts", -report.outstanding_receipts),
    ):
        yield row(label, total)
        entries = [entry for entry in report.outstanding[:LISTED] if entry.amount * total > 0]
        for entry in entries:
            yield row(f"    {days.day_of(entry.effective_at)} {entry.transfer.description}", entry.amount)
        if rest := total - sum(entry.amount for entry in entries):
            yield row("    and more", rest)
    yield row("Unmatched bank lines", report.unmatched_sum)
    for line in report.unmatched[:LISTED]:
        yield row(f"    {line.date} {line.description}", line.amount)
    yield from ["    and more"] * len(report.unmatched[LISTED:])
    if report.unexplained is not None:
        yield row("Unexplained", report.unexplained)
    yield row("Balance on the statement", report.statement_balance)
    if not report.covered:
        carried = "" if report.statement_balance is None else " The bank's last balance is carried forward."
        yield f"No statement covers this day.{carried}"
    if report.opening_difference:
        yield row("The opening position differs from the books by", report.opening_difference)
    for gap in report.gaps:
        yield row(f"No statement between {gap.after} and {gap.before}", gap.amount)


def of_preview(preview: Preview, asset: Asset) -> Iterator[str]:
    row = partial(_row, asset)
    yield f"Format: {preview.format or 'unknown'}. Account number: {', '.join(preview.numbers) or 'not stated'}."
    if preview.first_day:
        yield f"From {preview.first_day} to {preview.last_day}."
        yield f"New lines: {preview.added:,}. Already there: {preview.known:,}."
        yield row("Opening balance", preview.opening)
        yield row("Money in", preview.money_in)
        yield row("Money out", preview.money_out)
        yield row("Closing balance", preview.closing)
        for line in preview.lines[:PREVIEWED]:
            yield row(f"    {line.date} {'new  ' if line.new else 'known'} {line.description}", line.amount)
        yield from ["    and more"] * (preview.added + preview.known > PREVIEWED)
    if preview.skipped:
        yield f"Statements of other accounts: {preview.skipped:,}."
    for column in preview.columns:
        yield f"    #{column.position:<3} {column.title[:30]:<30} {column.role or 'not read':<12} {column.sample[:28]}"
    yield from map(of_doubt, preview.doubts)
    yield "Nothing was stored."


def of_doubt(doubt: Doubt) -> str:
    ways = [f"{_flags(answer)} if {answer.words}" for answer in doubt.answers]
    ways += ["--reworded if they are the same lines"] if doubt.code == "maybe_stored" else []
    return f"{doubt.message} Give {', or '.join(ways)}." if ways else doubt.message


def _flags(answer: Answer) -> str:
    words = []
    for name, choice in answer.options.items():
        flag = name.replace("_", "-")
        if name == "columns":
            words += [word for role, title in choice.items() for word in ("--column", f"{role}={title}")]
        elif isinstance(choice, bool):
            words += [f"--{flag}" if choice else f"--no-{flag}"]
        elif choice:
            words += [f"--{flag}", choice]
    return shlex.join(words)


def of_import(done: Imported) -> str:
    return f"{done.id:>4}  {done.first_day} to {done.last_day}  {done.added:>7,} new  {done.name}"


def of_withdrawal(done: Withdrawn) -> Iterator[str]:
    yield f"Lines withdrawn: {done.lines:,}. Kept for other imports: {done.kept:,}. Matches undone: {done.matches:,}."
    yield from ["Posted from those lines, and still in the books until you reverse them:"] * bool(done.posted)
    for transfer in done.posted:
        yield f"    {transfer.id} {days.day_of(transfer.effective_at)} {transfer.description}"
