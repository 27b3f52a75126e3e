"""What an optional app adds to the API. It declares that as `EXTENSION` in its `api`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from .. import conf
from ..store import Store


class Extension(NamedTuple):
    resources: Mapping[str, type[Any]]
    """By the path that each is served under."""
    event_subjects: Collection[str] = ()
    """Those of its events, whose objects these resources show."""
    replies: Callable[[str], Mapping[int, tuple[str, Any]]] = lambda operation_id: {}
    """What may answer in an operation's place, for the OpenAPI document: a meaning and a shape, by status."""
    keeps_key: Callable[[Store, str, str], bool] = lambda store, scope, key: False
    """Whether it keeps a request under this key, which the ledger has yet to see."""


def installed() -> list[Extension]:
    return conf.declared("api", "EXTENSION")
