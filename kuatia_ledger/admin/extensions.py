"""What an optional app adds to the back office. It declares that as `EXTENSION` in its `screens/routes.py`.

The module is not called `admin`, because Django could import that before the ledger's own.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Model

from .. import conf, permissions
from ..core.errors import LedgerError
from ..health import Problem
from ..models import Account, Transfer
from .tasks import Task
from .widgets.cells import Cell, Table
from .widgets.labels import Words
from .widgets.screens import Link, Screen


class Route(NamedTuple):
    path: str
    name: str
    screen: type[Screen]


class Tab(NamedTuple):
    """`name` is the `tab` of the app's screens, and `route` the URL name of the first, as `Links.url` takes it."""

    name: str
    label: Words
    route: str
    permission: str = permissions.VIEW
    menu: str = ""
    """Which of `tabs.MENUS` it stands in. With none, it stands in the bar."""


class Subject(NamedTuple):
    """`field` is where an event's payload has the id, and `route` the URL name of the subject's page."""

    field: str
    route: str = ""
    titles: Callable[[Screen, list[str]], Mapping[Any, str]] = lambda screen, ids: {}
    """By id, what those with these ids are called."""


class Converting(NamedTuple):
    """What the reports in one currency need of the app that makes them."""

    route: str
    """The URL name of the screen that shows how a figure comes about. It takes the journal's filters."""
    rates: Callable[[Screen, Iterable[Any]], Table]
    """Some of a report's `rates`, to stand under it."""
    explained: Callable[[Screen, LedgerError], str]
    """Why a report cannot be made, or nothing if the refusal is not the app's."""


class Extension(NamedTuple):
    routes: Mapping[type[Model], Sequence[Route]]
    tab: Tab
    shown_tab: Callable[[Tab, str | None], Tab | None] = lambda tab, using: tab
    """Its tab as it looks now, on the ledger at this alias."""
    tasks: Callable[[Screen], Iterable[Task]] = lambda screen: ()
    """What the overview lists under "Needs a person"."""
    checklist: Callable[[Screen, date], Iterable[Task]] = lambda screen, through: ()
    """What is still to do before the books are closed through a day."""
    transfer_facts: Callable[[Screen, Transfer], Iterable[tuple[Words, Cell]]] = lambda screen, transfer: ()
    """What a transfer's page says besides."""
    transfer_badges: Callable[[Screen, Sequence[Transfer]], Mapping[int, Cell]] = lambda screen, transfers: {}
    """By `seq`, a badge for some of these transfers."""
    notices: Callable[[Screen], Iterable[Words]] = lambda screen: ()
    """What stands above a page or a form, given the rows that it is `about`."""
    announce: Callable[[Screen, Any], tuple[str, str]] | None = None
    """Of the app with the overseer: what to tell a person whose write it has stored, and that record's address."""
    converting: Converting | None = None
    event_subjects: Mapping[str, Words] = {}
    """What stands before the dot in the kinds of its events, and how the event log calls those."""
    event_links: Mapping[str, Subject] = {}
    """How the event log names each of those subjects that has a page."""
    problem_link: Callable[[Screen, Problem], str] = lambda screen, problem: ""
    """Where one of its health problems leads from the overview. It is empty for any other."""
    account_tables: Callable[[Screen, Account], Iterable[Table]] = lambda screen, account: ()
    """What an account's page shows above its statement."""
    account_actions: Callable[[Screen, Account], Iterable[Link]] = lambda screen, account: ()
    """Its buttons on that page."""
    folded: Mapping[str, Words] = {}
    """Its own branches of the chart, each with the name of the one row that stands for it (`folds.py`)."""


def installed() -> list[Extension]:
    return conf.declared("screens.routes", "EXTENSION")


def converting() -> Converting | None:
    return next((app.converting for app in installed() if app.converting), None)
