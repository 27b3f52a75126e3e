"""python -m tests.upgrade FOLDER_WITH_THE_RELEASE [sqlite] [postgresql]"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.clusters import Postgres
from tests.webhooks.receivers import Receiver

HOST = Path(__file__).with_name("host.py")
PRESENT = Path(__file__).parents[2]
GRANTS = """
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app;
    GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO app"""


class Process:
    """A host that runs one release, and stays up between calls."""

    def __init__(self, release, database):
        environment = os.environ | {"PYTHONPATH": str(release)}
        environment.pop("DJANGO_SETTINGS_MODULE", None)
        self.child = subprocess.Popen(
            [sys.executable, HOST, json.dumps(database)],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.release, self.database = release, database

    def __enter__(self):
        assert Path(self("source")).is_relative_to(self.release), "the wrong release was imported"
        return self

    def __exit__(self, *failure):
        self.child.kill()
        self.child.wait()

    def __call__(self, function, *arguments):
        print(json.dumps([function, *arguments]), file=self.child.stdin, flush=True)
        answer = self.child.stdout.readline()
        if not answer:
            sys.exit(f"{function} failed with the code in {self.release}")
        return json.loads(answer)


@contextmanager
def sqlite():
    with tempfile.TemporaryDirectory(prefix="kuatia-") as folder:
        options = {"timeout": 60, "transaction_mode": "IMMEDIATE", "init_command": "PRAGMA synchronous = OFF"}
        database = {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{folder}/ledger", "OPTIONS": options}
        yield database, database, lambda: None


@contextmanager
def postgresql():
    """The settings of the tables' owner and of the application, and how to give the latter its grants."""
    with Postgres(fsync="off") as server:
        server.sql("CREATE ROLE app LOGIN")
        yield server.settings(), server.settings(USER="app"), lambda: server.sql(GRANTS)


def upgrade(release, owner, application, grant):
    with Process(release, owner) as installer:
        installer("migrate")
    grant()
    with Process(release, application) as old, Process(PRESENT, application) as new:
        made = old("build")
        is_first = not old("optional_apps")
        with (later_features if is_first else an_office)(old, new):
            before = old("describe")

            old("start_paying")
            with Process(PRESENT, owner) as installer:
                installer("migrate")
            # The old process has no grant on a new table until the grants are repeated.
            paid = old("stop_paying")
            old("use_every_feature", "old")
            grant()

            new("compare", before)
            new("check_payments", paid)
            new("replay", made)
            new("replay_every_feature", "old")
            new("finish_open_work")
            new("use_every_feature", "new")
            old("replay_every_feature", "new")
            new("verify", before["head"])
            # Since 1.1, a release warns of guards that are not its own.
            old("verify", before["head"], [] if is_first else ["kuatia_ledger.W001"])
        new("verify", before["head"])
    return sum(paid)


@contextmanager
def later_features(old, new):
    """After the upgrade, release 1.0 meets what it lacks."""
    yield
    new("freeze_debits")
    old("meet_freezes")
    new("check_freezes")
    old("verify")

    refunds = new("refund_some")
    old("meet_refunds", refunds)
    new("finish_refunds", refunds)
    if "postgresql" in old.database["ENGINE"]:
        sale = old("open_snapshot")
        new("refund_part_of", sale)
        old("reverse_on_the_snapshot", sale)


@contextmanager
def an_office(old, new):
    """Requests wait, a statement is signed and an endpoint has a backlog. After the upgrade, each carries on."""
    with Receiver() as receiver:
        secret = old("open_office", receiver.url)
        waiting, paid = old("ask")
        yield
        new("check_the_signed_day")
        old("keep_working")
        new("approve", waiting, paid)
        new("check_the_signed_day")
        wanted = new("deliver")
    messages = [received.verified(secret)["data"] for received in receiver.received]
    assert [message["seq"] for message in messages] == wanted
    assert [message["previous"] for message in messages] == [None, *wanted[:-1]]


def main(release, *names):
    for database in (sqlite, postgresql):
        if database.__name__ in names or not names:
            with database() as access:
                paid = upgrade(Path(release).resolve(), *access)
            print(
                f"Upgraded {Path(release).name} on {database.__name__}, beside {paid} payments of the old release."
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
