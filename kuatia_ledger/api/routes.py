"""The resources, by the path that each is served under."""

from rest_framework.routers import SimpleRouter

from . import extensions
from .resources.accounts import Accounts
from .resources.assets import Assets
from .resources.books import Books
from .resources.erasures import Erasures
from .resources.events import Events
from .resources.health import Health
from .resources.holds import Holds
from .resources.periods import Periods
from .resources.postings import Postings
from .resources.reports import Reports
from .resources.reservations import Reservations
from .resources.sagas import Sagas
from .resources.transfers import Transfers

router = SimpleRouter()
for resource in (
    Assets,
    Books,
    Accounts,
    Transfers,
    Holds,
    Reservations,
    Sagas,
    Postings,
    Events,
    Periods,
    Erasures,
    Reports,
):
    router.register(f"{resource.noun}s", resource, resource.noun)
router.register("health", Health, Health.noun)
for app in extensions.installed():
    for prefix, optional in app.resources.items():
        router.register(prefix, optional, optional.noun)
