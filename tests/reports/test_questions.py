"""Journal totals, cash flow and the statement of a branch."""

from datetime import UTC, date, datetime

import pytest

from kuatia_ledger import TransferBuilder, errors, reports
from kuatia_ledger.models import Account
from kuatia_ledger.reports import search_totals


def groups(*search, **options):
    [total] = reports.journal_totals(*search, **options)
    return [(str(key), debit // 100, credit // 100) for key, debit, credit in total.groups]


def figures(section):
    return {row.account.code: tuple(amount // 100 for amount in row.amounts) for row in section.rows}


def test_a_word_in_a_memo_counts_that_line_alone_and_no_line_counts_twice(school):
    school.post("2025-03-01", "Lyft", {"travel": "Lyft home"}, travel=12, main=-12)
    school.post("2025-03-02", "Ana's claim", {"travel": "lyft"}, travel=30, rent=100, main=-130)
    assert groups("LYFT", by="account") == [("Expenses:Travel", 42, 0), ("Assets:Bank:Main", 0, 12)]
    assert groups("claim lyft", by="description") == [("Ana's claim", 30, 0)]
    assert reports.journal_totals("lyft", end=date(2025, 2, 28)) == []


def test_a_reversal_counts_against_its_original(school):
    school.ledger.reverse(school.post("2025-03-01", "Typo", rent=9000, main=-9000))
    spent = {"accounts": Account.objects.filter(type="expense"), "by": "description"}
    assert groups("typo", **spent) == [("Typo", 9000, 9000)]
    school.ledger.mark_closing(school.closing)
    assert groups(**spent, closing_entries=False) == [("Studio", 350, 0), ("Typo", 9000, 9000)]


@pytest.mark.parametrize(
    "search", [{}, {"start": date(2025, 3, 2)}, {"accounts": Account.objects.filter(type="expense")}]
)
def test_a_long_journal_is_grouped_by_description_as_a_short_one_is(school, monkeypatch, search):
    for day, description in (("2025-03-01", "Typo"), ("2025-03-02", "Typo"), ("2025-03-02", "")):
        school.ledger.reverse(school.post(day, description, rent=9000, main=-9000))
    school.post("2025-03-03", "", travel=7, main=-7)
    short = groups(by="description", **search)
    assert {"", "Typo"} <= {description for description, *_ in short}
    monkeypatch.setattr(search_totals, "FEW", 1)
    assert groups(by="description", **search) == short


def test_the_total_covers_the_groups_that_a_limit_leaves_out(school):
    [total] = reports.journal_totals(by="description", limit=1)
    assert (total.groups, total.rest) == ([("Lessons", 1100_00, 1100_00)], (1250_00, 1250_00))
    for bad in ({"by": "payee"}, {"limit": 0}, {"accounts": ["x"]}):
        with pytest.raises(errors.InvalidValue):
            reports.journal_totals(**bad)


def test_months_are_the_ledgers_and_assets_stay_apart_at_any_size(books, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"TIME_ZONE": "Asia/Singapore"}
    books.deposit("ana", "1.00", effective_at=datetime(2020, 12, 31, 15, 59, 59, 999_000, UTC))
    books.deposit("ana", "2.00", effective_at=date(2021, 1, 1))
    books.ledger.create_asset("ETH", 18)
    for _ in range(2):
        books.ledger.deposit("ana", "ETH", 10**30 + 1, external="bank", effective_at=date(2021, 3, 1))
    assert groups(by="month", asset="USD") == [("2020-12-01", 1, 1), ("2021-01-01", 2, 2)]
    assert [total.debit for total in reports.journal_totals(by="account")] == [2 * 10**30 + 2, 3_00]


def test_moves_between_cash_accounts_cancel_out_and_leave_their_fee(school):
    school.post("2025-03-01", "To savings", savings=495, travel=5, main=-500)
    school.post("2025-03-02", "Not cash", travel=40, retained=-40)
    span = date(2024, 6, 1), date(2025, 12, 31)
    [flow] = reports.cash_flow(*span, cash=Account.objects.under("Assets:Bank"), by="year")
    assert (flow.opening, flow.closing) == ((900_00, 550_00), (550_00, 745_00))
    assert figures(flow.money_in) == {"Income:Lessons": (0, 200)}
    assert figures(flow.money_out) == {"Expenses:Rent": (350, 0), "Expenses:Travel": (0, 5)}
    assert reports.cash_flow(*span, by="year") == [flow]
    [main] = reports.cash_flow(*span, cash=["Assets:Bank:Main"])
    assert (figures(main.money_out)["Assets:Bank:Savings"], main.closing) == ((495,), (250_00,))


def test_cash_that_stood_still_is_reported_and_another_assets_lines_are_not(school):
    school.ledger.create_asset("EUR", 2)
    euros = (
        TransferBuilder()
        .pay("Assets:Bank:Main", "Income:Lessons", "USD", 1)
        .pay("Expenses:Rent", "Equity:Retained", "EUR", 7)
    )
    school.ledger.commit(euros.build(effective_at=date(2025, 6, 1)))
    [idle] = reports.cash_flow(date(2025, 3, 1), date(2025, 3, 31))
    assert (idle.opening, idle.closing) == ((750_00,), (750_00,))
    assert [flow.asset.code for flow in reports.cash_flow(date(2025, 6, 1), date(2025, 6, 1))] == ["USD"]


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_statement_of_a_branch_has_one_running_balance_however_it_is_paged(school, newest_first):
    school.post("2024-06-02", "To savings", savings=500, main=-500)
    rows, after = [], None
    for _ in range(3):
        page = reports.statement(
            "assets", "USD", branch=True, limit=2, after=after, newest_first=newest_first
        )
        rows += [(row.line.account.code[12:], row.balance // 100) for row in page.lines]
        after = page.next
    expected = [("Main", 900), ("Main", 550), ("Savings", 1050), ("Main", 550), ("Main", 750)]
    assert (rows, after, page.closing) == (expected[:: -1 if newest_first else 1], None, 750_00)
    with pytest.raises(errors.UnknownAccount):
        reports.statement("Asset", "USD", branch=True)
