from datetime import date
from decimal import Decimal

import pytest

from kuatia_ledger import TransferBuilder, errors, reports
from kuatia_ledger.models import Event
from kuatia_ledger.reports.sections import percent_change
from kuatia_ledger.reports.spans import Period, day_before, period_before, period_name

YEAR = date(2024, 1, 1), date(2024, 12, 31)


def earnings(at):
    [sheet] = reports.balance_sheet(at)
    assert sheet.balanced
    return sheet.retained_earnings, sheet.current_earnings, sheet.equity.totals[0]


def test_a_marked_closing_entry_no_longer_empties_its_year(school):
    [hidden] = reports.income_statement(*YEAR)
    assert (hidden.net, hidden.unmarked_closings) == ((0,), [school.ledger.transfer(school.closing)])
    assert school.ledger.mark_closing(school.closing, actor="ida")
    [year] = reports.income_statement(*YEAR, by="month")
    assert (sum(year.income.totals), sum(year.expenses.totals), year.net[-1]) == (900_00, 350_00, 0)
    assert not year.unmarked_closings
    assert earnings(date(2024, 12, 31)) == (0, 550_00, 0)
    assert earnings(date(2025, 12, 31)) == (550_00, 200_00, 0)


def test_statements_and_the_plain_trial_balance_keep_it(school):
    before = reports.trial_balance(), reports.statement("Equity:Retained", "USD")
    school.ledger.mark_closing(school.closing)
    assert (reports.trial_balance(), reports.statement("Equity:Retained", "USD")) == before


def test_marking_and_unmarking_each_leave_one_event_even_in_a_closed_period(school):
    ledger = school.ledger
    ledger.close_period(YEAR[1])
    calls = (ledger.unmark_closing, *[ledger.mark_closing] * 2, *[ledger.unmark_closing] * 2)
    assert [call(school.closing) for call in calls] == [False, True, False, True, False]
    told = Event.objects.filter(kind__startswith="closing.").order_by("id")
    assert [(event.kind, event.payload["transfer"]) for event in told] == [
        (kind, school.closing.transfer_id) for kind in ("closing.marked", "closing.unmarked")
    ]
    assert reports.income_statement(*YEAR)[0].net == (0,)


def test_the_reversals_of_a_marked_entry_are_left_out_with_it(school):
    school.ledger.mark_closing(school.closing)
    undone = school.closing
    for month in (3, 4):
        undone = school.ledger.reverse(undone, effective_at=date(2025, month, 1))
        assert earnings(date(2025, 12, 31)) == (550_00, 200_00, 0)


def test_correcting_a_marked_entry_marks_its_replacement(school):
    school.ledger.mark_closing(school.closing)
    entry = TransferBuilder().debit("Income:Lessons", "USD", 900_00).credit("Equity:Retained", "USD", 900_00)
    school.ledger.correct(school.closing, entry.build())
    assert earnings(date(2024, 12, 31)) == (0, 550_00, 0)


def test_only_an_entry_wholly_on_income_expense_and_equity_qualifies(school):
    for entry in (
        school.rent,
        school.books.pay("bank", "Income:Lessons", "1.00"),
        school.ledger.reverse(school.closing),
    ):
        with pytest.raises(errors.NotAClosingEntry):
            school.ledger.mark_closing(entry)


def test_a_mark_lapses_rather_than_hide_a_liability(school):
    school.ledger.mark_closing(school.closing)
    school.ledger.update_account("Equity:Retained", type="liability")
    assert reports.balance_sheet()[0].liabilities.totals == (550_00,)


def test_what_only_resembles_a_closing_entry_is_not_taken_for_one(school):
    school.post("2025-03-01", "The owner paid", travel=40, retained=-40)
    school.post("2025-04-01", "A private share", travel=-10, retained=10)
    next_morning = school.post("2026-01-01", "Close", lessons=200, travel=-30, retained=-170)
    school.post("2026-01-01", "Lessons", main=5, lessons=-5)
    school.ledger.reverse(school.closing, effective_at=YEAR[1])
    assert [entry.id for entry in reports.unmarked_closings(YEAR[0], date(2026, 1, 1))] == [
        next_morning.transfer_id
    ]


