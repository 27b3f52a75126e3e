"""The example host, with an alias for each database that is named after its own and a number."""

import os

from .server import query
from .settings import *  # noqa: F403

_own = DATABASES["default"]  # noqa: F405
_copies = query(
    os.environ["DATABASE_URL"], "SELECT datname FROM pg_database WHERE datname ^@ %s", f"{_own['NAME']}_"
)
DATABASES.update({f"ledger_{name}": _own | {"NAME": name} for (name,) in _copies})  # noqa: F405
