"""An import from end to end: read the file once, check every row, then post all of it or none."""

import tempfile
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from typing import IO

from django.db import transaction

from ..ledger import Ledger
from ..store import store_for
from ..store.callbacks import finishing
from .checking.chart import Chart
from .checking.parts import PartReader
from .options import ImportOptions, Progress
from .posting.batches import Batches
from .posting.closing_entries import ClosingEntries
from .posting.drafts import Drafter
from .posting.repeats import Repeats
from .posting.staging import Staging
from .posting.stored import KEY_SCOPE
from .problems import Findings, Log, Problem, Unreadable
from .reading.sources import Source, open_source
from .results import ImportResult, Total

PAGE = 1_000

# These are about what the ledger holds, and stand however the file is read.
_ABOUT_THE_LEDGER = {"idempotency_conflict", "edited_transfer", "maybe_imported"}


def import_file(
    file: IO[bytes], options: ImportOptions | None = None, *, using: str | None = None
) -> ImportResult:
    """Post a CSV, TSV or XLSX file, all or nothing.

    Whatever is wrong with the file comes back in the result's `problems`. Only a failure that is not the
    file's, such as `Contention`, is raised. The file is left open.
    """
    options = options or ImportOptions()
    return import_into(Ledger(using=using, scope=KEY_SCOPE, actor=options.actor), file, options)


def import_into(ledger: Ledger, file: IO[bytes], options: ImportOptions) -> ImportResult:
    """`ledger` has the actor, and `KEY_SCOPE` as its scope."""
    log = Log()
    with ExitStack() as stack:
        staging = stack.enter_context(closing(Staging()))
        try:
            source = open_source(_seekable(file, options, stack), options, log)
            result = store_for(ledger.using).run(lambda: _Import(ledger, staging, options, log).run(source))
        except Unreadable as error:
            log.problems.add(error.problem)
            result = ImportResult(dry_run=options.dry_run)
    problems, notices = log.problems.in_order(), log.notices.in_order()
    return replace(result, problems=problems, unlisted_problems=log.problems.unlisted, notices=notices)


def _seekable(file: IO[bytes], options: ImportOptions, stack: ExitStack) -> IO[bytes]:
    if file.seekable():
        return file
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while copy.tell() <= options.max_bytes and (chunk := file.read(1 << 16)):
        copy.write(chunk)
    return copy


class _Import:
    def __init__(self, ledger: Ledger, staging: Staging, options: ImportOptions, log: Log) -> None:
        self._ledger, self._staging, self._options, self._log = ledger, staging, options, log
        self._progress: Progress = finishing(options.progress or (lambda stage, done, total: None))
        self._read_whole = False
        self._closing = ClosingEntries(ledger, options, log)

    def run(self, source: Source) -> ImportResult:
        chart = Chart(self._ledger, self._options)
        reader = PartReader(source, chart, self._options, self._log)
        rows = self._read(source, reader)
        self._read_whole = not self._log.problems
        # A dry run is the real thing rolled back, so it cannot disagree with it.
        with self._ledger.transaction():
            self._check(reader, rows)
            result = self._post(source, chart)
            self._closing.finish()
            # Today's reading of a file that is all there may name other accounts, which nothing would use.
            if all_there := result.already_there and not (result.new or self._closing.marked):
                result = replace(result, created_accounts=(), created_assets=())
            if self._log.problems or self._options.dry_run or all_there:
                transaction.set_rollback(True, using=self._ledger.using)
        return result

    def _read(self, source: Source, reader: PartReader) -> int:
        done = 0
        while page := list(islice(source.rows, PAGE)):
            for row in page:
                reader.observe(row)
            self._staging.keep_rows(page)
            done += len(page)
            self._progress("reading", done, None)
        if not done and not self._log.problems:
            self._log.problems.add(
                Problem("empty_file", "there are no rows below the header", source.header.line)
            )
        return done

    def _check(self, reader: PartReader, rows: int) -> None:
        done = 0
        for page in self._staging.pages():
            self._staging.keep_parts(list(reader.read(page)))
            done += len(page)
            self._progress("checking", done, rows)
        reader.finish()

    def _post(self, source: Source, chart: Chart) -> ImportResult:
        header, entries = source.header, self._staging.group()
        repeats = Repeats(self._ledger, source, self._staging, self._options, self._log)
        drafter = Drafter(header, chart, self._staging, self._options, self._log)
        batches = Batches(self._ledger, header, repeats, self._log)
        for done, entry in enumerate(self._staging.entries()):
            if done % PAGE == 0:
                self._progress("posting", done, entries)
            self._closing.observe(entry)
            if not repeats.was_posted_otherwise(entry) and (draft := drafter.draft(entry)):
                batches.add(draft)
        batches.flush()
        repeats.finish()
        if repeats.first_release.whole and not batches.new and self._excuse_problems():
            repeats.already_there = repeats.first_release.found
        self._progress("posting", entries, entries)
        totals = sorted(batches.totals.items())
        return ImportResult(
            dry_run=self._options.dry_run,
            layout=header.layout,
            program=header.program.name,
            new=batches.new,
            already_there=repeats.already_there,
            skipped=drafter.skipped,
            totals=tuple(Total(code, chart.asset(code).decimals, amount) for code, amount in totals),
            created_accounts=tuple(chart.created_accounts),
            created_assets=tuple(chart.created_assets),
        )

    def _excuse_problems(self) -> bool:
        """A file that is wholly there has nothing to post, so what would stop it today is only a notice."""
        problems = self._log.problems.in_order()
        if not problems or not self._read_whole or any(p.code in _ABOUT_THE_LEDGER for p in problems):
            return False
        for problem in problems:
            self._log.notices.add(
                replace(problem, cause=f"already there, but in a new file: {problem.cause}")
            )
        self._log.problems = Findings()
        return True