def test_the_trial_balance_of_the_year_puts_the_rest_in_retained_earnings(school):
    school.ledger.mark_closing(school.closing)
    [trial] = reports.trial_balance(date(2025, 6, 30), year_only=True)
    assert [(row.account.code, row.balance) for row in trial.rows] == [
        ("Assets:Bank:Main", -750_00),
        ("Income:Lessons", 200_00),
    ]
    assert (trial.retained_earnings, trial.debit, trial.credit) == (550_00, 750_00, 750_00)


@pytest.mark.on("sqlite")
def test_quarters_and_years_follow_the_fiscal_year(database, settings):
    settings.KUATIA_LEDGER = {"FISCAL_YEAR_START": 2}
    quarters = reports.periods(date(2024, 1, 15), date(2024, 5, 2), "quarter")
    assert [(period_name(start, "quarter"), end) for start, end in quarters] == [
        ("2023/24-Q4", date(2024, 1, 31)),
        ("2024/25-Q1", date(2024, 4, 30)),
        ("2024/25-Q2", date(2024, 5, 2)),
    ]
    assert [year.end for year in reports.periods(*YEAR, "year")] == [date(2024, 1, 31), YEAR[1]]


@pytest.mark.parametrize(
    ("given", "compare", "earlier"),
    [
        ("2024-03-01 2024-03-31", "period", "2024-02-01 2024-02-29"),
        ("2024-04-01 2024-06-30", "period", "2024-01-01 2024-03-31"),
        ("2024-03-01 2024-03-20", "period", "2024-02-01 2024-02-20"),
        ("2024-03-11 2024-03-17", "period", "2024-03-04 2024-03-10"),
        ("2025-02-01 2025-02-28", "year", "2024-02-01 2024-02-29"),
    ],
)
def test_what_a_period_is_compared_with(given, compare, earlier):
    period = Period(*map(date.fromisoformat, given.split()))
    assert " ".join(map(str, period_before(period, compare))) == earlier


def test_a_comparison_has_the_accounts_of_either_side_with_changes_and_percentages(school):
    school.ledger.mark_closing(school.closing)
    [report] = reports.income_statement(date(2025, 1, 1), date(2025, 12, 31), compare="year")
    assert [(str(c.account or c.figure), c.amount, str(c.percent)) for c in report.changes] == [
        ("Income:Lessons", -700_00, "-77.8"),
        ("income", -700_00, "-77.8"),
        ("Expenses:Rent", -350_00, "-100.0"),
        ("expenses", -350_00, "-100.0"),
        ("untyped", 0, "None"),
        ("net", -350_00, "-63.6"),
    ]
    [sheet] = reports.balance_sheet(date(2025, 2, 10), compare="period")
    assert (sheet.previous.at, sheet.changes[0].amount) == (date(2025, 1, 31), 200_00)
    assert day_before(date(2025, 2, 28), "year") == date(2024, 2, 29)
    for options in ({"compare": "decade"}, {"compare": "year", "by": "month"}):
        with pytest.raises(errors.InvalidValue):
            reports.income_statement(*YEAR, **options)


def test_a_percentage_has_the_sign_of_the_change_at_any_size():
    assert percent_change(-50, -100) == Decimal("50.0")
    assert str(percent_change(10**37 + 1, 1)) == f"{10**39}.0"


def test_a_refund_of_a_marked_entry_is_left_out_with_it(school):
    closing = school.post("2025-12-31", "Close", lessons=200, retained=-200)
    school.ledger.mark_closing(closing)
    school.ledger.refund(closing, 50_00, effective_at=date(2025, 12, 31))
    assert earnings(date(2025, 12, 31))[1] == 200_00
