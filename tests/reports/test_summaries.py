"""A cash flow is the same whatever upkeep has summarised, and however stale that is."""

import random
from collections import Counter
from datetime import date, timedelta

import pytest
from django.db import transaction

from kuatia_ledger import Policy, TransferBuilder, audit, days, reports
from kuatia_ledger.models import Summary
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import rollup, summaries
from tests.books import race
from tests.store.faults import around_statements

ACCOUNTS = ("till", "safe", "sales", "fees", "rent")
MARCH = date(2025, 3, 1), date(2025, 3, 31)


@pytest.fixture
def shop(books, monkeypatch):
    monkeypatch.setattr(summaries, "BUSY", 2)
    books.open(*ACCOUNTS, policy=Policy.SYSTEM)
    return books


def sell(shop, *days_of_march, to="till"):
    for day in days_of_march:
        shop.pay(to, "sales", "1.00", effective_at=date(2025, 3, day))


def takings():
    [flow] = reports.cash_flow(*MARCH, cash=["till"])
    return flow.money_in.totals[0] // 100


def random_entry(chance):
    lines = []
    for asset in chance.sample(("USD", "EUR"), chance.randint(1, 2)):
        amounts = [
            chance.choice((-1, 1)) * chance.choice((1, 7, 10**30)) for _ in range(chance.randint(1, 3))
        ]
        lines += [(chance.choice(ACCOUNTS), asset, amount) for amount in (*amounts, -sum(amounts)) if amount]
    midnight = days.first_instant(date(2025, 1, 25) + timedelta(chance.randrange(70)))
    return midnight - days.MILLISECOND * chance.randint(0, 1), lines


def intent_of(at, lines):
    builder = TransferBuilder()
    for code, asset, amount in lines:
        (builder.credit if amount > 0 else builder.debit)(code, asset, abs(amount))
    return builder.build(effective_at=at)


def by_hand(entries, periods, cash):
    sums = Counter()
    for at, lines in entries:
        moved = {asset for code, asset, _ in lines if code in cash}
        for period in periods:
            for code, asset, amount in lines:
                if period.start <= days.day_of(at) <= period.end and asset in moved and code not in cash:
                    sums[period, code, asset, amount > 0] += abs(amount)
    return sums


def reported(flows):
    return +Counter(
        {
            (period, row.account.code, flow.asset.code, side is flow.money_in): amount
            for flow in flows
            for side in (flow.money_in, flow.money_out)
            for row in side.rows
            for period, amount in zip(flow.periods, row.amounts, strict=True)
        }
    )


def test_short_and_long_transfers_between_the_same_accounts_add_up(shop):
    at = days.first_instant(MARCH[0])
    entries = [
        (at, [("till", "USD", amount * parts), *[("sales", "USD", -amount)] * parts])
        for parts in (1, 3, 4, 6)
        for amount in (5, 5, 7, -7, 10**30)
    ]
    shop.ledger.commit_many(intent_of(*entry) for entry in entries)
    shop.ledger.upkeep()
    moved = (17 + 10**30) * 14
    assert [sorted(sums) for summary in Summary.objects.all() for _, sums in summary.groups] == [
        [98, 98, moved, moved]
    ] * 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_any_cash_flow_equals_its_lines(shop, settings, monkeypatch, seed):
    chance, entries = random.Random(seed), []
    monkeypatch.setattr(summaries, "_TRANSFERS_AT_ONCE", 7)
    monkeypatch.setattr(summaries, "_SPANS_AT_ONCE", 2)
    shop.ledger.create_asset("EUR", 2)
    for turn, zone in enumerate(
        ("UTC", "UTC", "UTC", "America/New_York", "America/New_York", "Asia/Kathmandu")
    ):
        settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TIME_ZONE": zone}
        added = [random_entry(chance) for _ in range(40 if turn % 3 == 0 else 4)]
        shop.ledger.commit_many(intent_of(*entry) for entry in added)
        entries += added
        if turn != 2:
            shop.ledger.upkeep()
        for by in (None, None, "month", "month"):
            start = date(2025, 1, 20) + timedelta(chance.randrange(20))
            cash = chance.sample(ACCOUNTS, chance.randint(1, 3))
            flows = reports.cash_flow(start, start + timedelta(chance.randint(20, 70)), cash, by)
            assert reported(flows) == by_hand(entries, flows[0].periods, cash)
    assert Summary.objects.count() > 20
    assert audit.verify().problems == []


