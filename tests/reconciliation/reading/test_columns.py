"""Which column holds what, and which rows are no lines."""

from datetime import date
from decimal import Decimal

import pytest

from kuatia_ledger.reconciliation.matcher.overlaps import Run, Seen, Stored, overlap
from tests.reconciliation.reading.reader import amounts, doubts, read, table

HEADLESS = '16.03.2026;"Gutschrift";16.03.2026;900,00;EUR\n17.03.2026;"Miete";17.03.2026;-650,00;EUR'


def roles(content, **options):
    return [(column.position, column.title, column.role) for column in read(content, **options).columns]


def test_a_reading_says_how_each_column_was_read_even_when_it_is_refused():
    assert roles(table("Colour,Amount", "red,-1.00")) == [
        (1, "Date", "date"),
        (2, "Colour", ""),
        (3, "Amount", "amount"),
    ]
    assert doubts(table("Colour,Amount", "red,-1.00")) == ["no_description"]
    unknown = read("When,How much\n2026-03-13,-1.00")
    assert (unknown.refusal.problem, [each.sample for each in unknown.columns]) == (
        "bad_header",
        ["2026-03-13", "-1.00"],
    )


def test_a_table_with_no_header_loses_no_row():
    assert amounts(HEADLESS) == amounts(HEADLESS, columns={"date": "#3", "amount": "#4"}) == "900.00 -650.00"
    assert [role for *_, role in roles(HEADLESS)] == ["date", "description", "", "amount", "currency"]
    assert read(HEADLESS, columns={"date": "16.03.2026", "amount": "900,00"}).refusal.problem == "bad_header"
    assert amounts(f"Konto 17\n{HEADLESS}\nEnde;der;Liste;;") == "900.00 -650.00"


def test_of_several_unnamed_columns_of_figures_a_running_balance_picks_the_amounts():
    assert amounts("2026-03-13,9.00,19.00\n2026-03-14,-4.00,15.00") == "9.00 -4.00"
    assert (
        amounts("2026-03-15,,2.00,17.00\n2026-03-14,4.00,,15.00\n2026-03-13,,9.00,19.00") == "9.00 -4.00 2.00"
    )
    assert read("2026-03-13,9.00,8.00\n2026-03-14,-4.00,-3.50").refusal.problem == "bad_header"


def test_positions_also_choose_among_the_columns_of_a_header():
    content = "Title\nWhen,Who,Why,How much\n20260313120000[0:GMT],Ana,Rent,-1.00"
    [line] = read(content, columns={"date": "#1", "amount": "#4", "description": "#2,#3"}).settled()[0].lines
    assert (str(line.date), line.amount, line.description) == ("2026-03-13", -1, "Ana Rent")
    assert read(content, columns={"date": "#1", "amount": "#9"}).refusal.problem == "bad_header"


def test_the_other_partys_account_divides_nothing_and_your_own_does():
    theirs = table("Payee,Kontonummer,BLZ,Betrag", "Ana,11,X,9.00", "Luis,22,Y,-6.00")
    assert [(each.account, len(each.lines)) for each in read(theirs).settled()] == [("", 2)]
    own = table("Account number,Amount,Payee", "11,-9.00,Ana", "22,-6.00,Luis")
    assert ([each.account for each in read(own).settled()], doubts(own)) == (
        ["11", "22"],
        ["several_accounts"],
    )


def test_only_text_may_run_past_the_header():
    [line] = read(table("Amount,Text", "-9.00,Rent,flat 4")).settled()[0].lines
    assert line.description == "Rent flat 4"
    assert read(table("Amount,Text", "-1,650.00,Rent")).refusal.problem == "malformed"


def test_a_balance_in_the_amounts_column_is_no_line():
    content = table("Memo,Amount", "Saldo anterior,500.00", "Rent,-100.00", "Saldo final,400.00")
    [statement] = read(content).settled()
    assert (statement.opening, len(statement.lines), statement.closing, doubts(content)) == (
        500,
        1,
        400,
        ["rows_skipped"],
    )


def test_rows_after_the_last_balance_are_kept_with_a_word():
    content = table("Amount,Balance", "9.00,9.00", "-4.00,")
    assert (amounts(content), doubts(content)) == ("9.00 -4.00", ["no_balance"])


