"""What an optional app adds to the API. It declares that as `EXTENSION` in its `api`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from .. import conf
from ..people import Command
from ..store import Store


class Extension(NamedTuple):
    resources: Mapping[str, type[Any]]
    """By the path that each is served under."""
    event_subjects: Collection[str] = ()
    """The subjects of the app's events. A webhook asks these resources for such an event's object."""
    replies: Callable[[Command | None], Mapping[int, tuple[str, Any]]] = lambda command: {}
    """What may answer in an operation's place, for the OpenAPI document: a meaning and a shape, by status."""
    keeps_key: Callable[[Store, str, str], bool] = lambda store, scope, key: False
    """Whether it keeps a request under this key, which the ledger has yet to see."""
    accepted: Callable[[Any, Any], Any] | None = None
    """Makes the response to a write that has to wait, from the resource and the stored request."""


def installed() -> list[Extension]:
    return conf.declared("api", "EXTENSION")
