"""A test that uses `ledger`, `books` or `database` runs once on PostgreSQL and once on SQLite.

It runs in a transaction that is rolled back, unless it is marked `commits`. `@pytest.mark.on(...)` chooses among
"postgresql", "sqlite" and "portable", which is PostgreSQL without its tuned statements. The conformance suite,
tests/ledger, runs on all three.
"""

import gc
from datetime import timedelta

import pytest
from django.core.management.color import no_style
from django.db import connections
from django.test import TransactionTestCase
from django.utils import timezone
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from kuatia_ledger import Ledger, signals
from kuatia_ledger.models import Event

from .books import Books, assert_sound
from .routing import LedgerRouter
from .school import open_school

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "commits: runs outside a transaction, as races and other processes need"
    )
    config.addinivalue_line("markers", "on(*stores): runs only on these of postgresql, portable and sqlite")
    config.addinivalue_line("markers", "slow: left to .ci/run, or to `make test ARGS='-m slow'`")
    config.addinivalue_line("markers", "also(*aliases): uses these database aliases too")


def pytest_collection_finish():
    # What has been imported lives as long as the run, and need not be searched for garbage again and again.
    gc.freeze()
    gc.set_threshold(10_000)


def pytest_generate_tests(metafunc):
    if "database" not in metafunc.fixturenames:
        return
    marker = metafunc.definition.get_closest_marker
    conformance = metafunc.definition.path.parent.name == "ledger"
    stores = (
        marker("on").args
        if marker("on")
        else ("postgresql", "portable", "sqlite")[:: 1 if conformance else 2]
    )

    def access(store):
        aliases = {"default", _alias(store), *(marker("also").args if marker("also") else ())}
        return pytest.mark.django_db(transaction=bool(marker("commits")), databases=sorted(aliases))

    metafunc.parametrize(
        "database", [pytest.param(store, marks=access(store)) for store in stores], indirect=True
    )


def _alias(store):
    return "sqlite" if store == "sqlite" else "default"


@pytest.fixture(scope="session", autouse=True)
def _quick_flush():
    """After a test that commits, Django would empty every table and then make all the permissions again."""

    def flush(case):
        for alias in case.databases:
            _empty(connections[alias])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TransactionTestCase, "_fixture_teardown", flush)
        yield


def _empty(connection):
    existing = connection.introspection.django_table_names(only_existing=True, include_views=False)
    tables = sorted(set(existing) - {"auth_permission", "django_content_type"})
    with connection.cursor() as cursor:
        cursor.execute("SELECT " + " OR ".join(f"EXISTS (SELECT 1 FROM {table})" for table in tables))
        [used] = cursor.fetchone()
    if used:
        connection.ops.execute_sql_flush(connection.ops.sql_flush(no_style(), tables))


@pytest.fixture
def database(request, _django_db_helper, settings, monkeypatch):
    """The alias of the database under test, to which the ledger is routed."""
    monkeypatch.setattr(LedgerRouter, "alias", _alias(request.param))
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TUNED_POSTGRESQL": request.param != "portable"}
    return LedgerRouter.alias


@pytest.fixture
def ledger(database):
    return Ledger()


@pytest.fixture
def books(ledger):
    yield Books(ledger)
    assert_sound(ledger.using)
    kinds = set(Event.objects.using(ledger.using).values_list("kind", flat=True).distinct())
    subjects = tuple({kind.partition(".")[0] + "." for kind in signals.KINDS})
    unregistered = {kind for kind in kinds - signals.KINDS if kind.startswith(subjects)}
    assert not unregistered, "give these kinds of event to signals.register, or no webhook can ask for them"


@pytest.fixture
def school(books):
    return open_school(books)


@pytest.fixture
def clock(monkeypatch):
    """`clock(minutes=20)` moves the time forward."""
    real, shift = timezone.now, [timedelta()]
    monkeypatch.setattr(timezone, "now", lambda: real() + shift[0])

    def advance(**by):
        shift[0] += timedelta(**by)

    return advance
