"""What an app wants installed: functions from its `.sql` files, and triggers on its tables."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from typing import Any, NamedTuple

_FUNCTION = re.compile(
    r"^(CREATE OR REPLACE FUNCTION (kuatia_\w+)\(.*?)\$\$(.*?)\$\$;", re.DOTALL | re.MULTILINE
)
_COMMENT = re.compile(r"--.*")


class Function(NamedTuple):
    name: str
    header: str
    body: str

    @property
    def source(self) -> str:
        """The body as it is stored. Its first line stands for the header, so that one comparison covers both."""
        return f"-- {_digest(self.header)}\n{self.body}"

    @property
    def pinned(self) -> bool:
        """Whether it looks for tables in the ledger's schema, whatever the caller's search path is."""
        return "SET search_path FROM CURRENT" in self.header


class Trigger(NamedTuple):
    """`CREATE TRIGGER name event ON table each EXECUTE FUNCTION call`. A `deferred` one fires at commit."""

    table: str
    name: str
    event: str
    each: str = "FOR EACH ROW"
    call: str = "kuatia_refuse()"
    deferred: bool = False

    @property
    def stamp(self) -> str:
        """Kept as the trigger's comment, since PostgreSQL does not keep a definition as it was written."""
        return _digest(self.statement)

    @property
    def statement(self) -> str:
        head, tail = f"{self.name} {self.event} ON {self.table}", f"{self.each} EXECUTE FUNCTION {self.call}"
        if self.deferred:
            return f"CREATE CONSTRAINT TRIGGER {head} DEFERRABLE INITIALLY DEFERRED {tail}"
        return f"CREATE OR REPLACE TRIGGER {head} {tail}"


class Erasable(NamedTuple):
    """The columns of a table that a recorded erasure may blank: `texts` whole, and the texts within `documents`."""

    model: Any
    texts: Sequence[str] = ()
    documents: Sequence[str] = ()
    key: str = "id"
    """The column by which a record names the row."""
    part_of: Any = None
    """The model whose record covers this row too. `key` is then the link to that."""
    changing: Sequence[str] = ()
    """The columns that the ledger's own work changes, until the row has `ended`."""
    ended: Callable[[Mapping[str, Any]], bool] = lambda row: False
    unless: str = "false"
    """SQL for an ordinary update that changes the texts, which SQLite's guard is to let through."""

    @property
    def table(self) -> str:
        return str(self.model._meta.db_table)

    @property
    def recorded_as(self) -> str:
        return str((self.part_of or self.model)._meta.db_table)

    @property
    def function(self) -> Function:
        """Tells PostgreSQL's guards the same. Their triggers stay as they are, so installing it locks no table."""
        said = {name: getattr(self, name) for name in ("recorded_as", "key", "texts", "documents")}
        name = f"{self.table}_texts"
        header = f"CREATE OR REPLACE FUNCTION {name}() RETURNS jsonb LANGUAGE sql IMMUTABLE AS "
        return Function(name, header, f"SELECT '{json.dumps(said)}'::jsonb")


class Definitions(NamedTuple):
    functions: list[Function]
    triggers: list[Trigger]
    erasable: Sequence[Erasable] = ()


REGISTERED: dict[str, Definitions] = {}
"""By the app's label."""


def register(
    app_label: str,
    triggers: Iterable[Trigger],
    functions: Iterable[Function] = (),
    erasable: Sequence[Erasable] = (),
) -> None:
    """Have `migrate`, `kuatia_verify --reinstall-guards` and the system check cover these. Call it from `ready()`."""
    REGISTERED[app_label] = Definitions(
        [*functions, *(table.function for table in erasable)], list(triggers), erasable
    )


def erasable_tables() -> dict[str, Erasable]:
    return {table.table: table for app in REGISTERED.values() for table in app.erasable}


def functions(package: str, *paths: str) -> list[Function]:
    """The functions in files of a package. Each is `CREATE OR REPLACE FUNCTION kuatia_...` with a `$$` body."""
    found = []
    for path in paths:
        text = files(package).joinpath(path).read_text("utf-8")
        if rest := _COMMENT.sub("", _FUNCTION.sub("", text)).strip():
            raise ValueError(f"{path} may only define functions named kuatia_..., but has: {rest[:80]}")
        found += [Function(name, header, body) for header, name, body in _FUNCTION.findall(text)]
    return found


def never_deleted(table: str) -> list[Trigger]:
    """Its rows go only when the whole ledger is emptied."""
    return [Trigger(table, "kuatia_no_delete", "BEFORE DELETE"), never_truncated(table)]


def never_truncated(table: str) -> Trigger:
    return Trigger(
        table, "kuatia_no_truncate", "AFTER TRUNCATE", "FOR EACH STATEMENT", "kuatia_check_truncate()"
    )


def fixed(table: str, *columns: str) -> Trigger:
    """These columns never change, or with none named, the whole row."""
    return Trigger(
        table, "kuatia_no_update", f"BEFORE UPDATE OF {', '.join(columns)}" if columns else "BEFORE UPDATE"
    )


def append_only(table: str) -> list[Trigger]:
    return [fixed(table), *never_deleted(table)]


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:16]
