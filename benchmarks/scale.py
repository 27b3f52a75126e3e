"""How time, size and memory change as history grows: a small ledger against a large one, both after upkeep."""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from statistics import median
from typing import NamedTuple

from psycopg.sql import SQL, Identifier, Literal

from . import memory, storage
from .memory import Usage
from .server import Server, query
from .tables import milliseconds, progress, table, verdict
from .worker import Worker, workers

PARTS = ("storage", "admin", "operations", "memory")

_BUILDERS = 2
_BATCH = 2_000
_ROUNDS = 5
_UPKEEPS = 20


class Operation(NamedTuple):
    """Its target is at most `ratio` times slower on the large ledger, and under `seconds` there."""

    name: str
    title: str
    calls: int
    ratio: float | None = None
    seconds: float | None = None


# The payment is last, as it leaves work for upkeep.
OPERATIONS = [
    Operation("balance", "the balance of the account that received them all", 40, 1.5),
    Operation("past balance", "its balance on a random past day", 20, 2, 0.05),
    Operation("first page", "its statement, first 100 lines", 10, 2, 0.05),
    Operation("middle page", "its statement, middle 100 lines", 10, 2, 0.05),
    Operation("last page", "its statement, last 100 lines", 10, 2, 0.05),
    Operation("newest page", "its history, newest 100 lines with their other accounts", 10, 2, 0.05),
    Operation("accounts", "100 accounts with their balances, that one among them", 10, 2, 0.05),
    Operation("trial balance", "the trial balance over 1,000 accounts", 2, seconds=1),
    Operation("past trial balance", "the same on a random past day", 2, seconds=1),
    Operation("health", "the health check", 5, 1.5),
    Operation("payment", "a payment to that account", 100, 1.5),
]


class History(NamedTuple):
    size: int
    url: str
    upkeep: Usage


def main(server: Server, options: Namespace) -> bool:
    sound = True
    with ExitStack() as stack:
        ledgers = [stack.enter_context(history(server, size, options.keep)) for size in options.sizes]
        readers = [stack.enter_context(workers(1, each.url))[0] for each in ledgers]
        sizes = [f"{each.size:,} transfers" for each in ledgers]
        if "storage" in options.parts:
            storage.report([each.url for each in ledgers], sizes)
        if "admin" in options.parts:
            sound = _time_admin(readers, sizes)
        if "operations" in options.parts:
            _time_operations(readers, sizes)
        usages = [{"upkeep, its largest pass": each.upkeep} for each in ledgers]
        if "memory" in options.parts:
            for usage, each in zip(usages, ledgers, strict=True):
                usage.update(memory.measure(server, each.url))
        _print_memory(usages, sizes)
    return sound


@contextmanager
def history(server: Server, size: int, keep: bool) -> Iterator[History]:
    if not keep:
        with server.database() as url:
            yield _build(url, size)
        return
    # The comment is written last, so a build that was cut short is not taken for a whole one.
    name = f"kuatia_bench_history_{size}"
    find = "SELECT shobj_description(oid, 'pg_database') FROM pg_database WHERE datname = %s"
    if comment := next((text for (text,) in query(server.url, find, name)), None):
        for command in ("migrate", "kuatia_upkeep"):
            memory.manage(server.url_of(name), command)
        yield History(size, server.url_of(name), Usage(*json.loads(comment)))
        return
    server.drop(name)
    built = _build(server.create(name), size)
    note = SQL("COMMENT ON DATABASE {} IS {}").format(Identifier(name), Literal(json.dumps(built.upkeep)))
    query(server.url, note)
    yield built


def _upkeep(url: str) -> Usage:
    """With what autovacuum would have done meanwhile, had the ledger taken a year to grow."""
    query(url, "ANALYZE")
    usage = memory.manage(url, "kuatia_upkeep")
    query(url, "VACUUM ANALYZE")
    return usage


def _build(url: str, size: int) -> History:
    progress(f"building {size:,} transfers")
    end, paid = datetime.now(UTC), 0
    passes: list[Usage] = []
    with workers(_BUILDERS, url) as builders:
        builders[0].call("history.open_books", end)
        batches = [range(start, min(start + _BATCH, size)) for start in range(0, size, _BATCH)]
        for first in range(0, len(batches), _BUILDERS):
            turn = list(zip(builders, batches[first : first + _BUILDERS], strict=False))
            for number, (builder, batch) in enumerate(turn):
                builder.start("history.add_payments", batch, size, end, number, _BUILDERS)
            paid += sum(builder.result() for builder, _ in turn)
            if turn[-1][1].stop >= size * (len(passes) + 1) / _UPKEEPS:
                passes.append(_upkeep(url))
        builders[0].call("history.add_one_of_everything")
        upkeep = max(*passes, _upkeep(url))
        query(url, "VACUUM ANALYZE")
        if (takings := builders[0].call("history.takings")) != (paid, paid):
            raise SystemExit(f"The shop was paid {paid}, and its postings and lines say {takings}.")
    return History(size, url, upkeep)


def _time_operations(readers: list[Worker], sizes: list[str]) -> None:
    rows = []
    for operation in OPERATIONS:
        times: list[list[float]] = [[] for _ in readers]
        for _ in range(_ROUNDS):
            for reader, taken in zip(readers, times, strict=True):
                taken += reader.call("probes.time_operation", operation.name, operation.calls)
        small, large = map(median, times)
        limits = {}
        if operation.ratio:
            limits[f"at most {operation.ratio:g} times"] = large / small <= operation.ratio
        if operation.seconds:
            limits[f"under {operation.seconds * 1000:,g} ms"] = large < operation.seconds
        target = f"{' and '.join(limits)}: {verdict(all(limits.values()))}"
        rows.append(
            [operation.title, milliseconds(small), milliseconds(large), f"{large / small:.2f}", target]
        )
    table("Median time of an operation", ["Operation", *sizes, "Ratio", "Target"], rows)


def _time_admin(readers: list[Worker], sizes: list[str]) -> bool:
    progress("opening the admin's pages")
    small, large = (reader.call("pages.time_pages") for reader in readers)
    rows = [
        [
            f"`{page}`",
            milliseconds(small[page][1]) if page in small else "",
            milliseconds(seconds),
            _page_verdict(page, seconds) if status == 200 else f"no page: HTTP {status}",
        ]
        for page, (status, seconds) in sorted(large.items())
    ]
    table("Median time of an admin page", ["Page", *sizes, "Target"], rows)
    return all(status < 500 for status, _ in large.values())


def _page_verdict(page: str, seconds: float) -> str:
    most = 2 if page.startswith("transfer_totals") else 0.5
    return f"under {most * 1000:,g} ms: {verdict(seconds < most)}"


def _print_memory(usages: list[dict[str, Usage]], sizes: list[str]) -> None:
    small, large = usages
    rows = [
        [
            name,
            *(
                f"{usage.megabytes:,.0f} MB, in {usage.seconds:,.0f} s"
                for usage in (small[name], large[name])
            ),
            f"{large[name].megabytes / small[name].megabytes:.2f}",
            verdict(large[name].megabytes < min(300, small[name].megabytes * 1.25)),
        ]
        for name in large
    ]
    table("Peak resident memory", ["Command", *sizes, "Ratio", "Under 300 MB and 1.25 times"], rows)
