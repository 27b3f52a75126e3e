"""The PostgreSQL server of a run. Every measurement gets a database of its own, and no other is written."""

import os
import platform
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psycopg
from psycopg.sql import SQL, Composed, Identifier

from tests.server import temporary


def query(url: str, statement: str | Composed, *values: object) -> list[tuple[Any, ...]]:
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, values or None)
        return cursor.fetchall() if cursor.description else []


class Server:
    def __init__(self, url: str | None) -> None:
        self.url = url or temporary(durable=True)  # type: ignore[no-untyped-call]
        if not self.url.startswith("postgres"):
            raise SystemExit(
                "The benchmarks need a postgresql:// URL; unset DATABASE_URL for a temporary server."
            )
        for name in ("fsync", "synchronous_commit"):
            if self.setting(name) == "off":
                raise SystemExit(f"The benchmarks measure durable commits, and this server has {name} off.")

    def setting(self, name: str) -> str:
        return str(query(self.url, "SELECT current_setting(%s)", name)[0][0])

    def url_of(self, database: str) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc}/{database}?{parts.query}".removesuffix("?")

    def name_of(self, url: str) -> str:
        """The name of the database at `url`, which must be on this server."""
        identify = "SELECT pg_postmaster_start_time(), current_database()"
        [(started, name)] = query(url, identify)
        if started != query(self.url, identify)[0][0]:
            raise SystemExit(f"The database {name} is not on the server of DATABASE_URL.")
        return str(name)

    def create(self, name: str, template: str = "template1") -> str:
        query(self.url, SQL("CREATE DATABASE {} TEMPLATE {}").format(Identifier(name), Identifier(template)))
        return self.url_of(name)

    def drop(self, name: str) -> None:
        query(self.url, SQL("DROP DATABASE IF EXISTS {} WITH (FORCE)").format(Identifier(name)))

    @contextmanager
    def database(self, template: str = "template1") -> Iterator[str]:
        """The URL of a new database, which is dropped afterwards."""
        name = f"kuatia_bench_{secrets.token_hex(4)}"
        url = self.create(name, template)
        try:
            yield url
        finally:
            self.drop(name)

    def describe(self) -> str:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
        return (
            f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB. "
            f"PostgreSQL {self.setting('server_version')} with shared_buffers {self.setting('shared_buffers')}, "
            f"fsync on and synchronous_commit {self.setting('synchronous_commit')}. "
            f"Python {platform.python_version()}, Django {version('django')}, psycopg {version('psycopg')}."
        )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
