"""Payments over HTTP: the REST API behind gunicorn on loopback, with a token and a key on every request."""

import json
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http import HTTPStatus
from http.client import HTTPConnection
from random import Random
from typing import NamedTuple
from uuid import uuid4

from .server import Server
from .tables import milliseconds, percentile, progress, table
from .worker import ROOT, environment, workers

HELP = "payments a second over HTTP, through gunicorn"
WORKERS = 3
CLIENTS = (1, 6)


class Answer(NamedTuple):
    payer: str
    payee: str
    paid: bool
    seconds: float


class Api(NamedTuple):
    port: int
    token: str
    wallets: list[str]

    def pay(self, payer: str, payee: str) -> Answer:
        """One cent, on a connection of its own, since gunicorn's plain workers keep none alive."""
        body = json.dumps({"movements": [{"from": payer, "to": payee, "asset": "USD", "amount": "0.01"}]})
        headers = {
            "Authorization": f"Token {self.token}",
            "Content-Type": "application/json",
            "Idempotency-Key": uuid4().hex,
        }
        started = time.perf_counter()
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("POST", "/api/transfers/", body.encode(), headers)
            response = connection.getresponse()
            response.read()
        return Answer(payer, payee, response.status == HTTPStatus.CREATED, time.perf_counter() - started)

    def load(self, clients: int, seconds: float) -> list[Answer]:
        deadline = time.monotonic() + seconds

        def client(random: Random) -> list[Answer]:
            answers = []
            while time.monotonic() < deadline:
                answers.append(self.pay(*random.sample(self.wallets, 2)))
            return answers

        with ThreadPoolExecutor(clients) as pool:
            return [
                each for answers in pool.map(client, [Random() for _ in range(clients)]) for each in answers
            ]


def report(server: Server, seconds: float = 6) -> bool:
    progress("payments over HTTP")
    rows = []
    with server.database() as url, workers(1, url) as [worker]:
        wallets = worker.call("shop.install")
        with _gunicorn(url) as port:
            api = Api(port, worker.call("shop.token_of_an_accountant"), wallets)
            everything = [api.pay(*wallets[:2]), *api.load(max(CLIENTS), seconds)]
            for clients in CLIENTS:
                started, answers = time.monotonic(), api.load(clients, seconds)
                paid = [answer.seconds for answer in answers if answer.paid]
                if not paid:
                    raise SystemExit("The API made no payment.")
                rate = len(paid) / (time.monotonic() - started)
                spread = [milliseconds(percentile(paid, percent)) for percent in (50, 99)]
                rows.append([clients, f"{rate:,.0f}", *spread, len(answers) - len(paid)])
                everything += answers
        moved = Counter(answer.payee for answer in everything if answer.paid)
        moved.subtract(answer.payer for answer in everything if answer.paid)
        wrong = worker.call("shop.wrong_balances", moved)
    header = ["Clients", "Payments a second", "p50", "p99", "Failed"]
    table(f"Payments over HTTP, {WORKERS} gunicorn workers", header, rows)
    print(f"\nWrong balances afterwards: {len(wrong)}.")
    return not wrong and all(answer.paid for answer in everything)


@contextmanager
def _gunicorn(url: str) -> Iterator[int]:
    # The socket listens before gunicorn starts, so a request simply waits for the first worker.
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [
            sys.executable,
            "-m",
            "gunicorn",
            f"--bind=fd://{listener.fileno()}",
            f"--workers={WORKERS}",
        ]
        command += ["--preload", "--no-control-socket", "--log-level=warning", "tests.api.preloaded"]
        settings = environment(url, "benchmarks.served_settings")
        with subprocess.Popen(command, cwd=ROOT, env=settings, pass_fds=[listener.fileno()]) as process:
            try:
                yield listener.getsockname()[1]
            finally:
                process.terminate()
