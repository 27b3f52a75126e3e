import io
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import pytest

from kuatia_ledger import Ledger, Policy, TransferBuilder, audit, errors, reports
from kuatia_ledger.core.envelope import Refund
from kuatia_ledger.files import ImportOptions, export_journal, import_file
from kuatia_ledger.models import Transfer
from kuatia_ledger.sagas import PauseSaga, PayStep, Step, register_step
from tests.books import outcomes, race


@register_step
class Shipping(Step):
    name = "tests.refunds.shipping"

    def run(self, call):
        if call.resumed_with is None:
            raise PauseSaga


@pytest.fixture
def sale(books):
    """Ana has paid 100.00, of which the shop got 90.00 and `fees` 10.00."""
    books.deposit("ana", "100.00")
    books.open("shop", "fees")
    books.open("losses", policy=Policy.SYSTEM)
    order = TransferBuilder().pay("ana", "shop", "USD", 90_00).pay("ana", "fees", "USD", 10_00)
    return books.ledger.commit(order.build(description="Order 17"))


def refused(books, refusal, call, *arguments, **details):
    before = books.rows()
    with pytest.raises(refusal) as caught:
        call(*arguments, **details)
    assert books.rows() == before
    return caught.value


def test_those_who_were_credited_give_back_in_proportion(books, sale):
    ledger = books.ledger
    refund = ledger.transfer(ledger.refund(sale, 60_00, reason="Damaged"))
    assert books.lines(refund) == [("shop", "-54.00"), ("fees", "-6.00"), ("ana", "60.00")]
    assert (refund.kind, refund.reason, refund.refund_of.id) == ("refund", "Damaged", sale.transfer_id)
    assert (refund.reverses, refund.refund_of.reversal) == (None, None)
    assert list(ledger.transfer(sale).refunds.all()) == [refund]
    assert ledger.refundable(sale) == 40_00
    too_much = refused(books, errors.RefundExceeded, ledger.refund, sale, 40_01)
    assert (too_much.remaining, too_much.requested) == (40_00, 40_01)
    ledger.refund(sale)
    assert books.balances("ana", "shop", "fees") == ["100.00", "0.00", "0.00"]
    assert ledger.refundable(sale) == 0
    refused(books, errors.RefundExceeded, ledger.refund, sale)


def test_cent_by_cent_nobody_gives_back_more_than_they_got(books):
    books.deposit("ana", "0.07")
    books.open("a", "b", "c", policy=Policy.UNCAPPED_OVERDRAFT)
    split = TransferBuilder().pay("ana", "a", "USD", 4).pay("ana", "b", "USD", 2).pay("ana", "c", "USD", 1)
    sale = books.ledger.commit(split.build())
    givers = [books.lines(books.ledger.refund(sale, 1))[0][0] for _ in range(7)]
    assert "".join(givers) == "aaababc"


def test_a_dict_says_who_gives_what_so_a_fee_can_be_kept(books, sale):
    ledger = books.ledger
    ledger.refund(sale, {ledger.account("shop"): 80_00})
    assert refused(books, errors.RefundExceeded, ledger.refund, sale, {"SHOP": 10_01}).account == "shop"
    for stranger in ("bank", "ana", "nobody"):
        assert refused(books, errors.RefundExceeded, ledger.refund, sale, {stranger: 1}).remaining == 0
    assert books.lines(ledger.refund(sale, 10_00)) == [("shop", "-5.00"), ("fees", "-5.00"), ("ana", "10.00")]


@pytest.mark.parametrize("amount", [0, -1, 1.0, True, "5", {}, {"shop": 0}, {"shop": 1, "SHOP": 1}, [1]])
def test_a_bad_amount_is_refused(books, sale, amount):
    refused(books, errors.InvalidAmount, books.ledger.refund, sale, amount)


def test_an_account_that_passed_money_on_got_only_what_it_kept(books):
    books.deposit("ana", "100.00")
    books.open("market", "shop")
    chain = TransferBuilder().pay("ana", "market", "USD", 100_00).pay("market", "shop", "USD", 90_00)
    sale = books.ledger.commit(chain.pay("shop", "ana", "USD", 5_00).build())
    assert books.lines(books.ledger.refund(sale)) == [
        ("market", "-10.00"),
        ("shop", "-85.00"),
        ("ana", "95.00"),
    ]


