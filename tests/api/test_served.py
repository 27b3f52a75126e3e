"""The example host behind gunicorn, with several workers, on loopback."""

import http.client
import json
import os
import re
import socket
import subprocess
import sys
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import requests

from kuatia_ledger import permissions
from kuatia_ledger.api.openapi import document
from kuatia_ledger.api.plumbing.codes import CODES
from kuatia_ledger.core import errors
from tests import tools
from tests.api.clients import EVERYTHING, Api, payment
from tests.books import child_environment, race

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql")]

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "api.md").read_text()


@contextmanager
def gunicorn(database, log, *, workers, atomic_requests=False):
    environment = child_environment(database)
    databases = json.loads(environment["KUATIA_TEST_DATABASES"])
    databases[database]["ATOMIC_REQUESTS"] = atomic_requests
    environment["KUATIA_TEST_DATABASES"] = json.dumps(databases)
    # The socket listens before gunicorn starts, so a request simply waits for the first worker.
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = [
            "--bind",
            f"fd://{listener.fileno()}",
            "--workers",
            str(workers),
            "--preload",
            "--no-control-socket",
        ]
        options += ["--access-logfile", log, "--access-logformat", "%(p)s"]
        command = [sys.executable, "-m", "gunicorn", *options, "tests.api.preloaded"]
        server = subprocess.Popen(command, cwd=ROOT, env=environment, pass_fds=[listener.fileno()])
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        finally:
            server.terminate()
            server.wait(30)


@pytest.mark.slow
@pytest.mark.parametrize("atomic_requests", [True, False])
def test_retries_that_race_take_effect_once(books, api, database, tmp_path, atomic_requests):
    if atomic_requests:
        # Such a user's writes run in a transaction of the API's, so that way is raced too.
        api.allow(EVERYTHING - {permissions.DEBIT_WITHOUT_FLOOR})
    log = tmp_path / "workers.log"
    with gunicorn(database, log, workers=3, atomic_requests=atomic_requests) as root:

        def at_once(count, path, body=None, key=None):
            def send():
                with requests.Session() as session:
                    session.trust_env = False
                    headers = api.headers | {"Idempotency-Key": key}
                    return session.post(f"{root}/{path}", json=body, headers=headers, timeout=60)

            replies = race(*[send] * count)
            tally = Counter(
                (reply.status_code, reply.headers.get("Idempotent-Replayed")) for reply in replies
            )
            return tally, {reply.json().get("id") or reply.json()["code"] for reply in replies}

        at_once(6, "transfers/", {})
        tally, [paid] = at_once(20, "transfers/", payment("wallet:ana", "shop", "100"), "k")
        assert tally == {(201, None): 1, (201, "true"): 19}
        changed = at_once(3, "transfers/", payment("wallet:ana", "shop", "1"), "k")
        assert changed == ({(409, None): 3}, {"idempotency_conflict"})
        assert at_once(8, f"transfers/{paid}/reverse/")[0] == {(201, None): 1, (201, "true"): 7}
        tally, [hold] = at_once(8, "holds/", {"account": "wallet:ana", "asset": "USD", "amount": "50"}, "h")
        assert tally == {(201, None): 1, (201, "true"): 7}
        assert at_once(6, f"holds/{hold}/capture/", {"to": "shop"})[0] == {(201, None): 1, (409, None): 5}
        assert at_once(8, "transfers/", payment("wallet:ana", "shop", "10"))[0] == {
            (201, None): 5,
            (409, None): 3,
        }
    assert books.balances("wallet:ana", "shop") == ["0.00", "100.00"]
    assert len(set(log.read_text().split())) > 1


def fits(shown, actual):
    """The manual may leave fields out, and writes an ellipsis for what differs from run to run."""
    if isinstance(shown, dict):
        return all(name in actual and fits(value, actual[name]) for name, value in shown.items())
    if isinstance(shown, list):
        return len(shown) == len(actual) and all(map(fits, shown, actual))
    return shown == actual or (isinstance(shown, str) and shown.endswith("…") and isinstance(actual, str))


@pytest.mark.slow
def test_the_manuals_walk_runs_and_prints_what_it_shows(ledger, database, tmp_path):
    tools.require("curl")
    Api("mia")
    walk = MANUAL.partition("## From a token to a refund")[2].partition("\n## ")[0]
    steps = re.findall(r"```sh\n(.*?)```\n(?:\n```json\n(.*?)```)?", walk, re.DOTALL)
    environment = child_environment(
        database, PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}", no_proxy="*"
    )
    with gunicorn(database, tmp_path / "log", workers=1) as root:
        script = "\nprintf '\\36'\n".join(code for code, _ in steps).replace(
            "http://127.0.0.1:8000/api", root
        )
        ran = subprocess.run(
            ["sh", "-ec", script], cwd=ROOT, env=environment, capture_output=True, text=True, timeout=120
        )
    assert ran.returncode == 0, ran.stderr
    compared = [
        (shown, out) for (_, shown), out in zip(steps, ran.stdout.split("\x1e"), strict=True) if shown
    ]
    assert len(compared) >= 4
    for shown, printed in compared:
        assert fits(json.loads(shown), json.loads(printed)), printed
    assert [ledger.balance(code, "USD") for code in ("wallet:ana", "shop")] == [100_00, 0]


def test_the_manual_has_every_route_and_the_apis_own_codes():
    ledgers = {kind.code for kind in errors.LedgerError.__subclasses__()}
    pages = ("api", "approvals", "credits", "currencies", "rate-files", "reconciliation")
    manual = "".join((ROOT / "docs" / f"{page}.md").read_text() for page in pages)
    assert [code for code in CODES.keys() - ledgers if f"`{code}`" not in manual] == []
    assert [path for path in document("/")["paths"] if f"{path[1:]}`" not in manual] == []


@pytest.mark.slow
def test_a_body_in_chunks_is_read_and_an_absent_one_is_not_waited_for(books, api, database, tmp_path):
    paid = books.pay("wallet:ana", "shop", "100.00").transfer_id
    with gunicorn(database, tmp_path / "workers.log", workers=1) as root:

        def refunded(chunks):
            connection = http.client.HTTPConnection(root.split("/")[2], timeout=60)
            connection.putrequest("POST", f"/api/transfers/{paid}/refund/")
            framing = {"Transfer-Encoding": "chunked", "Content-Type": "application/json"} if chunks else {}
            for header in (api.headers | framing).items():
                connection.putheader(*header)
            connection.endheaders(chunks, encode_chunked=True)
            with closing(connection):
                return connection.getresponse().status, books.balances("wallet:ana")

        assert refunded([b'{"amount":', b' "1.00"}']) == (201, ["1.00"])
        assert refunded(None) == (201, ["100.00"])
