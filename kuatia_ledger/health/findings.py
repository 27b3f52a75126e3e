"""What a check is given, and what it finds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple, Self

from django.db.models import QuerySet

from .. import conf, days
from ..models import Event
from ..store import Store

MOST = 10_000
"""Rows are counted no further, so that a check is quick however bad things are."""


@dataclass(frozen=True)
class Problem:
    """`code` is stable, and `subject` says which job, consumer or row it is about, if there can be several.

    Only `detail` can quote the books, as an error's message does.
    """

    code: str
    summary: str
    advice: str
    subject: str = ""
    detail: str = ""
    critical: bool = False

    @property
    def message(self) -> str:
        """What is wrong, and what to do."""
        return f"{self.summary}{': ' * bool(self.detail)}{self.detail.rstrip('.')}. {self.advice}"

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


@dataclass(frozen=True)
class Health:
    """The critical problems come first. A figure that could not be read is left out."""

    problems: list[Problem]
    figures: Mapping[str, float]

    @property
    def ok(self) -> bool:
        return not self.problems


def document_of(state: Health) -> dict[str, Any]:
    """As the command and the API give it in JSON."""
    parts = ("code", "subject", "critical", "message")
    problems = [{part: getattr(problem, part) for part in parts} for problem in state.problems]
    return {"ok": state.ok, "problems": problems, "figures": dict(state.figures)}


class Figure(NamedTuple):
    """`meaning` is a sentence for whoever reads the metric. With a `job`, there is one such figure for each."""

    name: str
    value: float
    meaning: str
    job: str = ""


Findings = Iterator[Figure | Problem]


class Found(NamedTuple):
    figures: list[Figure]
    problems: list[Problem]

    @classmethod
    def apart_from_ignored(cls, found: Sequence[Figure | Problem]) -> Self:
        problems = [
            one for one in found if isinstance(one, Problem) and not is_ignored(one.code, one.subject)
        ]
        problems.sort(key=lambda one: not one.critical)
        return cls([one for one in found if isinstance(one, Figure)], problems)

    @property
    def health(self) -> Health:
        figures = {".".join(filter(None, [one.name, one.job])): one.value for one in self.figures}
        return Health(self.problems, figures)


def is_ignored(code: str, subject: str) -> bool:
    return not {code, f"{code}:{subject}"}.isdisjoint(conf.setting("HEALTH_IGNORE"))


class Look:
    """One look at a ledger."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.now = days.now()

    def seconds_since(self, instant: datetime | None) -> float:
        """0 for None, and for an instant that another machine's clock has put ahead."""
        return 0 if instant is None else max(round((self.now - instant).total_seconds(), 3), 0)

    def limit(self, setting: str) -> datetime:
        """What has waited since before this has waited too long."""
        return self.now - timedelta(seconds=conf.setting(setting))

    def count(self, rows: QuerySet[Any]) -> int:
        return rows[:MOST].count()

    @cached_property
    def began(self) -> datetime | None:
        """The time of the ledger's first event, from which a job or an audit that has never run is late."""
        return self.store.rows(Event).order_by("id").values_list("at", flat=True).first()

    @cached_property
    def unnumbered_since(self) -> datetime | None:
        return self.store.rows(Event).filter(seq=None).order_by("id").values_list("at", flat=True).first()


Check = Callable[[Look], Findings]
