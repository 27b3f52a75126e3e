"""The PostgreSQL server of a test run: the one at `DATABASE_URL`, or a temporary one that ends with the run."""

import atexit
import os

from .clusters import Postgres


def temporary(*, durable):
    """Start a server in a temporary folder, and return a URL that reaches it through a Unix socket."""
    server = Postgres(fsync="on" if durable else "off").__enter__()
    owner = os.getpid()
    # A forked process inherits this hook, and must leave the server running.
    atexit.register(lambda: os.getpid() == owner and server.__exit__())
    return f"postgresql://postgres@/postgres?host={server.folder}&port={server.port}"


def url():
    """Worker processes inherit the answer, and so share one server."""
    if not os.environ.get("DATABASE_URL", "").startswith("postgres"):
        os.environ["DATABASE_URL"] = temporary(durable=False)
    return os.environ["DATABASE_URL"]
