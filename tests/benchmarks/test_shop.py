"""The shop of the short benchmarks makes every call that they report, and its check can fail. Nothing is timed."""

import pytest

from benchmarks import calls, entries, host, hosts, mixed, shop


@pytest.mark.on("postgresql")
def test_the_balances_are_as_noted_until_a_stray_payment(ledger):
    wallets = shop.WALLETS[:4]
    shop.open_for_business(wallets)
    timed, visited = shop.Shop(0, wallets), shop.Shop(1, wallets)

    timed.every_call()
    visited.visit()

    assert timed.times.keys() == calls.TARGETS.keys()
    assert (len(visited.times["balance"]), len(visited.times[mixed.VISIT])) == (10, 1)
    timed.moved.update(visited.moved)
    assert shop.wrong_balances(timed.moved, wallets) == []
    ledger.pay(wallets[0], wallets[1], "USD", 1)
    assert shop.wrong_balances(timed.moved, wallets) == wallets[:2]


@pytest.mark.on("postgresql")
@pytest.mark.parametrize("way", [entries.in_batches, entries.from_file])
def test_both_ways_of_posting_entries_move_what_they_say(ledger, monkeypatch, way):
    monkeypatch.setattr(entries, "WALLETS", wallets := shop.WALLETS[:4])
    shop.open_for_business(wallets)
    _, moved = way(20)
    assert any(moved.values())
    assert shop.wrong_balances(moved, wallets) == []


@pytest.mark.on("postgresql")
@pytest.mark.commits
def test_each_call_of_a_host_is_timed_and_moves_what_it_notes(ledger, settings):
    settings.ROOT_URLCONF, wallets = "benchmarks.bare_views", shop.WALLETS[:4]
    shop.open_for_business(wallets)
    timed = host.Host(wallets, batch=3)
    timed.write_histories()
    for name in dict.fromkeys(name for row in hosts.ROWS for name in (row.call, row.plain)):
        timed.spent = []
        getattr(timed, name)()
        assert len(timed.spent) == len(host.CLOCKS), name
    assert shop.wrong_balances(timed.moved, wallets) == []
