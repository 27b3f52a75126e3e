"""The peak memory of the management commands, each in a process of its own."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory
from typing import NamedTuple

from .server import Server
from .tables import progress
from .worker import ROOT, environment


class Usage(NamedTuple):
    megabytes: float
    seconds: float


def manage(url: str, *arguments: str) -> Usage:
    start, command = time.monotonic(), [sys.executable, "manage.py", *arguments]
    process = subprocess.Popen(command, cwd=ROOT, env=environment(url), stdout=sys.stderr)
    try:
        _, status, usage = os.wait4(process.pid, 0)
    except KeyboardInterrupt:
        process.terminate()
        raise
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments[0]} failed.")
    progress(f"{arguments[0]} is done")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(peak / 10**6, time.monotonic() - start)


def measure(server: Server, url: str) -> dict[str, Usage]:
    """The audit runs beside the other two, which shortens the wait and changes nobody's memory."""
    with ThreadPoolExecutor(1) as pool, TemporaryDirectory() as folder, server.database() as empty:
        audit, journal = pool.submit(manage, url, "kuatia_verify"), f"{folder}/journal.csv"
        exported = manage(url, "kuatia_export", "--output", journal)
        manage(empty, "migrate", "--verbosity", "0")
        imported = manage(empty, "kuatia_import", journal, "--create-missing")
        return {"export": exported, "import": imported, "audit": audit.result()}
