"""What every command of the ledger shares."""

import os
import sys
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from datetime import date
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, ProgrammingError, connections
from tqdm import tqdm

from ..core.errors import LedgerError
from ..ledger import Ledger
from ..store.driver import error_code
from ..store.failures import first_line
from ..store.transactions import autocommitting

_INSUFFICIENT_PRIVILEGE = "42501"


class LedgerCommand(BaseCommand):
    """Takes `--database`, and reports a refusal as a message rather than a traceback."""

    from_shell = False

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        parser.add_argument("--database", choices=tuple(connections), help="The ledger's database alias.")
        return parser

    def run_from_argv(self, argv: list[str]) -> None:
        self.from_shell = True
        try:
            super().run_from_argv(argv)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has left, as `head` does. Python flushes once more on exit, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)

    def handle(self, *args: Any, **options: Any) -> None:
        ledger = Ledger(using=options["database"])
        # Under `call_command`, a transaction that is managed by hand is its caller's to commit.
        committing = autocommitting(connections[ledger.using]) if self.from_shell else nullcontext()
        try:
            with committing:
                self.run(ledger, **options)
        except LedgerError as refusal:
            raise CommandError(str(refusal)) from refusal
        except OperationalError as error:
            raise CommandError(f"The database failed: {first_line(error)}") from error
        except ProgrammingError as error:
            if error_code(error) != _INSUFFICIENT_PRIVILEGE:
                raise
            raise CommandError(
                f"The database refused this role: {first_line(error)}. "
                "After a migration that adds tables, repeat the role's grants."
            ) from error

    def run(self, ledger: Ledger, **options: Any) -> None:
        raise NotImplementedError


@contextmanager
def progress_bars(verbosity: int) -> Iterator[Callable[[str, int, int | None], None]]:
    """A bar for each stage in turn, once it has taken a second: on a terminal, or anywhere with `-v 2`."""
    hidden = None if verbosity == 1 else not verbosity
    current: dict[str, tqdm[Any]] = {}

    def show(stage: str, done: int, total: int | None) -> None:
        if stage not in current or not done:
            closing.close()
            current.clear()
            bar = tqdm(desc=stage, total=total, unit="", delay=1, leave=False, disable=hidden)
            current[stage] = closing.enter_context(bar)
        current[stage].update(done - current[stage].n)

    with ExitStack() as closing:
        yield show


def day(value: str) -> date:
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise ArgumentTypeError(f"{value!r} is not a date such as 2026-12-31") from None
