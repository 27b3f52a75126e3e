import pytest

from tests.setups.aliases import connect, migrate, new_database, server  # noqa: F401


@pytest.fixture
def new_ledger(request, connect):  # noqa: F811
    """Makes a migrated, empty database of the given kind, and returns its alias."""

    def new_ledger(kind):
        if kind == "postgresql":
            name = request.getfixturevalue("new_database")()
            return connect(request.getfixturevalue("server").settings(name))
        alias = connect({"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"})
        migrate(alias)
        return alias

    return new_ledger