def test_no_entry_is_dropped_without_a_word():
    assert amounts(table("Memo,Amount,Category", "Rent,-5.00,Saldo")) == "-5.00"
    assert "rows_skipped" in doubts(table("Memo,Amount,Balance", "Rent,,9.00", "Cafe,-1.00,8.00"))
    assert read("2026-03-12,-4.00\n" + table("Amount", "-1.00")).refusal.line == 1
    assert read(table("Memo,Amount", "Rent,-1.00") + "\n2026-03-20;Cafe;-2.00").refusal.problem == "malformed"


EXPORTS = {
    "Stripe": (
        "id,Type,Source,Amount,Fee,Net,Currency,Created (UTC),Transfer\n"
        "txn_1,charge,ch_1,100.00,3.00,97.00,usd,2026-03-04 10:11,po_1"
    ),
    "Stripe payments": (
        "id,Created date (UTC),Amount,Amount Refunded,Currency,Converted Amount,Converted Currency,"
        "Fee,Status,Transfer\n"
        "ch_1,2026-03-04 10:11,90.00,0.00,eur,100.00,usd,3.00,Paid,po_1\n"
        "ch_2,2026-03-04 10:12,90.00,0.00,eur,,,0.00,Failed,"
    ),
    "PayPal": (
        "Date,TimeZone,Type,Status,Currency,Gross,Fee,Net,Transaction ID\n"
        "2026-03-04,PST,General Authorization,Completed,USD,100.00,0.00,100.00,A1\n"
        "2026-03-04,PST,Website Payment,Completed,USD,100.00,-3.00,97.00,A2"
    ),
    "Adyen": (
        "Psp Reference,Creation Date,Type,Gross Currency,Gross Credit (GC),Net Currency,Net Debit (NC),Net Credit (NC),"
        "Commission (NC),Markup (NC),Scheme Fees (NC),Interchange (NC),Batch Number\n"
        "881,2026-03-04 10:11:00,Settled,EUR,90.00,USD,,97.00,,1.50,0.50,1.00,po_1"
    ),
    "Square": (
        "Date,Gross Sales,Tip,Total Collected,Cash,Fees,Net Total,Deposit ID\n"
        "2026-03-04,$90.00,$10.00,$100.00,$0.00,-$3.00,$97.00,po_1"
    ),
    "Wise": "TransferWise ID,Date,Amount,Currency,Total fees\nTRANSFER-1,04-03-2026,97.00,USD,3.00",
    "Revolut": (
        "Type,Product,Started Date,Completed Date,Amount,Fee,Currency,State\n"
        "TOPUP,Current,2026-03-03 09:00:00,2026-03-04 09:00:00,100.00,3.00,USD,COMPLETED"
    ),
    "Revolut Business": (
        "Date started (UTC),Date completed (UTC),Orig amount,Payment currency,Amount,Fee\n"
        "2026-03-03,2026-03-04,90.00,USD,100.00,-3.00"
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_processors_export_is_recognised(name):
    reading = read(EXPORTS[name])
    [statement] = reading.settled()
    [line] = statement.lines
    assert (reading.format, statement.account) == (f"CSV ({name})", "")
    assert (str(line.date), line.amount, line.fee) == ("2026-03-04", Decimal(97), Decimal(3))
    assert statement.currency.upper() in ("USD", "$")
    assert line.batch == ("po_1" if "po_1" in EXPORTS[name] else "")


def test_an_export_says_what_it_lacks():
    assert "unread_figures" in doubts(EXPORTS["Stripe payments"].replace("90.00,0.00", "90.00,5.00"))
    transfers = (
        "ID,Direction,Created on,Source amount (after fees),Target amount (after fees)\n1,OUT,2026-03-04,1,1"
    )
    assert "Wise's list of transfers" in read(transfers).refusal.message


def test_a_line_that_release_1_1_read_with_fewer_columns_is_known_again():
    def line(description, reference=""):
        return Seen(date(2026, 3, 13), -900, description, reference, "", "table")

    lines = [line("Rent Ana", "7"), line("Fuel Luis"), line("Cafe")]
    run = Run(
        lines,
        date(2026, 3, 13),
        complete=False,
        provisional=False,
        edges=(),
        follows_on=False,
        reworded=False,
    )
    stored = [
        Stored(line(words), id, False, False, terse=True) for id, words in enumerate(["", "Rent", "Gas"])
    ]
    assert {place: old.id for place, old in overlap(run, stored).found.items()} == {0: 1, 1: 0}
    assert overlap(run, [old._replace(terse=False) for old in stored]).found == {}
