"""The account `bank` is a card processor's here."""

import pytest

from kuatia_ledger import errors as ledger_errors
from kuatia_ledger.models import Transfer
from kuatia_ledger.reconciliation import Layout, errors
from tests.books import outcomes, race
from tests.reconciliation.desk import charges, day, file

ORDERS = [
    (2, "100.00", "3.20", "Order 1"),
    (3, "200.00", "6.10", "Order 2"),
    (3, "100.00", "3.20", "Order 3"),
]


@pytest.fixture
def sales(desk):
    entered = [desk.enter(number, gross, words) for number, gross, _, words in ORDERS]
    desk.bank.import_file(charges(*ORDERS), closing=387_50)
    return entered


def test_all_the_fees_of_a_payout_are_posted_as_one_entry_and_once(desk, sales, sound):
    fees = desk.bank.fees_of("po_1")
    assert (fees.journal_lines, fees.booked, fees.due, fees.left_out) == (sales, 0, 12_50, [])
    with pytest.raises(ledger_errors.InvalidValue, match=r"12\.50 USD of fees is due"):
        desk.bank.post_fees("po_1")
    match = desk.bank.post_fees("po_1", "fees")
    assert (match.posted.description, match.posted.reference, match.day) == (
        "Fees of payout po_1",
        "po_1",
        day(3),
    )
    assert (desk.figures(3), sound()) == ((387_50, [], [], 387_50, 0), [])
    with pytest.raises(errors.AlreadyMatched):
        desk.bank.post_fees("po_1", "fees")
    with pytest.raises(errors.UnknownLine):
        desk.bank.post_fees("po_2", "fees")
    desk.bank.unmatch(match, reason="A slip")
    with pytest.raises(errors.AlreadyMatched, match="was posted for this line"):
        desk.bank.post(match.statement_lines[0], "fees", journal_lines=sales[:1])
    assert (desk.bank.auto_match(), desk.bank.post_fees("po_1", "fees").posted) == (0, None)
    assert desk.books.balances("fees") == ["-12.50"]


@pytest.mark.parametrize(
    ("booked", "due"),
    [
        ([(6, "-12.50")], 0),
        ([(2, "-3.20"), (3, "-6.10"), (3, "-3.20")], 0),
        ([(2, "-3.20"), (3, "-9.30")], 0),
        ([(3, "-6.10")], 6_40),
    ],
)
def test_fees_that_the_books_have_are_not_posted_again(desk, sales, booked, due):
    for number, amount in booked:
        desk.enter(number, amount, "Card fees", against="fees")
    suggested = desk.bank.suggestions(desk.bank.unmatched(), wider=True)
    assert {each.reason for every in suggested.values() for each in every} == {"payout"}
    assert desk.bank.fees_of("po_1").due == due
    desk.bank.post_fees("po_1", "fees")
    assert (desk.books.balances("fees"), desk.figures(6)) == (["-12.50"], (387_50, [], [], 387_50, 0))


def test_a_payout_with_all_its_sales_and_one_entry_for_its_fees_is_certain(desk, sales):
    assert desk.bank.auto_match() == 0
    desk.enter(6, "-12.50", "Card fees", against="fees")
    assert (desk.bank.auto_match(), desk.figures(6)) == (1, (387_50, [], [], 387_50, 0))


def test_a_charge_whose_sale_is_missing_is_left_out_until_it_is_entered(desk):
    desk.enter(2, "100.00", "Order 1"), desk.enter(3, "100.00", "Order 9")
    desk.bank.import_file(charges(*ORDERS, batch=""))
    assert [line.description for line in desk.bank.fees_of("").left_out] == ["Order 2", "Order 3"]
    desk.bank.post_fees("", "fees")
    with pytest.raises(errors.UnknownLine, match="lack sales"):
        desk.bank.post_fees("", "fees")
    desk.enter(3, "200.00", "Order 2"), desk.bank.post_fees("", "fees")
    assert desk.books.balances("fees") == ["-9.30"]


def test_sales_that_nothing_tells_apart_a_returned_fee_and_a_fee_by_itself_are_all_taken(desk):
    for name in ("Ana", "Luis"):
        desk.enter(2, "25.00", name)
    desk.enter(3, "-40.00", "Refund")
    rows = [(2, "25.00", "1.00", "Charge")] * 2 + [
        (3, "-40.00", "-1.50", "Refund"),
        (3, "0.00", "2.00", "Billing"),
    ]
    desk.bank.import_file(charges(*rows))
    desk.bank.post_fees("po_1", "fees")
    assert (desk.books.balances("fees"), desk.bank.unmatched()) == (["-2.50"], [])