def test_summaries_are_read_in_place_of_the_lines_and_the_audit_checks_them(shop):
    sell(shop, 3, 4)
    shop.ledger.upkeep()
    month = store_for(None).rows(Summary).filter(end=days.last_instant(MARCH[1]))
    [[key, sums]] = month.get().groups
    month.update(groups=[[key, [5 * amount for amount in sums]]])
    assert takings() == 10
    [problem] = audit.verify().problems
    assert (problem.check, problem.message) == ("caches", "differs from its lines")

    month.update(groups=[[key, sums]], through=10**9)
    assert [problem.message for problem in audit.verify().problems] == [
        "claims to cover transfers that do not exist"
    ]
    audit.rebuild_caches()
    assert (takings(), Summary.objects.count(), audit.verify().problems) == (2, 2, [])


def test_only_busy_spans_are_summarised_and_the_untouched_keep_up(shop):
    sell(shop, 1, 8, 9)
    shop.ledger.upkeep()
    assert [days.day_of(row.end).day for row in Summary.objects.order_by("end")] == [8, 31]
    sell(shop, 30, 31)
    shop.ledger.upkeep()
    assert list(Summary.objects.values_list("through", flat=True)) == [store_for(None).last_seq()] * 3


def test_a_span_with_too_many_groups_is_left_to_the_lines(shop, monkeypatch):
    monkeypatch.setattr(summaries, "MOST_GROUPS", 1)
    sell(shop, 1, 2)
    shop.ledger.upkeep()
    for _ in range(2):
        sell(shop, 10, 11, to="safe")
        sell(shop, 1)
        shop.ledger.upkeep()
    assert [row.groups is None for row in Summary.objects.order_by("end")] == [False, False, True]
    assert (takings(), audit.verify().problems) == (4, [])


def test_a_pass_that_stops_part_of_the_way_leaves_true_summaries(shop):
    store = store_for(None)
    sell(shop, 1, 2, 10, 11)
    shop.ledger.upkeep()
    sell(shop, 3, 12)
    rollup.roll_up(store)
    assert summaries.summarise(store, lambda: True) == 1
    assert (takings(), audit.verify().problems) == (6, [])
    assert summaries.summarise(store) == 2
    assert (takings(), audit.verify().problems) == (6, [])


@pytest.mark.commits
@pytest.mark.on("postgresql")
@pytest.mark.parametrize("chore", ["upkeep", "discard"])
def test_a_cash_flow_in_the_callers_transaction_sees_one_moment(shop, chore):
    sell(shop, 1, 2)
    shop.ledger.upkeep()

    def traffic():
        # A sale on each side of the month's start, so that the opening cash tells which moment was seen.
        shop.ledger.commit_many(
            shop.intent("till", "sales", "1.00", effective_at=MARCH[0] - timedelta(back)) for back in (0, 1)
        )
        return shop.ledger.upkeep() if chore == "upkeep" else rollup.discard(store_for(None))

    for statement in range(12):
        audit.rebuild_caches()
        turns = iter(range(statement, -99, -1))

        def wrapper(execute, sql, turns=turns):
            if next(turns) == 0:
                race(traffic)
            return execute(sql)

        with transaction.atomic(), around_statements(wrapper):
            [flow] = reports.cash_flow(*MARCH, cash=["till"])
        assert flow.money_in.totals[0] == flow.opening[0] + 2_00
    assert takings() > 10
