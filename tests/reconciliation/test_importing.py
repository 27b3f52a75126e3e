import pytest

from kuatia_ledger import Policy
from kuatia_ledger.errors import ReadOnlyRecord
from kuatia_ledger.models import Transfer
from kuatia_ledger.reconciliation import Layout, Reconciliation, errors
from kuatia_ledger.reconciliation.models import BankAccount, StatementLine
from tests.reconciliation import samples
from tests.reconciliation.desk import day, file, shared, table

COFFEE = (5, "-3.00", "COFFEE")


def counts(desk, content, **options):
    done = desk.bank.import_file(content, **options)
    return done.added, done.known


def test_importing_posts_nothing_and_a_stored_line_cannot_be_changed(desk):
    [line] = desk.statement(COFFEE)
    assert (line.date, line.amount, line.description) == (day(5), -3_00, "COFFEE")
    assert not Transfer.objects.exists()
    with pytest.raises(ReadOnlyRecord):
        line.save()


@pytest.mark.parametrize("opening", ["100.00", None])
def test_an_overlapping_file_adds_only_what_is_new_and_twins_both_stay(desk, opening):
    assert counts(desk, table((4, "9.00"), COFFEE, opening=opening)) == (2, 0)
    assert counts(desk, table(COFFEE, COFFEE, (6, "1.00"), opening=opening and "109.00")) == (2, 1)
    for _ in range(2):
        assert counts(desk, table((4, "9.00"), COFFEE, COFFEE, (6, "1.00"), opening=opening)) == (0, 4)
    assert [line.amount for line in desk.bank.unmatched()] == [9_00, -3_00, -3_00, 1_00]
    assert desk.bank.report(day(6)).gaps == []


def test_a_twin_in_the_next_statement_stays_when_the_balance_shows_that_it_is_one(desk):
    assert counts(desk, table(COFFEE, opening="10.00")) == (1, 0)
    assert counts(desk, table(COFFEE, opening="7.00")) == (1, 0)
    assert counts(desk, table(COFFEE, opening="7.00")) == (0, 1)
    assert desk.bank.report(day(5)).statement_balance == 4_00


def test_an_earlier_download_of_the_same_day_does_not_take_the_balance_back(desk):
    desk.statement(COFFEE, (5, "-1.00")), desk.statement(COFFEE)
    assert desk.figures(5)[-2:] == (-4_00, 0)


def test_an_equal_amount_with_other_words_or_another_id_is_another_line(desk):
    for line in (COFFEE, (5, "-3.00", "TEA"), (5, "-3.00", "COFFEE", "R2"), (6, "-3.00", "COFFEE", "R2")):
        assert counts(desk, table(line, opening=None)) == (1, 0)


def test_a_bank_may_reword_its_lines_but_two_payouts_charges_are_never_taken_for_each_other(desk):
    for payout in "AB":
        charges = [(number, "9.00", "Subscription", f"{payout}{number}") for number in (1, 2, 3)]
        assert counts(desk, table(*charges, opening=None)) == (3, 0)
    assert counts(desk, table((11, "1.00"), (12, "2.00", "POS 1", "R1"), opening="54.00")) == (2, 0)
    assert counts(desk, table((11, "1.00"), (12, "2.00", "Elm Cafe", "R2"), opening="54.00")) == (0, 2)


def test_the_same_days_in_another_format_add_nothing(desk):
    assert [counts(desk, file(text)) for text in samples.ALL.values()] == [(2, 0), *[(0, 2)] * 4]
    assert [desk.bank.report(day(n)).statement_balance for n in (4, 5, 31)] == [100_00, 82_50, 82_50]


def test_a_gap_is_shown_until_it_is_filled(desk):
    desk.statement((5, "10.00"))
    assert desk.bank.import_file(table((25, "1.00"), opening="14.00")).gaps == [(day(5), day(25), 4_00)]
    assert [desk.bank.report(day(n)).unexplained for n in (5, 15, 25)] == [0, None, 4_00]
    assert desk.bank.import_file(table((15, "4.00"), opening="10.00")).gaps == []
    assert [desk.bank.report(day(n)).unexplained for n in (5, 15, 25)] == [0, 0, 0]