def test_a_refusal_of_the_ledger_leaves_the_payout_open(desk, sales):
    desk.ledger.close_period(day(31))
    with pytest.raises(ledger_errors.PeriodClosed):
        desk.bank.post_fees("po_1", "fees")
    assert (len(desk.bank.unmatched()), Transfer.objects.count()) == (3, 3)
    assert desk.bank.post_fees("po_1", "fees", day=day(32)).day == day(32)


@pytest.mark.commits
def test_people_working_at_once_post_the_fees_once(desk, sales):
    assert outcomes(race(*[lambda: desk.bank.post_fees("po_1", "fees")] * 3)) == {
        "Match": 1,
        "AlreadyMatched": 2,
    }
    assert desk.books.balances("fees") == ["-12.50"]


def test_a_report_with_no_row_for_its_payout_clears_and_is_signed_off(desk, sound):
    for number, gross, _, words in ORDERS:
        desk.enter(number, gross, words)
    desk.enter(6, "-387.50", "To the bank")
    assert desk.bank.import_file(charges(*ORDERS, paid_out=6), closing=0).added == 4
    desk.bank.auto_match(), desk.bank.post_fees("po_1", "fees"), desk.bank.sign_off(day(31))
    assert (desk.figures(31), sound()) == ((0, [], [], 0, 0), [])
    assert desk.bank.import_file(charges(*ORDERS, paid_out=6), closing=0).added == 0


HISTORY = f"Date,Gross,Fee,Net,Payout ID,Reference,ID\n{day(6)},-387.50,0,-387.50,po_1,po_1,txn_9"


@pytest.mark.parametrize(
    "files",
    [
        [ORDERS[:1], ORDERS[1:]],
        [ORDERS[:2], ORDERS, ORDERS[1:]],
        [ORDERS, HISTORY],
        [HISTORY, ORDERS[:1], ORDERS],
    ],
)
def test_a_payout_leaves_once_however_its_files_overlap(desk, files):
    for each in files:
        desk.bank.import_file(file(each) if each == HISTORY else charges(*each, paid_out=6))
    amounts = [line.amount for line in desk.bank.unmatched()]
    assert (sum(amounts), sum(amount for amount in amounts if amount < 0)) == (0, -387_50)


def test_the_charges_alone_can_be_imported(desk):
    layout = Layout(columns={"payout_date": ""})
    assert desk.bank.import_file(charges(*ORDERS, paid_out=6), layout=layout).added == 3


@pytest.mark.parametrize("batch", ["po_1", ""])
@pytest.mark.parametrize(
    ("first", "posted"),
    [(ORDERS[:2], "-9.30"), ([(n, gross, "1.00", words) for n, gross, _, words in ORDERS], "-3.00")],
)
def test_fees_that_were_posted_from_a_withdrawn_report_are_not_posted_again(desk, batch, first, posted):
    for number, gross, _, words in ORDERS:
        desk.enter(number, gross, words)
    imported = desk.bank.import_file(charges(*first, batch=batch))
    entry = desk.bank.post_fees(batch, "fees", day=day(32)).posted
    desk.bank.withdraw_import(imported, reason="An early report")
    desk.bank.import_file(charges(*ORDERS, batch=batch))
    with pytest.raises(errors.AlreadyMatched, match=entry.id[:12]):
        desk.bank.post_fees(batch, "fees")
    assert desk.books.balances("fees") == [posted]
    desk.ledger.reverse(entry), desk.bank.post_fees(batch, "fees")
    assert desk.books.balances("fees") == ["-12.50"]


@pytest.mark.parametrize(
    ("first", "second", "mending"),
    [(ORDERS[:1], ORDERS[1:], 0), (ORDERS[:1], ORDERS, 0), (ORDERS[:2], ORDERS[1:], 1)],
)
def test_a_withdrawn_report_takes_its_part_of_the_payout_with_it(desk, first, second, mending):
    def take(rows):
        return desk.bank.import_file(charges(*rows, paid_out=6))

    imported, _ = take(first), take(second)
    assert (take(first).id, take(second).id) == (None, None)
    desk.bank.withdraw_import(imported, reason="A slip")
    assert (take(second).added, sum(line.amount for line in desk.bank.unmatched())) == (mending, 0)


def test_two_reports_of_one_payout_can_come_to_the_same_sum(desk):
    for order in ORDERS[::2]:
        desk.bank.import_file(charges(order, paid_out=6))
    assert sorted(line.amount for line in desk.bank.unmatched()) == [-96_80, -96_80, 96_80, 96_80]
