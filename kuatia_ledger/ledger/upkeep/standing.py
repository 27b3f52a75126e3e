"""How each job stands: what upkeep notes of it, and how to read that without doing any of its work."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from ... import days
from ...models import Progress
from ...store import Store
from ...store.caches import progress
from . import jobs
from .steps import Job

LAST_UPKEEP = "upkeep"
"""The name of the progress row that says when upkeep last finished all of its jobs."""

MOST = 10_000
"""Rows that wait are counted no further."""


class JobStanding(NamedTuple):
    name: str
    caught_up: datetime | None
    """All that was due by then is done, or put off."""
    backlog: int | None
    error: str
    """That of its last try, until it finishes again."""


class Standing(NamedTuple):
    last_pass: datetime | None
    """When upkeep last finished any job."""
    jobs: list[JobStanding]


def read(store: Store) -> Standing:
    installed = jobs.installed()
    names = [LAST_UPKEEP, *map(_finished, installed), *map(_failed, installed)]
    rows = store.rows(Progress).in_bulk(names)
    found = []
    for name, job in installed.items():
        failed = rows.get(_failed(name))
        # An earlier release notes whole passes only.
        finished = rows.get(_finished(name)) or (None if failed else rows.get(LAST_UPKEEP))
        caught_up = finished.at if finished else None
        error = failed.data["error"] if failed else ""
        found.append(JobStanding(name, caught_up, _backlog(store, job), error))
    passes = [rows[name].at for name in (LAST_UPKEEP, *map(_finished, installed)) if name in rows]
    return Standing(max(passes, default=None), found)


def note(store: Store, caught_up: Mapping[str, datetime], whole_pass: dict[str, int] | None) -> None:
    """Record that these jobs have finished, and what a whole pass did if one has just ended."""
    rows = [Progress(name=_finished(name), at=at) for name, at in caught_up.items()]
    if whole_pass is not None:
        rows.append(Progress(name=LAST_UPKEEP, data=whole_pass, at=days.now()))

    def work() -> None:
        progress.note_all(store, rows)
        progress.forget(store, *map(_failed, caught_up))

    store.write(work)


def note_failure(store: Store, name: str, error: str) -> None:
    store.write(lambda: progress.note(store, _failed(name), data={"error": error}))


def _backlog(store: Store, job: Job) -> int | None:
    waiting = job.backlog(store) if job.backlog else None
    return waiting if waiting is None or isinstance(waiting, int) else waiting.order_by()[:MOST].count()


def _finished(name: str) -> str:
    return f"job:{name}"[:32]


def _failed(name: str) -> str:
    return f"failed:{name}"[:32]
