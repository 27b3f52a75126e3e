"""The options by which a command is given many ledgers."""

from fnmatch import fnmatchcase
from typing import Any

from django.core.management.base import CommandError, CommandParser
from django.db import connections

from ..store import alias_for
from ..store.addresses import Address, has_tenants


def add_arguments(parser: CommandParser, verb: str) -> None:
    parser.add_argument(
        "--ledgers",
        nargs="+",
        action="extend",
        metavar="ALIAS",
        help=f"{verb} all of these database aliases. A pattern such as 'shop_*' names several.",
    )
    parser.add_argument("--all-tenants", action="store_true", help=f"{verb} every tenant of django-tenants.")


def chosen(options: dict[str, Any]) -> list[Address]:
    """With `--all-tenants`, it is the one database that has them."""
    if not options["ledgers"]:
        alias = alias_for(options["database"])
        if options["all_tenants"] and not has_tenants(alias):
            raise CommandError(
                f"--all-tenants needs django-tenants, with its backend for the alias {alias!r}"
            )
        return [Address(alias)]
    if options["database"] or options["all_tenants"]:
        raise CommandError("--ledgers names all the aliases, so leave out --database and --all-tenants")
    found: dict[str, Address] = {}
    for pattern in listed(options["ledgers"]):
        named = [alias for alias in connections if alias == pattern or fnmatchcase(alias, pattern)]
        if not named:
            raise CommandError(f"--ledgers: no alias in DATABASES matches {pattern!r}")
        found |= {alias: Address(alias) for alias in named}
    return list(found.values())


def listed(option: str | list[str]) -> list[str]:
    """`call_command` hands an option over as it was given."""
    return [option] if isinstance(option, str) else option
