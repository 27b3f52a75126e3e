import io
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import pytest
from django.core.management import CommandError, call_command
from django.db import transaction
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from kuatia_ledger import errors, reports
from kuatia_ledger.models import Checkpoint
from kuatia_ledger.rates import storing, table
from kuatia_ledger.rates.errors import MissingRate
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import checkpoints
from tests.rates.trade import entry, generated, open_accounts
from tests.reports.test_one_moment import beside

MAY_31, JUNE_3, JUNE_10, JUNE_30 = date(2024, 5, 31), *(date(2024, 6, day) for day in (3, 10, 30))
JUNE = date(2024, 6, 1), JUNE_30


def figures(*sections):
    return {row.account.code: row.amounts for section in sections for row in section.rows}


def test_balances_take_the_closing_rate_and_the_rest_that_of_their_day(shop):
    sheet = shop.balance_sheet("USD", at=JUNE_30)
    assert figures(sheet.assets, sheet.equity) == {"Assets:Bank": (1_790_00,), "Equity:Capital": (1_000_00,)}
    assert (sheet.earnings, sheet.exchange_difference, sheet.balanced) == (440_00, 350_00, True)
    assert [(rate.day, rate.base) for rate in sheet.rates] == [
        (day, "EUR") for day in (MAY_31, JUNE_3, JUNE_10, JUNE_30)
    ]
    june = shop.income_statement("USD", *JUNE, compare="period")
    assert figures(june.income, june.expenses) == {"Income:Sales": (720_00,), "Expenses:Rent": (280_00,)}
    assert (june.net, june.exchange_difference, june.result) == ((440_00,), (350_00,), (790_00,))
    assert june.changes[-1] == ("result", None, 790_00, 0)
    trial = shop.trial_balance("USD", JUNE_30)
    assert (trial.debit, trial.credit, trial.exchange_difference) == (2_070_00, 2_070_00, 350_00)
    assert shop.balance_sheet("USD", JUNE_30, compare="period").previous.assets.totals == (1_000_00,)


def test_a_report_names_the_first_rate_that_it_lacks(shop):
    shop.ledger.commit(entry("Assets:Bank", "Income:Sales", "JPY", 500, JUNE_3))
    with pytest.raises(MissingRate, match="from JPY to USD for 2024-06-03"):
        shop.balance_sheet("USD", JUNE_30)
    assert shop.balance_sheet("USD", MAY_31).balanced


def test_an_asset_can_be_left_out_and_the_report_says_so(shop, settings):
    shop.ledger.commit(entry("Assets:Bank", "Income:Sales", "JPY", 500, JUNE_3))
    sheet = shop.balance_sheet("USD", JUNE_30, leave_out=["jpy"])
    assert (sheet.claims, [asset.code for asset in sheet.left_out]) == (1_790_00, ["JPY"])
    for bad in ("JPY", ["XXX"], 5):
        with pytest.raises(errors.LedgerError):
            shop.balance_sheet("USD", JUNE_30, leave_out=bad)
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RATES_LEAVE_OUT": ["JPY", "USD", "XXX"]}
    assert shop.balance_sheet("USD", JUNE_30) == sheet
    for report, *options in (
        ["balance-sheet", "--at=2024-06-30", "--compare=period"],
        ["trial-balance", "--at=2024-06-30"],
        ["income-statement", "--end=2024-06-30", "--by=quarter"],
    ):
        call_command("kuatia_report", report, "--in", "USD", *options, stdout=(out := io.StringIO()))
        lines = [line.split() for line in out.getvalue().splitlines()]
        assert lines[-1] == ["Left", "out", "JPY"]
        assert any(line[:3] == ["Exchange", "difference", "USD"] and "350.00" in line for line in lines)
    with pytest.raises(CommandError, match="does not take --in"):
        call_command("kuatia_report", "cash-flow", "--in", "USD")


