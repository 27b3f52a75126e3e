import pytest

from kuatia_ledger import ISSUANCE, Policy, errors
from kuatia_ledger.models import Account


@pytest.fixture(autouse=True)
def funded(books):
    books.deposit("ana", "10.00")
    books.open("shop", "fees")


def test_a_block_commits_one_transfer_with_a_memo_for_each_use(books):
    with books.ledger.atomic(description="Order 18") as tx:
        money = tx.money("ana", "USD", 3_00, memo="Order")
        money.take(50).transfer_to("fees", memo="Flat fee")
        goods, tip, fee = money.split(50, 45, 5)
        goods.transfer_to("shop")
        tip.transfer_to("shop")
        fee.burn()
        assert (tx.balance("ana", "USD"), books.balances("ana")) == (7_00, ["10.00"])
    assert books.lines(tx.receipt) == [
        ("ana", "-3.00"),
        ("fees", "0.50"),
        ("shop", "1.25"),
        ("shop", "1.13"),
        (ISSUANCE, "0.12"),
    ]
    assert [line.memo for line in books.ledger.transfer(tx.receipt).lines.all()[:2]] == ["Order", "Flat fee"]


def test_misused_slices_commit_nothing(books):
    def left_over(tx):
        tx.money("ana", "USD", 100).take(99).transfer_to("shop")

    def twice(tx):
        money = tx.money("ana", "USD", 100)
        money.transfer_to("shop")
        money.burn()

    def overdrawn(tx):
        tx.money("ana", "USD", 6_00).transfer_to("shop")
        tx.money("ana", "USD", 4_01)
        raise AssertionError("money() fails early")

    def unknown_payee(tx):
        tx.mint("USD", 1).transfer_to("nobody")

    before = books.rows()
    for refusal, body in [
        (errors.UnconsumedSlice, left_over),
        (errors.SliceAlreadyUsed, twice),
        (errors.InvalidAmount, lambda tx: tx.money("ana", "USD", 100).take(101)),
        (errors.InvalidAmount, lambda tx: tx.money("ana", "USD", 100).split(0.5, 0.5)),
        (errors.InsufficientFunds, overdrawn),
        (errors.UnknownAccount, unknown_payee),
        (KeyError, lambda tx: (tx.money("ana", "USD").transfer_to("shop"), {}[0])),
    ]:
        with pytest.raises(refusal), books.ledger.atomic() as tx:
            body(tx)
    assert books.rows() == before


def test_an_empty_slice_needs_no_use_and_a_slice_dies_with_its_block(books):
    with books.ledger.atomic() as tx:
        everything, nothing = tx.money("ana", "USD", 1).split(1, 0)
        everything.transfer_to("shop")
        tx.money("fees", "USD").transfer_to("shop")
    assert books.lines(tx.receipt) == [("ana", "-0.01"), ("shop", "0.01")]
    with pytest.raises(errors.SliceAlreadyUsed):
        nothing.burn()


@pytest.mark.parametrize("amount", [10_00, None])
def test_a_keyed_block_that_spent_everything_replays(books, amount):
    def run():
        with books.ledger.atomic(key="order") as tx:
            seen = tx.balance("ana", "USD")
            money = tx.money("ana", "USD", amount)
            money.take(seen // 10).transfer_to("fees")
            money.transfer_to("shop")
        return tx.receipt, money.amount

    (first, _), (again, rest) = run(), run()
    assert (again, rest) == (first._replace(replayed=True), 9_00)
    # More early checks than the first block made, each of which would find the account empty.
    with pytest.raises(errors.IdempotencyConflict), books.ledger.atomic(key="order") as tx:
        [tx.money("ana", "USD", 5).transfer_to("shop") for _ in range(3)]


def test_a_block_can_spend_and_hold_what_it_has_just_credited(books):
    with books.ledger.atomic() as tx:
        tx.mint("USD", 5_00).transfer_to("shop")
        tx.money("shop", "USD", 1_00).transfer_to("fees")
        hold = tx.hold("shop", "USD", 3_00)
        tx.money("shop", "USD").transfer_to("ana")
    assert books.funds("shop") == ["3.00", "0.00", "3.00"]
    assert (tx.holds, hold.amount) == ([hold], 3_00)
    books.ledger.capture(hold, "fees")
    assert books.balances("shop", "fees") == ["0.00", "4.00"]


def test_the_issuance_account_appears_when_named_and_obeys_books(books):
    assert not Account.objects.filter(code=ISSUANCE).exists()
    books.ledger.create_book("gifts", accounts=["ana"])
    with pytest.raises(errors.BookViolation), books.ledger.atomic(book="gifts") as tx:
        tx.mint("USD", 1).transfer_to("ana")
    issuance = books.ledger.account(ISSUANCE)
    assert (issuance.policy, issuance.type) == ("system", "equity")
    for call in (
        books.ledger.close,
        lambda account: books.ledger.update_account(account, policy=Policy.EXTERNAL),
    ):
        with pytest.raises(errors.ReservedAccount):
            call(issuance)


def test_a_replay_takes_the_branch_that_the_block_took(books):
    def run():
        with books.ledger.atomic(key="order") as tx:
            try:
                money = tx.money("fees", "USD", 10_00)
            except errors.InsufficientFunds as refusal:
                money = tx.money("ana", "USD", refusal.shortfall)
            money.transfer_to("shop")
        return tx.receipt

    first = run()
    books.deposit("fees", "50.00")
    assert run() == first._replace(replayed=True)


def test_a_block_works_once_and_only_inside_its_with(books):
    block = books.ledger.atomic()
    with pytest.raises(errors.SliceAlreadyUsed):
        block.money("ana", "USD", 1)
    with block as tx:
        tx.money("ana", "USD", 1).transfer_to("shop")
        with pytest.raises(errors.SliceAlreadyUsed), block:
            pass
    assert books.balances("shop") == ["0.01"]


@pytest.mark.on("sqlite")
def test_a_sweep_takes_more_than_the_largest_amount(books):
    largest = 10**38 - 1
    books.ledger.deposit("ana", "USD", largest, external="bank")
    with books.ledger.atomic() as tx:
        tx.money("ana", "USD").transfer_to("shop")
    assert [books.ledger.balance(code, "USD") for code in ("ana", "shop")] == [0, largest + 10_00]
