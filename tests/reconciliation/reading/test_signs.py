"""No line of a table gets a guessed sign, or loses its fee."""

from decimal import Decimal
from random import Random

import pytest

from kuatia_ledger.reconciliation import errors
from tests.reconciliation.reading.reader import amounts, doubts, question, read, table


def test_amounts_that_are_all_on_one_side_are_a_question_that_names_its_options():
    card = table("Amount", "24.00", "76.00")
    assert question(card) == ("one_sided", ["-24.00 -76.00", "24.00 76.00"])
    with pytest.raises(errors.UnreadableStatement, match=r"money_out_positive=True.*signs='as_written'"):
        amounts(card)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (table("Amount", "+24.00", "+76.00"), "24.00 76.00"),
        (table("Amount", "-24.00", "-76.00"), "-24.00 -76.00"),
        (table("Amount,Balance", "24.00,24.00", "76.00,100.00"), "24.00 76.00"),
        (table("Amount", "24.00 DR", "76.00"), "-24.00 76.00"),
        (table("Debit,Credit", "-24.00,", ",76.00"), "-24.00 76.00"),
        (table("Debit,Credit", "24.00,", ",76.00", ",-6.00"), "-24.00 76.00 -6.00"),
        (table("Debit,Credit,Balance", "80.00,,20.00", "-30.00,,50.00"), "-80.00 30.00"),
        (table("Debit,Credit,Balance", "80.00,,20.00", ",-30.00,50.00"), "-80.00 30.00"),
        (table("Amount,Debit,Credit", "5.00,5.00,", "9.00,,9.00"), "-5.00 9.00"),
        (table("Amount", "-$5.00", "9.00 USD"), "-5.00 9.00"),
        (table("Amount,Richtung", "900.00,H", "650.00,S"), "900.00 -650.00"),
        (table("Amount,Type,Flag", "900.00,Transfer,+", "650.00,Rent,-"), "900.00 -650.00"),
        (table("Amount,Kind", "24.00,DEBIT", "-76.00,CREDIT"), "-24.00 76.00"),
        (
            table("Amount,Type,Balance", "9.00,Credit,19.00", "6.00,Debit,13.00", "1.00,Fee,12.00"),
            "9.00 -6.00 -1.00",
        ),
        (table("Amount,Balance", "9.00,9.00", "6.00,3.00", "1.00,4.00"), "9.00 -6.00 1.00"),
        (
            "Opening balance,9.00\n" + table("Amount", "2.00", "3.00") + "\nClosing balance,4.00",
            "-2.00 -3.00",
        ),
    ],
)
def test_what_the_file_proves_is_not_asked(content, expected):
    assert amounts(content) == expected


@pytest.mark.parametrize(
    ("content", "code", "answers"),
    [
        (
            table("Debit,Credit", "80.00,", "-30.00,"),
            "unclear_minus",
            ["-80.00 30.00", "-80.00 -30.00", "80.00 -30.00"],
        ),
        (
            table("Debit,Credit", "80.00,", ",-30.00"),
            "unclear_minus",
            ["-80.00 -30.00", "-80.00 30.00", "80.00 -30.00"],
        ),
        (table("Amount,", "24.00,", "24.00,CR"), "odd_side", ["-24.00 24.00", "24.00 24.00"]),
        (table("Amount", "24.00", "9.00 CR"), "odd_side", ["-24.00 9.00", "24.00 9.00"]),
        (table("Amount", "24.00", "+9.00"), "odd_side", ["-24.00 9.00", "24.00 9.00"]),
        (table("Amount,Type", "9.00,Debit", "5.00,Fee"), "odd_side", ["-9.00 -5.00", "-9.00 5.00"]),
        (table("Amount,Type", "5.00,Purchase", "-9.00,Payment"), "card_signs", ["-5.00 9.00", "5.00 -9.00"]),
        (
            table("Amount,Service Charge", "50.00,1.00", "-9.00,0"),
            "unread_fees",
            ["49.00 -9.00", "50.00 -9.00"],
        ),
        (table("Debit,Einzahlung", "50.00,", "0,9.00"), "unread_amounts", ["-50.00 9.00", "-50.00 -0.00"]),
        (table("Amount,Flag", "9.00,D"), "unread_sides", ["-9.00", "9.00"]),
        (
            table("Amount,Memo", "9.00,Cafe", "-5.00,PAYMENT - THANK YOU"),
            "card_signs",
            ["-9.00 5.00", "9.00 -5.00"],
        ),
        (table("Debit,Credit,Balance", "9.00,,9.00", ",5.00,4.00"), "balance_owed", ["-9.00 5.00"]),
        (table("Amount,Fee", "40.00,1.00", "-9.00,0"), "unread_fees", ["39.00 -9.00", "40.00 -9.00"]),
        (
            table("Amount,Fee,Balance", "40.00,1.00,90.00", "-9.00,0,81.00"),
            "unread_fees",
            ["39.00 -9.00", "40.00 -9.00"],
        ),
        (
            table("Gross,Fee", "40.00,1.00", "50.00,-15.00"),
            "unclear_fee",
            ["39.00 65.00", "41.00 35.00", "39.00 35.00"],
        ),
    ],
)
def test_what_it_leaves_open_is_asked_and_each_answer_settles_it(content, code, answers):
    assert question(content) == (code, answers)


