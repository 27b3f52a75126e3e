"""The commands that run for ever renew their connection as Django does between requests."""

import io
import signal

import pytest
from django.core.management import call_command, load_command_class
from django.db import connection

from kuatia_ledger.ledger.upkeep.passes import Keeper
from kuatia_ledger.webhooks.delivery import Sender

pytestmark = [
    pytest.mark.commits,
    pytest.mark.on("postgresql"),
    pytest.mark.parametrize(
        ("app", "name"), [("kuatia_ledger", "kuatia_upkeep"), ("kuatia_ledger.webhooks", "kuatia_webhooks")]
    ),
]


@pytest.fixture
def run(books, app, name, monkeypatch):
    """Makes a pass after each of some statements, and gives the number of connections and of failed passes."""

    kind = Keeper if name == "kuatia_upkeep" else Sender
    take_turn = kind.take_turn

    def run(*statements, **settings):
        command, handlers, waiting, used = load_command_class(app, name), {}, list(statements), set()
        complaints = io.StringIO()

        def watched(*given):
            with connection.cursor() as cursor:
                used.add(cursor.execute("SELECT pg_backend_pid()").fetchone())
                cursor.execute(waiting.pop(0))
            try:
                return take_turn(*given)
            finally:
                if not waiting:
                    handlers[signal.SIGTERM]()

        monkeypatch.setattr(signal, "signal", handlers.__setitem__)
        for setting, value in settings.items():
            monkeypatch.setitem(connection.settings_dict, setting, value)
        monkeypatch.setattr(kind, "take_turn", watched)
        connection.close()
        call_command(command, forever=True, interval=0.001, verbosity=0, stderr=complaints)
        return len(used), complaints.getvalue().count("the next will reconnect")

    yield run
    monkeypatch.undo()
    connection.close()


def test_a_connection_lives_as_long_as_the_settings_say(run):
    assert run(*["SELECT 1"] * 3, CONN_MAX_AGE=0) == (3, 0)
    assert run(*["SELECT 1"] * 3, CONN_MAX_AGE=None) == (1, 0)


def test_a_connection_to_what_has_become_a_standby_is_left(run):
    assert run("SET default_transaction_read_only = on", "SELECT 1", CONN_MAX_AGE=None) == (2, 1)
