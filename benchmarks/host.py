"""A host's calls, as a worker makes them. Each method of `Host` prepares one call, and times it.

A request goes through Django's WSGI handler and all of the example host's middleware, but through no socket.
"""

import asyncio
import json
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from random import Random
from statistics import median
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.db import connections
from django.test import RequestFactory, override_settings
from django.utils import timezone

from kuatia_ledger import Expect, Intent, Proposal, TransferBuilder, UpTo, errors, reports, rule

from .shop import FUNDS, PRICE, WALLETS, ledger, remember, token_of_an_accountant

CLOCKS: list[Callable[[], float]] = [time.perf_counter, time.process_time]
CALLERS = 64
_PART = PRICE // 4
"""The most that a draw takes from each of its first two sources, so that all three give."""
_READERS = [f"reader:{number}" for number in range(10)]
"""Their histories fill a page, and have no transfer with a line for every wallet."""


@rule(batched=True)
def daily_limit(proposal: Proposal) -> None:
    """The manual's recipe, with a limit that no run reaches."""
    for wallet in {line.account for line in proposal.lines if line.account.startswith("wallet:")}:
        asked = -sum(min(line.amount, 0) for line in proposal.lines if line[:2] == (wallet, "USD"))
        if asked and asked + proposal.debited(wallet, "USD", since=timezone.localdate()) > FUNDS:
            raise errors.Refused("That is over today's limit.", reason="daily_limit")


def _limited(call: Callable[["Host"], None]) -> Callable[["Host"], None]:
    @wraps(call)
    def under_the_rule(host: "Host") -> None:
        with override_settings(KUATIA_LEDGER=settings.KUATIA_LEDGER | {"RULES": [daily_limit]}):
            call(host)

    return under_the_rule


