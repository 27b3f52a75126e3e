"""Fixtures for tests that bring their own databases. Those tests use none of the suite's."""

import itertools

import pytest
from django.core.management import call_command
from django.db import connections

from kuatia_ledger import conf
from tests.clusters import Postgres

_numbers = itertools.count()


def add_alias(settings):
    alias = f"setup_{next(_numbers)}"
    connections.settings[alias] = connections.configure_settings({"default": settings})["default"]
    return alias


def remove_alias(alias):
    connection = connections[alias]
    connection.close()
    if connection.vendor == "postgresql":
        connection.close_pool()
    del connections[alias], connections.settings[alias]


def migrate(alias, *target):
    """The ledger to a target, or with none, the ledger and its optional apps to their ends."""
    for label in ["kuatia_ledger", *(() if target else [app.label for app in conf.optional_apps()])]:
        call_command("migrate", label, *target, database=alias, verbosity=0)


@pytest.fixture(scope="session")
def server(django_db_blocker):
    with Postgres(fsync="off") as server:
        server.sql("CREATE DATABASE migrated")
        with django_db_blocker.unblock():
            alias = add_alias(server.settings("migrated"))
            migrate(alias)
            remove_alias(alias)
        yield server


@pytest.fixture
def connect(django_db_blocker):
    """Turns an entry of `DATABASES` into an alias, for the length of the test."""
    aliases = []

    def connect(settings):
        aliases.append(add_alias(settings))
        return aliases[-1]

    with django_db_blocker.unblock():
        yield connect
        for alias in aliases:
            remove_alias(alias)


@pytest.fixture
def new_database(server):
    """Makes a database on `server`, by default with the ledger's tables, and returns its name."""

    def new_database(template="migrated"):
        name = f"ledger_{next(_numbers)}"
        server.sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    return new_database
