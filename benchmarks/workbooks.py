"""The peak memory of importing a long workbook: one as a spreadsheet saves it, and an export of two sheets."""

from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory

from .memory import manage
from .server import Server
from .tables import progress, table, verdict
from .worker import workers

MOST_MEGABYTES = 300
KINDS = {"saved": "one sheet, as a spreadsheet saves it", "exported": "an export of two sheets"}


def main(server: Server, options: Namespace) -> bool:
    # Side by side, which shortens the wait and changes nobody's memory.
    with ThreadPoolExecutor(len(KINDS)) as pool:
        runs = [pool.submit(_measure, server, kind, options.lines) for kind in KINDS]
        rows = [run.result() for run in runs]
    table("Importing a workbook", ["Workbook", "Lines", "Seconds", "Peak", f"{MOST_MEGABYTES} MB"], rows)
    return True


def _measure(server: Server, kind: str, size: int) -> list[str]:
    with TemporaryDirectory() as folder, server.database() as url, workers(1, url) as [worker]:
        path = f"{folder}/{kind}.xlsx"
        lines, sales = worker.call(f"long_workbooks.{kind}", path, size)
        progress(f"the {kind} workbook is written")
        manage(url, "migrate", "--verbosity", "0")
        peak, seconds = manage(url, "kuatia_import", path, "--create-missing")
        if (found := worker.call("long_workbooks.posted")) != (lines, sales):
            raise SystemExit(f"The {kind} workbook has {lines} lines and sales of {sales}, but gave {found}.")
    return [KINDS[kind], f"{lines:,}", f"{seconds:,.0f}", f"{peak:.0f} MB", verdict(peak <= MOST_MEGABYTES)]