def test_a_day_is_one_of_the_ledgers_time_zone_and_a_sheet_can_be_taken_within_it(shop, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TIME_ZONE": "Asia/Tokyo"}
    for hour in (14, 16, 18):
        when = datetime(2024, 6, 9, hour, tzinfo=UTC)
        shop.ledger.commit(entry("Assets:Till", "Income:Exchange", "EUR", 100_00, when))
    sheets = (shop.balance_sheet("USD", datetime(2024, 6, 9, hour, tzinfo=UTC)) for hour in (13, 14, 17, 18))
    assert [b.earnings - a.earnings for a, b in pairwise(sheets)] == [110_00, 120_00, 120_00]


@pytest.mark.commits
def test_lines_that_cancel_on_different_days_keep_their_rates_after_upkeep(shop, monkeypatch):
    monkeypatch.setattr(checkpoints, "STRIDE", 1)
    shop.ledger.commit(entry("Assets:Till", "Income:Exchange", "EUR", 100_00, JUNE_3))
    shop.ledger.commit(entry("Income:Exchange", "Assets:Till", "EUR", 100_00, JUNE_10))
    for day in range(11, 15):
        shop.ledger.commit(entry("Assets:Till", "Income:Exchange", "USD", 1_00, date(2024, 6, day)))
    before = shop.income_statement("USD", *JUNE)
    assert figures(before.income)["Income:Exchange"] == (-6_00,)
    shop.ledger.upkeep()
    assert Checkpoint.objects.filter(account__code="Income:Exchange").exists()
    assert shop.income_statement("USD", *JUNE) == before


def test_a_marked_closing_entry_changes_no_statement(shop):
    before = shop.balance_sheet("USD", JUNE_30), shop.income_statement("USD", *JUNE)
    closing = shop.ledger.commit(entry("Income:Sales", "Equity:Capital", "EUR", 200_00, JUNE_30))
    shop.ledger.mark_closing(closing)
    assert (shop.balance_sheet("USD", JUNE_30), shop.income_statement("USD", *JUNE)) == before
    capital = [
        row.balance
        for year_only in (False, True)
        for row in shop.trial_balance("USD", JUNE_30, year_only=year_only).rows
        if row.account.type == "equity"
    ]
    assert capital == [1_260_00, 1_000_00]


def test_no_later_rate_changes_a_closed_period(shop):
    shop.withdraw("EUR", "USD", JUNE_30)
    shop.set("EUR", "USD", "1.3", date(2024, 6, 28))
    shop.ledger.close_period(JUNE_30)
    before = shop.balance_sheet("USD", JUNE_30)
    store = store_for(shop.ledger.using)
    late = [table.quoted(MAY_31 + timedelta(days=n), "USD", "EUR", "2") for n in range(40)]
    stored = store.write(lambda: storing.store_many(store, late, storing.Signature(), correct=True))
    assert stored.added
    assert shop.balance_sheet("USD", JUNE_30) == before


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_report_within_the_callers_transaction_sees_one_moment(rates):
    open_accounts(rates.ledger)
    rates.set("EUR", "USD", "2", JUNE_3)
    sale = entry("Assets:Bank", "Income:Sales", "EUR", 1_00, JUNE_3)
    rates.ledger.commit(sale)
    with transaction.atomic(), beside(lambda: rates.ledger.commit(sale)):
        sheet = rates.balance_sheet("USD", JUNE_3)
        june = rates.income_statement("USD", JUNE_3, JUNE_3)
    assert (sheet.exchange_difference, june.exchange_difference) == (0, (0,))
    assert 0 < sheet.earnings < june.net[0]


FIRST, LENGTH = date(2023, 12, 10), 60
LAST = FIRST + timedelta(days=LENGTH)
DAYS = st.dates(FIRST, LAST)


@settings(max_examples=6, phases=[Phase.generate])
@given(st.randoms(use_true_random=True), DAYS, DAYS)
def test_the_sheet_balances_and_the_statements_agree(rates, random, one, other):
    start, end = sorted((one, other))
    with transaction.atomic(rates.ledger.using):
        open_accounts(rates.ledger)
        rates.ledger.commit_many(generated(random, 25, FIRST, LENGTH, ("USD", "EUR", "JPY")))
        quotes = [
            table.quoted(FIRST + timedelta(days=n), "EUR", code, f"{random.randrange(300)}.{n + 1}")
            for n in range(0, LENGTH, 3)
            for code in ("USD", "JPY")
        ]
        store = store_for(rates.ledger.using)
        store.write(lambda: storing.store_many(store, quotes, storing.Signature()))
        currency = random.choice(["USD", "EUR", "JPY"])
        months = rates.income_statement(currency, start, end, by="month")
        edges = [start - timedelta(days=1), *(period.end for period in months.periods)]
        sheets = [rates.balance_sheet(currency, day) for day in edges]
        assert all(sheet.balanced for sheet in sheets)
        worth = [sheet.earnings + sheet.exchange_difference for sheet in sheets]
        assert list(months.result) == [after - before for before, after in pairwise(worth)]
        assert rates.income_statement(currency, start, end).result == (sum(months.result),)
        for net, (before, after) in zip(months.net, pairwise(sheets), strict=True):
            # Three accounts in two foreign assets, each rounded in three figures.
            assert abs(net - (after.earnings - before.earnings)) <= 9
        for year_only in (False, True):
            trial = rates.trial_balance(currency, end, year_only=year_only)
            assert trial.balanced
            assert trial.exchange_difference == sheets[-1].exchange_difference
        assert trial.retained_earnings == sheets[-1].retained_earnings
        transaction.set_rollback(True, rates.ledger.using)


@settings(max_examples=5, phases=[Phase.generate])
@given(st.randoms(use_true_random=True), DAYS, st.sampled_from([None, "period", "year"]))
def test_one_currency_gives_the_plain_reports(rates, random, day, compare):
    with transaction.atomic(rates.ledger.using):
        open_accounts(rates.ledger)
        rates.ledger.commit(entry("Assets:Bank", "Income:Sales", "EUR", 1, FIRST))
        rates.ledger.commit_many(generated(random, 20, FIRST, LENGTH, ["EUR"]))
        assert [rates.balance_sheet("EUR", day, compare=compare)] == reports.balance_sheet(
            day, compare=compare
        )
        assert [rates.balance_sheet("EUR")] == reports.balance_sheet()
        for options in ({"by": "month"}, {}):
            converted = rates.income_statement("EUR", FIRST, day, **options)
            assert not any(converted.exchange_difference)
            assert [replace(converted, exchange_difference=())] == reports.income_statement(
                FIRST, day, **options
            )
        for options in ({"year_only": True}, {}):
            assert [rates.trial_balance("EUR", day, **options)] == reports.trial_balance(day, **options)
        transaction.set_rollback(True, rates.ledger.using)