def test_a_file_for_another_currency_or_account_is_refused_and_leaves_nothing(desk):
    for text in (samples.OFX.replace("USD", "EUR"), "Date,Amount\n2026-01-05,€1.00"):
        with pytest.raises(errors.WrongStatement, match="this account is in USD"):
            desk.bank.import_file(file(text))
    with pytest.raises(errors.UnreadableStatement, match=r"0\.001 is no amount of USD"):
        desk.bank.import_file(file("Date,Amount\n2026-01-05,0.001"))
    assert not BankAccount.objects.exists()
    desk.bank.import_file(file(samples.OFX))
    other = samples.OFX.replace("555-01", "777")
    with pytest.raises(errors.WrongStatement, match="for account 777, and this is account 55501"):
        desk.bank.import_file(file(other))
    with pytest.raises(errors.WrongStatement, match="which is bank"):
        Reconciliation("other", "USD").import_file(file(samples.OFX))
    assert counts(desk, file(other), number="777") == counts(desk, file(other)) == (0, 2)


def test_of_a_file_with_several_accounts_one_is_chosen_and_remembered(desk):
    both = f"{samples.MT940}\n{samples.MT940.replace('55501', '777')}"
    with pytest.raises(errors.WrongStatement, match="55501, 777; choose one"):
        desk.bank.import_file(file(both))
    assert desk.bank.import_file(file(both), number="777").skipped == 1
    assert counts(desk, file(both)) == (0, 2)
    assert Reconciliation("other", "USD").import_file(file(both), number="55501").added == 2


def test_a_long_statement_with_amounts_beyond_64_bits_is_stored_and_matched_exactly(desk):
    huge = desk.enter(1, "123456789012345678901234.56", "Whale")
    lines = desk.statement(
        *((2, f"{n}.01") for n in range(300)), (3, "123456789012345678901234.56", "%s ' é\\")
    )
    assert [line.amount for line in lines] == [*range(1, 300_00, 1_00), -huge.amount]
    assert (desk.bank.auto_match(), desk.bank.matches()[0].statement_lines[0].description) == (1, "%s ' é\\")


def test_the_layout_is_remembered(desk):
    layout = Layout(columns={"date": "When", "amount": "Sum"}, date_order="dmy")
    desk.bank.import_file(file("When,Sum\n02/01/2026,1.00"), layout=layout)
    Reconciliation("bank", "USD").import_file(file("When,Sum\n03/01/2026,1.00"))
    assert [line.date for line in desk.bank.unmatched()] == [day(2), day(3)]


def test_a_closing_balance_can_be_given_afterwards(desk):
    desk.statement(COFFEE, opening=None)
    assert desk.bank.report(day(5)).statement_balance is None
    for typed, unexplained in ((3_00, 6_00), (-3_00, 0)):
        assert counts(desk, table(COFFEE, opening=None), closing=typed) == (0, 1)
        report = desk.bank.report(day(5))
        assert report.unexplained == report.opening_difference == unexplained
    with pytest.raises(errors.StatementDoesNotAddUp):
        desk.bank.import_file(table(COFFEE), closing=5_00)


def test_a_balance_dated_after_the_statements_end_is_of_that_day_alone(desk):
    desk.bank.import_file(file(samples.OFX.replace("<DTASOF>20260131", "<DTASOF>20260220")))
    assert [desk.bank.report(day(n)).statement_balance for n in (31, 51)] == [None, 82_50]


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(
    ("name", "asset", "number", "lines"),
    [
        ("camt02-abn-amro-batch.xml", "EUR", "", 13),
        ("camt02-two-statements.xml", "EUR", "", 2),
        ("mt940-citi.sta", "USD", "", 5),
        ("mt940-three-currencies.sta", "PLN", "", 3),
        ("bai2-canada.bai", "CAD", "", 17),
        ("bai2-svb.bai", "USD", "", 2),
        ("ofx1-bradesco.ofx", "BRL", "", 6),
        ("ofx2-bank-and-card.ofx", "USD", "123412341234", 2),
        ("csv-sg-ocbc.csv", "SGD", "", 8),
        ("csv-us-schwab.csv", "USD", "", 4),
    ],
)
def test_public_files_import_once(ledger, name, asset, number, lines):
    ledger.create_asset(asset, 2), ledger.create_account("bank", policy=Policy.EXTERNAL)
    for added in (lines, 0):
        with shared(f"statements/{name}").open("rb") as content:
            done = Reconciliation("bank", asset).import_file(content, number=number)
        assert (done.added, done.gaps, StatementLine.objects.count()) == (added, [], lines)
