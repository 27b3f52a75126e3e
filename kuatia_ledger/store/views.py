"""What the admin's and the API's views share: they commit their own work, whatever the host's settings."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.db import connections, transaction

from . import alias_for
from .transactions import autocommitting

View = Callable[..., Any]


def self_committing(view: View, using: str | None = None) -> View:
    """Keep a view out of the transaction of `ATOMIC_REQUESTS` or of `AUTOCOMMIT: False`.

    Each ledger call is one transaction already. Inside a request's, events could not be numbered, a saga could not
    run, a deadlock could not be retried, and a reply could promise what the commit then failed to do.
    """

    @wraps(view)
    def committing(*args: Any, **kwargs: Any) -> Any:
        with autocommitting(connections[alias_for(using)]):
            return view(*args, **kwargs)

    for alias in connections:
        transaction.non_atomic_requests(alias)(committing)
    return committing