def test_a_first_row_whose_sign_no_balance_shows_is_refused():
    refusal = read(table("Amount,Balance", "9.00,50.00", "6.00,44.00", "1.00,45.00")).refusal
    assert (refusal.problem, refusal.line) == ("unclear_sign", 2)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (table("Gross,Fee", "80.00,-2.62", "-80.00,2.32"), "77.38 -77.68"),
        (table("Gross,Fee", "80.00,2.62", "-80.00,-2.32", "-9.00,1.00"), "77.38 -77.68 -10.00"),
        (table("Amount,Fee,Balance", "400.00,0,400.00", "-250.00,1.00,149.00"), "400.00 -251.00"),
        (table("Amount,Fee,Balance", "400.00,0,400.00", "-251.00,1.00,149.00"), "400.00 -251.00"),
        (table("Gross,Processing Fee,Platform fee,Fee rate", "50.00,1.00,2.00,6"), "47.00"),
        (table("Net,Fee", "39.00,1.00", "58.00,2.00"), "39.00 58.00"),
    ],
)
def test_a_fee_comes_off_once_and_a_returned_one_comes_back(content, expected):
    assert amounts(content) == expected


def test_the_balance_says_whether_a_pending_row_counts():
    moving = table("Status,Amount,Balance", "Done,9.00,9.00", "Pending,-5.00,4.00", "Denied,-2.00,4.00")
    assert (amounts(moving), doubts(moving)) == ("9.00 -5.00", ["not_booked", "pending_counted"])
    assert (
        amounts(table("Status,Amount,Balance", "Done,9.00,9.00", "Pending,-5.00,", "Done,-1.00,8.00"))
        == "9.00 -1.00"
    )
    assert (
        amounts(table("Status,Amount,Balance", "Done,9.00,9.00", "Pending,-5.00,", "Done,-1.00,3.00"))
        == "9.00 -5.00 -1.00"
    )


def test_without_a_balance_the_banks_mark_decides_wherever_it_stands():
    marked = table("Amount,Info", "-55.00,Umsatz vorgemerkt", "-9.00,Umsatz gebucht")
    assert amounts(marked) == "-9.00"
    assert read(marked).doubts[0].message == "Rows that are not booked are left out: 1 (line 2)."
    impacts = table(
        "Status,Amount,Balance Impact", "Pending,7.00,Credit", "Completed,-5.00,Memo", "Completed,-4.00,Debit"
    )
    assert amounts(impacts) == "7.00 -4.00"


def test_a_balance_of_each_days_end_on_every_row_is_a_proof_too():
    rows = "Date,Amount,Balance\n2026-03-02,5,3\n2026-03-02,-2,3\n2026-03-03,1,8\n2026-03-03,4,8"
    [statement] = read(rows).settled()
    assert (statement.opening, statement.closing, len(statement.lines)) == (0, 8, 4)


@pytest.mark.parametrize("seed", range(40))
def test_each_days_rows_may_come_in_any_order_but_none_may_be_missing(seed):
    random, balance, days = Random(seed), Decimal(100), []
    for day in range(13, 17):
        rows = []
        for amount in [random.choice([-5, -2, 2, 5]) for _ in range(5)] + [7] * (day == 15):
            balance += amount
            rows.append(f"2026-03-{day},{amount:+}.00,{balance}.00")
        days += random.sample(rows, len(rows))
    [statement] = read("\n".join(["Date,Amount,Balance", *days])).settled()
    assert (statement.opening, statement.closing, len(statement.lines)) == (100, balance, 21)
    lacking = "\n".join(["Date,Amount,Balance", *(row for row in days if "+7" not in row)])
    assert isinstance(read(lacking).refusal, errors.StatementDoesNotAddUp)


def test_a_bank_that_calls_every_row_a_credit_has_said_which_way_the_money_went():
    rows = "Date,Description,Amount\n2026-03-02,ACH CREDIT ALDER,25.00\n2026-03-03,{},25.00"
    assert read(rows.format("DIRECT DEPOSIT BIRCH")).doubts == []
    assert [doubt.code for doubt in read(rows.format("CREDIT UNION CAFE")).doubts] == ["one_sided"]


@pytest.mark.parametrize("above", ["", "Opening balance,100.00\n"])
def test_a_closing_balance_that_the_running_one_does_not_reach_is_a_doubt(above):
    rows = table("Description,Amount,Balance", "Rent,-10.00,90.00", "Fuel,-20.00,70.00")
    assert read(f"{above}Closing balance,70.00\n{rows}").doubts == []
    [doubt] = read(f"{above}Closing balance,65.00\n{rows}").doubts
    assert (doubt.code, doubt.about_sign) == ("other_closing", False)
    assert "65.00 as its closing balance, but its rows end at 70.00" in doubt.message