class Host:
    """`spent` has what the last call took, by each of the `CLOCKS`."""

    def __init__(self, wallets: Sequence[str] = WALLETS, batch: int = 1_000) -> None:
        self.spent: list[float] = []
        self.moved: Counter[str] = Counter()
        self._wallets, self._batch, self._random = wallets, batch, Random()
        self._handler = WSGIHandler()
        self._requests = RequestFactory(headers={"Authorization": f"Token {token_of_an_accountant()}"})
        remember(wallets)

    def write_histories(self) -> None:
        for code in _READERS:
            ledger.deposit(ledger.create_account(code), "USD", FUNDS, external="funding")
            self.moved.update({code: FUNDS, "funding": -FUNDS})
        ledger.commit_many([_payment(*self._pair(_READERS)) for _ in range(self._batch)])

    def pay(self) -> None:
        payer, payee = self._pair()
        with self._timing():
            ledger.pay(payer, payee, "USD", PRICE, key=uuid4().hex)

    def pay_on_a_condition(self) -> None:
        payer, payee = self._pair()
        with self._timing():
            ledger.pay(
                payer, payee, "USD", PRICE, key=uuid4().hex, only_if=[Expect(payer, "USD", at_least=PRICE)]
            )

    def draw(self) -> None:
        accounts = self._sources_and_payee()
        with self._timing():
            ledger.commit(_draw(*accounts))

    def pay_on_a_new_connection(self) -> None:
        """Under ASGI each request has a thread of its own too, and so an object of Django's for its connection."""
        kept, new = connections["default"], connections.create_connection("default")
        new.ensure_connection()
        connections["default"] = new
        try:
            self.pay()
        finally:
            new.close()
            connections["default"] = kept

    def refund(self) -> None:
        payer, payee = self._pair()
        receipt = ledger.pay(payer, payee, "USD", 2 * PRICE)
        with self._timing():
            ledger.refund(receipt, PRICE, key=uuid4().hex)

    def history(self) -> None:
        with self._timing():
            reports.statement(self._reader(), "USD", limit=20, newest_first=True)

    def commit_many(self) -> None:
        pairs = [self._pair() for _ in range(self._batch)]
        with self._timing():
            ledger.commit_many([_payment(*pair) for pair in pairs])

    def commit_each(self) -> None:
        pairs = [self._pair() for _ in range(self._batch)]
        with self._timing():
            ledger.commit_each([_payment(*pair) for pair in pairs])

    def apay(self) -> None:
        self._gathered(lambda: ledger.apay(*self._pair(), "USD", PRICE, key=uuid4().hex))

    def adraw(self) -> None:
        self._gathered(lambda: ledger.acommit(_draw(*self._sources_and_payee())))

    def _gathered(self, call: Callable[[], Awaitable[object]]) -> None:
        async def caller() -> None:
            for _ in range(max(self._batch // CALLERS, 1)):
                await call()

        async def callers() -> None:
            await asyncio.gather(*(caller() for _ in range(CALLERS)))

        with self._timing():
            asyncio.run(callers())

    limited_commit_each, limited_apay = _limited(commit_each), _limited(apay)

    def post_transfer(self) -> None:
        self._request("/api/transfers/", _movement(*self._pair()))

    def post_bare(self) -> None:
        payer, payee = self._pair()
        self._request("/bare/payments/", {"from": payer, "to": payee, "cents": PRICE})

    def post_batch(self) -> None:
        transfers = [_movement(*self._pair()) | {"key": uuid4().hex} for _ in range(self._batch)]
        self._request("/api/transfers/batch/", {"transfers": transfers})

    def get_balances(self) -> None:
        self._request(f"/api/accounts/{self._random.choice(self._wallets)}/balances/")

    def get_bare(self) -> None:
        self._request(f"/bare/balances/{self._random.choice(self._wallets)}/")

    def get_transfers(self) -> None:
        self._request("/api/transfers/")

    def get_statement(self) -> None:
        self._request(f"/api/accounts/{self._reader()}/statement/?asset=USD")

    def _request(self, path: str, body: object = None) -> None:
        if body is None:
            request = self._requests.get(path)
        else:
            key = {"Idempotency-Key": uuid4().hex}
            request = self._requests.post(path, json.dumps(body), "application/json", headers=key)
        with self._timing():
            response: Any = self._handler(request.environ, lambda *_: lambda _: None)
            response.close()
        if response.status_code != (200 if body is None else 201):
            raise SystemExit(f"{path} answered {response.status_code}: {response.content[:300]!r}")

    def _reader(self) -> str:
        return self._random.choice(_READERS)

    def _pair(self, among: Sequence[str] = ()) -> tuple[str, str]:
        payer, payee = self._random.sample(among or self._wallets, 2)
        self.moved.update({payer: -PRICE, payee: PRICE})
        return payer, payee

    def _sources_and_payee(self) -> list[str]:
        accounts = self._random.sample(self._wallets, 4)
        self.moved.update(dict(zip(accounts, (-_PART, -_PART, 2 * _PART - PRICE, PRICE), strict=True)))
        return accounts

    @contextmanager
    def _timing(self) -> Iterator[None]:
        started = [clock() for clock in CLOCKS]
        yield
        self.spent = [clock() - start for clock, start in zip(CLOCKS, started, strict=True)]


def _payment(payer: str, payee: str) -> Intent:
    return TransferBuilder().pay(payer, payee, "USD", PRICE).build(key=uuid4().hex)


def _draw(first: str, second: str, last: str, payee: str) -> Intent:
    sources: list[UpTo | str] = [UpTo(first, _PART), UpTo(second, _PART), last]
    return TransferBuilder().draw(sources, payee, "USD", PRICE).build(key=uuid4().hex)


def _movement(payer: str, payee: str) -> dict[str, Any]:
    return {"movements": [{"from": payer, "to": payee, "asset": "USD", "amount": "1.00"}]}


def write_histories() -> Counter[str]:
    host = Host()
    host.write_histories()
    return host.moved


def take_turns(
    names: Sequence[str], in_a_row: int, seconds: float
) -> tuple[list[list[list[float]]], Counter[str]]:
    """Make these calls in turn. Returns what they spent in each turn after the warm-up, and all that moved."""
    host = Host()

    def spent(name: str) -> list[float]:
        """The middle of a few calls in a row, since the first one finds the other call in the processor's caches."""
        calls = []
        for _ in range(in_a_row):
            getattr(host, name)()
            calls.append(host.spent)
        return [median(each) for each in zip(*calls, strict=True)]

    for span in (seconds / 5, seconds):
        turns, deadline = list[list[list[float]]](), time.monotonic() + span
        while not turns or time.monotonic() < deadline:
            turns.append([spent(name) for name in names])
    return turns, host.moved
