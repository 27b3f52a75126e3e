"""One upkeep process, or one webhook sender, for several ledgers of which some are down or busy."""

import io
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psycopg
import pytest
from django.core.management import CommandError, call_command
from django.db import connections
from django.db.backends.signals import connection_created

from kuatia_ledger import Ledger, webhooks
from kuatia_ledger.ledger.upkeep import jobs
from kuatia_ledger.ledger.upkeep.steps import Job
from kuatia_ledger.management import rota
from kuatia_ledger.models import Event
from kuatia_ledger.webhooks.models import Endpoint
from tests.clusters import wait_until
from tests.webhooks.receivers import Receiver


@pytest.fixture
def ledgers(server, new_database, connect):
    """Gives the aliases of so many ledgers, each with one event that has no number."""

    def ledgers(count, **more):
        aliases = [connect(server.settings(new_database()) | more) for _ in range(count)]
        for alias in aliases:
            Ledger(alias).create_account("first")
        return aliases

    return ledgers


@pytest.fixture
def running(monkeypatch):
    """Runs a command for ever, until the block ends as SIGTERM would end it. Gives its standard error."""
    handlers = {}
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)

    @contextmanager
    def running(name, aliases, **options):
        options |= {"forever": True, "ledgers": aliases, "verbosity": 0, "stderr": io.StringIO()}
        with ThreadPoolExecutor(1) as pool:
            command = pool.submit(call_command, name, **{"interval": 0.2} | options)
            wait_until(lambda: handlers or command.done())
            try:
                yield options["stderr"]
            finally:
                handlers[signal.SIGTERM]()
            command.result()

    return running


def are_numbered(*aliases):
    return not any(Event.objects.using(alias).filter(seq=None).exists() for alias in aliases)


def test_one_pass_serves_the_others_and_then_names_the_ledger_that_is_down(ledgers, server, connect):
    down, aliases = connect(server.settings("dropped")), ledgers(2)
    output, complaints = io.StringIO(), io.StringIO()
    with pytest.raises(CommandError, match=f"The pass failed for {down}[.]"):
        call_command("kuatia_upkeep", ledgers=[down, *aliases], stdout=output, stderr=complaints)
    assert set(output.getvalue().splitlines()) == {f"{alias}: events numbered: 1" for alias in aliases}
    assert complaints.getvalue().startswith(f"{down}: This pass failed: ")


def test_it_has_no_more_connections_than_it_is_allowed_even_where_aliases_have_pools(ledgers, running):
    aliases, made, at_once = ledgers(4, OPTIONS={"pool": {"min_size": 1}}), [], []

    def count(connection, **_):
        if threading.current_thread() is not threading.main_thread():
            made.append(connection.connection)
            at_once.append(sum(not raw.closed for raw in made))

    connection_created.connect(count)
    with running("kuatia_upkeep", aliases, connections=2):
        wait_until(lambda: are_numbered(*aliases) and len(made) > 8)
    connection_created.disconnect(count)
    assert max(at_once) <= 2
    assert all(raw.closed for raw in made)


def test_a_ledger_with_work_that_never_ends_starves_no_other_on_one_connection(ledgers, running, monkeypatch):
    busy, quiet = ledgers(2)

    def endless(step):
        while step.store.alias == busy and not step.stopping():
            threading.Event().wait(0.01)

    installed = jobs.installed() | {"endless": Job(endless, seconds=0.02)}
    monkeypatch.setattr(jobs, "installed", lambda: installed)
    with running("kuatia_upkeep", [busy, quiet], connections=1):
        for code in "ab":
            for alias in (busy, quiet):
                Ledger(alias).create_account(code)
            wait_until(lambda: are_numbered(busy, quiet))


@pytest.mark.parametrize("command", ["kuatia_upkeep", "kuatia_webhooks"])
def test_locked_ledgers_make_room_and_catch_up_later(ledgers, server, running, monkeypatch, command):
    monkeypatch.setattr(rota, "STUCK_SECONDS", 0.3)
    *locked, free = aliases = ledgers(4)
    with ExitStack() as blockers:
        for alias in locked:
            url = server.url(connections[alias].settings_dict["NAME"])
            blockers.enter_context(psycopg.connect(url)).execute("LOCK kuatia_ledger_event")
        with running(command, aliases, connections=2):
            for code in "ab":
                Ledger(free).create_account(code)
                wait_until(lambda: are_numbered(free))
            blockers.close()
            wait_until(lambda: are_numbered(*locked))


@pytest.mark.slow
def test_a_server_that_never_answers_starves_no_other(ledgers, server, connect, running):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        there = {"HOST": "127.0.0.1", "PORT": silent.getsockname()[1]}
        down, [up] = [connect(server.settings() | there) for _ in range(40)], ledgers(1)
        with running("kuatia_upkeep", [*down, up], connections=2) as complaints:
            wait_until(lambda: are_numbered(up) and complaints.getvalue())
            # In the order of the aliases, all forty would have had to fail first.
            assert complaints.getvalue().count("This pass failed") < 20


def test_a_receiver_that_stalls_holds_no_connection_and_its_attempt_outlasts_the_signal(ledgers, running):
    slow, quick = ledgers(2)
    answer = threading.Event()
    with Receiver() as stalling, Receiver() as prompt:
        stalling.script = [lambda handler: (answer.wait(30), handler.answer(204))]
        for alias, receiver in ((slow, stalling), (quick, prompt)):
            webhooks.add_endpoint(receiver.url, kinds=["account"], using=alias)
            for code in "abc":
                Ledger(alias).create_account(f"{alias}:{code}")
        with running("kuatia_webhooks", [slow, quick], connections=1):
            wait_until(lambda: len(prompt.received) == 3 and stalling.received)
            threading.Timer(0.3, answer.set).start()
    assert [got.data["object"]["code"] for got in prompt.received] == [f"{quick}:{code}" for code in "abc"]
    endpoint = Endpoint.objects.using(slow).get()
    assert (endpoint.previous, endpoint.lease_token) == (stalling.seqs[-1], "")


def test_one_pass_of_the_sender_sends_all_of_every_ledger_in_order(ledgers):
    aliases, output = ledgers(3), io.StringIO()
    with ExitStack() as started:
        receivers = [started.enter_context(Receiver()) for _ in aliases]
        for alias, receiver in zip(aliases, receivers, strict=True):
            # Slow enough that the ledger gives up its turn, and may get another thread for the next.
            receiver.script = [lambda handler: (threading.Event().wait(0.05), handler.answer(204))] * 3
            webhooks.add_endpoint(receiver.url, kinds=["account"], using=alias)
            for code in "abcd":
                Ledger(alias).create_account(code)
        call_command("kuatia_webhooks", ledgers=aliases, connections=2, stdout=output)
    assert set(output.getvalue().splitlines()) == {f"{alias}: sent: 4" for alias in aliases}
    for receiver in receivers:
        assert [got.data["object"]["code"] for got in receiver.received] == list("abcd")