def test_a_capture_goes_back_to_the_payer_and_never_to_the_authority(books):
    ledger = books.ledger
    books.deposit("ana", "100.00")
    books.open("shop")
    plain = ledger.capture(books.hold("ana", "20.00"), "shop", 15_00, final=False)
    assert books.lines(ledger.refund(plain, 5_00)) == [("shop", "-5.00"), ("ana", "5.00")]
    escrow = books.hold("ana", "50.00", authority="agent")
    settled = ledger.capture(escrow, {"shop": 36_00, "agent": 4_00, "ana": 10_00})
    assert ledger.refundable(settled) == 40_00
    assert books.lines(ledger.refund(settled, 10_00)) == [
        ("shop", "-9.00"),
        ("agent", "-1.00"),
        ("ana", "10.00"),
    ]
    assert books.funds("ana") == ["60.00", "55.00", "5.00"]


def test_each_asset_is_refunded_by_itself(books):
    ledger = books.ledger
    ledger.create_asset("EUR", 2)
    ledger.create_asset("JPY", 0)
    books.deposit("ana", "10.00")
    books.deposit("luis", "10.00")
    books.open("shop")
    trade = TransferBuilder().pay("ana", "shop", "USD", 5_00).pay("luis", "shop", "USD", 5_00)
    trade = ledger.commit(trade.pay("bank", "ana", "EUR", 9_00).build())
    assert refused(books, errors.InvalidValue, ledger.refund, trade).field == "asset"
    assert "several" in refused(books, errors.NotRefundable, ledger.refund, trade, asset="USD").message
    refused(books, errors.NotRefundable, ledger.refund, trade, asset="JPY")
    refused(books, errors.UnknownAsset, ledger.refundable, trade, "XXX")
    ledger.refund(trade, 4_00, asset="eur")
    assert [ledger.refundable(trade, asset) for asset in ("USD", "EUR", "JPY")] == [0, 5_00, 0]


def test_only_a_payment_or_a_capture_that_stands_is_refunded(books, sale):
    ledger = books.ledger
    refund = ledger.refund(sale, 50_00)
    ledger.void(books.hold("ana", "1.00", authority="agent"))
    books.hold("ana", "1.00")
    undone = books.pay("ana", "shop", "1.00")
    ledger.reverse(undone)
    others = Transfer.objects.exclude(kind="payment")
    assert {other.kind for other in others} == {"refund", "escrow", "return", "bookkeeping", "reversal"}
    for other in others:
        refused(books, errors.NotRefundable, ledger.refund, other)
        assert ledger.refundable(other) == 0
    refused(books, errors.AlreadyReversed, ledger.refund, undone)
    assert ledger.refundable(undone) == ledger.refundable(refund) == 0


def test_a_refunded_transfer_is_reversed_only_once_its_refunds_are(books, sale):
    ledger = books.ledger
    refund = ledger.refund(sale, 60_00)
    refused(books, errors.NotReversible, ledger.reverse, sale)
    refused(books, errors.NotReversible, ledger.correct, sale, books.intent("ana", "shop", "1.00"))
    refused(books, errors.NotReversible, ledger.correct, refund, books.intent("shop", "ana", "1.00"))
    undone = ledger.reverse(refund)
    assert ledger.refundable(sale) == 100_00
    refused(books, errors.NotReversible, ledger.reverse, undone)
    refused(books, errors.NotReversible, ledger.correct, undone, books.intent("ana", "shop", "1.00"))
    ledger.reverse(sale)
    assert books.balances("ana", "shop", "fees") == ["100.00", "0.00", "0.00"]


def test_after_a_correction_it_is_the_replacement_that_is_refunded(books, sale):
    made = books.ledger.correct(sale, books.intent("ana", "shop", "70.00"))
    assert [books.ledger.refundable(transfer) for transfer in (sale, *made)] == [0, 0, 70_00]


def test_a_key_replays_within_its_scope_even_when_nothing_is_left(books, sale):
    ledger = books.ledger
    assert ledger.refund(sale, 1_00) != ledger.refund(sale, 1_00)
    first = ledger.refund(sale, {"shop": 1_00, "fees": 1}, key="part")
    assert ledger.refund(sale, {"FEES": 1, "shop": 1_00}, key="part") == (first.transfer_id, True)
    refused(books, errors.IdempotencyConflict, ledger.refund, sale, 1_01, key="part")
    rest = Ledger(scope="other").refund(sale, key="part")
    assert Ledger(scope="other").refund(sale, key="part") == (rest.transfer_id, True)
    assert ledger.transfer_by_key("part").id == first.transfer_id
    assert books.balances("ana") == ["100.00"]


