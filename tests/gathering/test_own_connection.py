"""Where another connection would give another answer, an async payment is made on the caller's own."""

from contextvars import ContextVar

import pytest
from asgiref.sync import ThreadSensitiveContext, async_to_sync, sync_to_async
from django.db import connection, connections, transaction

from kuatia_ledger import Ledger, days, errors, rule
from kuatia_ledger.store import store_for
from tests.books import outcomes
from tests.gathering.callers import pay, run, together, told

on_postgresql = pytest.mark.on("postgresql")


def three(shop, payer="w0"):
    return together(*(pay(shop, payer, 4_00) for _ in range(3)))


async def two_of_three(shop):
    assert sorted(told(await three(shop))) == ["InsufficientFunds", "Receipt", "Receipt"]


def test_in_a_test_case_it_sees_what_is_not_committed(shop, writes):
    async_to_sync(two_of_three)(shop)
    assert async_to_sync(shop.ledger.abalance)("shop", "USD", at=days.today()) == 8_00
    assert writes.sizes == []


@pytest.mark.commits
def test_it_is_rolled_back_with_the_callers_transaction(shop):
    with transaction.atomic(shop.ledger.using):
        async_to_sync(two_of_three)(shop)
        transaction.set_rollback(True, shop.ledger.using)
    assert shop.balances("shop") == ["0.00"]


@pytest.mark.commits
@on_postgresql
def test_also_where_that_was_begun_from_async_code(shop):
    async def main():
        block = transaction.atomic()
        await pay(shop, "w1")
        await sync_to_async(block.__enter__)()
        await two_of_three(shop)
        await sync_to_async(block.__exit__)(ValueError, None, None)

    run(main())
    assert shop.balances("shop") == ["1.00"]


@pytest.mark.commits
def test_outside_a_transaction_only_postgresql_gathers(shop, writes, database):
    async_to_sync(two_of_three)(shop)
    assert bool(writes.sizes) == (database != "sqlite")


@pytest.mark.commits
@on_postgresql
@pytest.mark.parametrize("reason", ["setting", "backend", "wrapper", "no autocommit"])
def test_it_is_not_gathered(shop, writes, settings, monkeypatch, reason):
    if reason == "setting":
        settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"GATHER_LIMIT": 0}
    monkeypatch.setattr(store_for(None), "direct", reason != "backend")
    wrappers = [lambda execute, *arguments: execute(*arguments)] * (reason == "wrapper")
    monkeypatch.setattr(connections["default"], "execute_wrappers", wrappers)
    connection.set_autocommit(reason != "no autocommit")
    async_to_sync(two_of_three)(shop)
    connection.commit()
    connection.set_autocommit(True)
    assert (writes.sizes, shop.balances("shop")) == ([], ["8.00"])


@pytest.mark.commits
@on_postgresql
def test_a_search_path_that_the_caller_has_set_is_not_replaced_by_the_default(shop, writes):
    connection.cursor().execute("SET search_path = pg_catalog, public")
    try:
        async_to_sync(two_of_three)(shop)
    finally:
        connection.close()
    assert writes.sizes == []


@pytest.mark.commits
@on_postgresql
def test_a_rule_runs_for_each_payment_and_its_limit_holds(shop, settings):
    def limit(proposal):
        if proposal.debited("w0", "USD", days.today()):
            raise errors.Refused("One a day.", reason="daily")

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [limit]}
    assert sorted(told(run(three(shop)))) == ["Receipt", "Refused", "Refused"]


@pytest.mark.commits
@on_postgresql
def test_a_rule_sees_each_callers_own_context_and_its_limit_holds_across_connections(shop, writes, settings):
    caller, seen = ContextVar("caller"), []

    def limit(proposal):
        seen.append((caller.get(), proposal.details.reference))
        if proposal.debited("w0", "USD", days.today()) >= 2_00:
            raise errors.Refused("Two a day.", reason="daily")

    async def request(name):
        # As under ASGI, where each request has a thread and a connection of its own.
        async with ThreadSensitiveContext():
            caller.set(name)
            try:
                return await pay(shop, "w0", reference=name)
            finally:
                await sync_to_async(connections.close_all)()

    # A posting for each, so that no payment has to wait for another's change.
    shop.deposit("w0", *["10.00"] * 5)
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [limit]}
    assert outcomes(run(together(*map(request, "abcdef")))) == {"Receipt": 2, "Refused": 4}
    assert set(seen) == {(name, name) for name in "abcdef"}
    assert (writes.sizes, shop.balances("shop")) == ([], ["2.00"])


@pytest.mark.commits
def test_a_saga_commit_and_details_are_passed_on(shop):
    intent = shop.intent("w0", "shop", "1.00")
    receipt = run(shop.ledger.acommit(intent, saga=True, key="a"))
    assert run(shop.ledger.acommit(intent, key="a")) == (receipt.transfer_id, True)


@pytest.mark.commits
@on_postgresql
def test_a_rule_that_can_be_batched_is_asked_within_a_round_and_its_limit_holds(shop, writes, settings):
    @rule(batched=True)
    def limit(proposal):
        if proposal.debited("w0", "USD", days.today()) >= 2_00:
            raise errors.Refused("Two a day.", reason="daily")

    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [limit]}
    assert outcomes(run(together(*(pay(shop, "w0") for _ in range(6))))) == {"Receipt": 2, "Refused": 4}
    assert (sum(writes.sizes), shop.balances("shop")) == (6, ["2.00"])


@pytest.mark.commits
@on_postgresql
def test_what_a_host_has_put_in_the_place_of_commit_is_not_skipped(shop, monkeypatch):
    def paused(ledger, intent, **details):
        raise errors.Refused("Payments are paused.", reason="paused")

    guarded = type("Guarded", (Ledger,), {"commit": paused})()
    assert told(run(together(guarded.apay("w0", "shop", "USD", 1)))) == ["Refused"]
    monkeypatch.setattr(Ledger, "commit", paused)
    assert (told(run(together(pay(shop, "w0")))), shop.balances("shop")) == (["Refused"], ["0.00"])
