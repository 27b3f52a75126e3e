"""What every command of the ledger shares."""

from argparse import ArgumentTypeError
from datetime import date
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import connections

from ..core.errors import LedgerError
from ..ledger import Ledger


class LedgerCommand(BaseCommand):
    """Takes `--database`, and reports a refusal as a message rather than a traceback."""

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        parser.add_argument("--database", choices=tuple(connections), help="The ledger's database alias.")
        return parser

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            self.run(Ledger(using=options["database"]), **options)
        except LedgerError as refusal:
            raise CommandError(str(refusal)) from refusal

    def run(self, ledger: Ledger, **options: Any) -> None:
        raise NotImplementedError


def day(value: str) -> date:
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise ArgumentTypeError(f"{value!r} is not a date such as 2026-12-31") from None