def test_a_refund_obeys_funds_freezes_and_ceilings(books, sale):
    ledger = books.ledger
    hold = books.hold("shop", "85.00")
    assert refused(books, errors.InsufficientFunds, ledger.refund, sale, 10_00).account == "shop"
    ledger.void(hold)
    for account in ("ana", "fees"):
        ledger.freeze(account)
        assert refused(books, errors.AccountFrozen, ledger.refund, sale).account == account
        ledger.unfreeze(account)
    ledger.update_account("ana", ceilings={"USD": 50_00})
    refused(books, errors.CeilingExceeded, ledger.refund, sale)
    refused(books, errors.CeilingExceeded, ledger.refund, sale, shortfall_to="losses")


def test_a_refund_is_made_under_the_originals_book_and_leaves_its_period_alone(books):
    ledger, sold = books.ledger, date(2026, 1, 10)
    ledger.create_book("sales")
    books.deposit("ana", "100.00", effective_at=date(2026, 1, 1))
    sale = books.pay("ana", "shop", "100.00", book="sales", effective_at=sold)
    refused(books, errors.InvalidDate, ledger.refund, sale, effective_at=date(2026, 1, 9))
    ledger.refund(sale, 10_00, effective_at=sold)
    ledger.close_period(date(2026, 1, 31))
    refused(books, errors.PeriodClosed, ledger.refund, sale, effective_at=sold)
    assert ledger.transfer(ledger.refund(sale, 20_00)).book.name == "sales"
    assert books.balances("shop", at=date(2026, 1, 31)) + books.balances("shop") == ["90.00", "70.00"]
    assert all(trial.balanced for trial in reports.trial_balance())


def test_a_refund_goes_with_the_callers_transaction(books, sale):
    ledger = books.ledger
    with suppress(ZeroDivisionError), ledger.transaction():
        ledger.refund(sale, 70_00)
        refused(books, errors.RefundExceeded, ledger.refund, sale, 70_00)
        raise ZeroDivisionError
    assert ledger.refundable(sale) == 100_00


def test_a_handmade_envelope_cannot_pose_as_a_refund(books, sale):
    envelope = books.ledger.resolve(books.intent("shop", "ana", "1.00"))
    posing = replace(envelope, refund=Refund(sale.transfer_id, ()))
    refused(books, errors.InvalidEnvelope, books.ledger.commit_envelope, posing)


def test_an_export_has_the_originals_words_and_imports_as_already_there(books, sale):
    books.ledger.refund(sale, 10_00)
    exported = b"".join(export_journal(Transfer.objects.all(), "csv"))
    assert exported.count(b"Order 17") == 4 + 3
    again = import_file(io.BytesIO(exported), ImportOptions())
    assert (again.ok, again.new, again.already_there) == (True, 0, 3)


@pytest.mark.commits
def test_the_step_of_a_saga_is_refunded_only_once_that_has_ended(books, sale):
    ledger = books.ledger
    saga = ledger.run_saga([PayStep("shop", "ana", "USD", 5_00), Shipping()])
    step = Transfer.objects.latest("seq")
    assert refused(books, errors.NotRefundable, ledger.refund, step).saga == saga.id
    assert ledger.refundable(step) == 0
    ledger.resume_saga(saga, {"sent": True})
    ledger.refund(step, 1_00)
    assert ledger.refundable(step) == 4_00


# Chargebacks


def test_a_chargeback_takes_what_is_available_and_counts_the_whole_share(books, sale):
    ledger = books.ledger
    books.pay("shop", "bank", "60.00")
    books.hold("shop", "10.00")
    chargeback = ledger.transfer(ledger.refund(sale, 50_00, shortfall_to="losses"))
    assert books.lines(chargeback) == [
        ("shop", "-20.00"),
        ("fees", "-5.00"),
        ("losses", "-25.00"),
        ("ana", "50.00"),
    ]
    assert chargeback.shares == [("shop", "USD", 45_00), ("fees", "USD", 5_00)]
    assert refused(books, errors.RefundExceeded, ledger.refund, sale, {"shop": 45_01}).remaining == 45_00
    ledger.reverse(chargeback)
    assert books.balances("shop", "fees", "losses") == ["30.00", "10.00", "0.00"]
    assert ledger.refundable(sale) == 100_00


