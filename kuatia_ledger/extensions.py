"""Where optional apps plug in. The ledger asks whichever are installed, and imports none of them.

An optional app's `AppConfig` subclasses `OptionalApp` and says `default = True`. Its methods import what they return,
so that a process which serves no admin and no API loads neither. Its screens are in no module called `admin`, which
Django could import before the ledger's own.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

from django.apps import AppConfig, apps
from django.dispatch import Signal

from . import permissions, signals

if TYPE_CHECKING:
    from django.db.models import Model

    from .admin.sections import Route
    from .admin.tasks import Task
    from .admin.widgets.cells import Cell
    from .admin.widgets.labels import Words
    from .admin.widgets.screens import Screen
    from .api.plumbing.operations import Resource, Shape
    from .audit.verification import Check
    from .core.errors import LedgerError
    from .ledger import Ledger
    from .models import Transfer
    from .writes import Call, PersonalLedger, Write


class Tab(NamedTuple):
    """`name` is the `tab` of the app's screens, and `route` the URL name of the first, as `Links.url` takes it."""

    name: str
    label: "Words"
    route: str
    permission: str = permissions.VIEW


class OptionalApp(AppConfig):
    """Its `label` starts with `kuatia_ledger_`, which then starts the names of its tables and its URLs too."""

    default = False
    default_auto_field = "django.db.models.BigAutoField"

    tab: Tab | None = None
    settings: Collection[str] = ()
    """The keys of `KUATIA_LEDGER` that it reads. It checks their values itself."""
    grants: Mapping[str, Sequence[str]] = {}
    """Its permissions, by each of the groups that `kuatia_groups` gives them to."""
    event_subjects: Mapping[str, "Words"] = {}
    """What stands before the dot in the kinds of its events, and how the admin calls those."""
    event_pages: Mapping[str, tuple[str, str]] = {}
    """For a subject that has a page: its URL name, and where an event's payload has the id."""
    signal: Signal | None = None
    """Sent once one of its events has committed."""

    def ready(self) -> None:
        signals.BY_SUBJECT.update(dict.fromkeys(self.event_subjects, self.signal or Signal()))

    def shown_tab(self, using: str | None) -> Tab | None:
        """Its tab as it looks now, on the ledger at this alias."""
        return self.tab

    def admin_routes(self) -> Mapping[type["Model"], Sequence["Route"]]:
        return {}

    def tasks(self, screen: "Screen") -> Iterable["Task"]:
        """What the overview lists under "Needs a person"."""
        return ()

    def checklist(self, screen: "Screen", through: date) -> Iterable["Task"]:
        """What is still to do before the books are closed through a day."""
        return ()

    def transfer_facts(self, screen: "Screen", transfer: "Transfer") -> Iterable[tuple["Words", "Cell"]]:
        """What a transfer's page says besides."""
        return ()

    def writes(self) -> Mapping[str, "Write"]:
        """What its screens and routes give to `PersonalLedger.perform`, by name."""
        return {}

    def overseer(self) -> Callable[["PersonalLedger", "Call"], Any] | None:
        """Stands between people and the ledger. It gives a call's result, or raises `Withheld`. One app can have it."""
        return None

    def api_replies(self, operation_id: str) -> Mapping[int, tuple[str, "Shape"]]:
        """What its overseer may answer in an operation's place, by status, for the OpenAPI document."""
        return {}

    def api_resources(self) -> Mapping[str, type["Resource"]]:
        """By the path that each is served under."""
        return {}

    def refusals(self) -> Iterable[type["LedgerError"]]:
        """Its own errors, for the API's list of codes."""
        return ()

    def upkeep(self, ledger: "Ledger", stopping: Callable[[], bool]) -> None:
        """Runs in every pass of upkeep. A failure counts as deferred, and the pass goes on."""

    def audit_checks(self) -> Mapping[str, "Check"]:
        return {}


def installed() -> list[OptionalApp]:
    return [app for app in apps.get_app_configs() if isinstance(app, OptionalApp)]