def test_a_chargeback_takes_nothing_from_a_frozen_or_a_closed_account(books, sale):
    books.ledger.freeze("shop")
    books.pay("fees", "bank", "10.00")
    books.ledger.close("fees")
    chargeback = books.ledger.refund(sale, shortfall_to="losses")
    assert books.lines(chargeback) == [("losses", "-100.00"), ("ana", "100.00")]


@pytest.mark.parametrize("policy", [Policy.CAPPED_OVERDRAFT, Policy.UNCAPPED_OVERDRAFT, Policy.SYSTEM])
def test_a_chargeback_makes_nobody_borrow(books, sale, policy):
    floors = {"USD": -500_00} if policy is Policy.CAPPED_OVERDRAFT else {}
    for account, paid_out in (("shop", "95.00"), ("fees", "7.00")):
        books.ledger.update_account(account, policy=policy, floors=floors)
        books.pay(account, "bank", paid_out)
    books.ledger.refund(sale, shortfall_to="losses")
    assert books.balances("shop", "fees", "losses") == ["-5.00", "0.00", "-97.00"]


def test_a_chargeback_frees_expired_holds_first(books, sale, clock):
    books.hold("shop", "90.00", expires_in=timedelta(minutes=1))
    clock(minutes=2)
    books.ledger.refund(sale, shortfall_to="losses")
    assert books.balances("shop", "losses") == ["0.00", "0.00"]


def test_whoever_covers_a_shortfall_is_debited_as_any_account_is(books, sale):
    ledger = books.ledger
    books.pay("shop", "bank", "30.00")
    refused(books, errors.SelfPayment, ledger.refund, sale, shortfall_to="ana")
    refused(books, errors.UnknownAccount, ledger.refund, sale, 1, shortfall_to="nobody")
    assert (
        refused(books, errors.InsufficientFunds, ledger.refund, sale, shortfall_to="fees").shortfall == 30_00
    )
    books.deposit("fees", "30.00")
    chargeback = ledger.refund(sale, shortfall_to="FEES")
    assert books.lines(chargeback) == [("shop", "-60.00"), ("fees", "-40.00"), ("ana", "100.00")]


# Races. The payees have no floor, so that only the cap stands in the way.


@pytest.fixture
def sales(books):
    books.open("ana", "shop", "fees", policy=Policy.UNCAPPED_OVERDRAFT)
    order = TransferBuilder().pay("ana", "shop", "USD", 90).pay("ana", "fees", "USD", 10).build()
    yield partial(books.ledger.commit, order)
    assert audit.verify(books.ledger.using).problems == []


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
def test_racing_refunds_never_pass_the_cap(books, sales):
    for _ in range(3):
        refund = partial(books.ledger.refund, sales(), 30)
        assert outcomes(race(*[refund] * 8)) == {"Receipt": 3, "RefundExceeded": 5}
    assert books.balances("ana", "shop", "fees") == ["-0.30", "0.27", "0.03"]
    twins = race(*[partial(books.ledger.refund, sales(), key="all")] * 4)
    assert sorted(twins) == [(twins[0].transfer_id, replayed) for replayed in (False, True, True, True)]


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
def test_of_a_refund_and_a_reversal_only_one_wins(books, sales):
    for _ in range(8):
        sale = sales()
        results = race(partial(books.ledger.refund, sale, 60), partial(books.ledger.reverse, sale))
        assert [type(result).__name__ for result in results] in (
            ["Receipt", "NotReversible"],
            ["AlreadyReversed", "Receipt"],
        )


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
def test_a_chargeback_that_races_the_payees_spending_is_never_refused(books, sale):
    spend = partial(books.ledger.pay, "shop", "bank", "USD", 10_00)
    chargeback, *spent = race(partial(books.ledger.refund, sale, shortfall_to="losses"), *[spend] * 6)
    assert not isinstance(chargeback, Exception)
    lost = outcomes(spent).get("Receipt", 0) * 10_00
    assert [books.ledger.balance(code, "USD") for code in ("ana", "shop", "losses")] == [100_00, 0, -lost]
    assert audit.verify(books.ledger.using).problems == []
