from functools import partial

import pytest

from kuatia_ledger import Policy, TransferBuilder, audit, errors
from kuatia_ledger.core import exchanges
from tests.books import outcomes, race
from tests.interleaving import elsewhere
from tests.ledger.test_refunds import refused

SIDES = {"sell": ("USD", 100_00), "buy": ("EUR", 90_01), "via": "fx"}


@pytest.fixture
def desk(books):
    books.ledger.create_asset("EUR", decimals=2)
    books.open("fx", "losses", policy=Policy.SYSTEM)
    books.open("luis", "fees")
    books.deposit("ana", "200.00")
    return books


def test_an_exchange_is_four_ordinary_lines(desk):
    own = desk.ledger.commit(TransferBuilder().exchange("ana", **SIDES).build())
    assert desk.lines(own) == [("ana", "-100.00"), ("fx", "100.00"), ("fx", "-90.01"), ("ana", "90.01")]
    desk.ledger.commit(TransferBuilder().exchange("ana", **SIDES, to="luis").build())
    assert [desk.ledger.balance(code, "EUR") for code in ("ana", "luis", "fx")] == [90_01, 90_01, -180_02]


@pytest.mark.parametrize(
    ("change", "refusal", "field"),
    [
        ({"buy": ("usd", 1)}, errors.InvalidValue, "buy"),
        ({"buy": ("EUR", 0)}, errors.InvalidAmount, "buy"),
        ({"sell": ("USD", 1.5)}, errors.InvalidAmount, "sell"),
        ({"sell": 100}, errors.InvalidValue, "sell"),
        ({"via": "ANA"}, errors.SelfPayment, "via"),
        ({"to": "fx"}, errors.SelfPayment, "via"),
    ],
)
def test_a_refused_exchange_adds_no_line_to_the_builder(change, refusal, field):
    builder = TransferBuilder()
    with pytest.raises(refusal) as caught:
        builder.exchange("ana", **SIDES | change)
    assert caught.value.field == field
    with pytest.raises(errors.EmptyTransfer):
        builder.build()


def converted(desk, fee=0, **changes):
    builder = TransferBuilder().exchange("ana", **SIDES | changes)
    return desk.ledger.commit((builder.pay("ana", "fees", "USD", fee) if fee else builder).build())


def holdings(desk, code):
    return [desk.ledger.balance(code, asset) for asset in ("USD", "EUR")]


def test_unwinding_gives_back_the_same_part_of_each_asset_and_ends_at_the_whole(desk):
    ledger, conversion = desk.ledger, converted(desk)
    quarters = [ledger.refund(conversion, 25_00, asset="USD", unwind=True) for _ in range(4)]
    assert desk.lines(quarters[0]) == [("fx", "-25.00"), ("ana", "25.00"), ("ana", "-22.50"), ("fx", "22.50")]
    assert [ledger.transfer(one).shares[1].amount for one in quarters] == [22_50, 22_50, 22_51, 22_50]
    assert (holdings(desk, "ana"), holdings(desk, "fx")) == ([200_00, 0], [0, 0])
    refused(desk, errors.RefundExceeded, ledger.refund, conversion, unwind=True)
    ledger.reverse(quarters[2])
    assert [ledger.refundable(conversion, asset) for asset in ("USD", "EUR")] == [25_00, 22_51]
    ledger.refund(conversion, 22_51, asset="EUR", unwind=True)
    assert holdings(desk, "ana") == [200_00, 0]
    assert audit.verify(ledger.using).problems == []


def test_a_fee_bought_nothing_so_it_can_be_kept_or_refunded_by_itself(desk):
    ledger = desk.ledger
    ledger.refund(converted(desk, fee=5_00), {"fx": 100_00}, asset="USD", unwind=True)
    assert holdings(desk, "ana") == [195_00, 0]
    second = converted(desk, fee=5_00)
    ledger.refund(second, {"fees": 5_00}, asset="USD")
    ledger.refund(second, 50_00, asset="USD", unwind=True)
    assert holdings(desk, "ana") == [145_00, 45_01]


def test_a_refund_of_one_side_keeps_its_meaning_and_unwinding_evens_the_sides_out(desk):
    ledger, conversion = desk.ledger, converted(desk)
    ledger.refund(conversion, 45_00, asset="EUR")
    assert desk.lines(ledger.refund(conversion, 25_00, asset="USD", unwind=True))[2:] == []
    ledger.refund(conversion, asset="USD")
    assert holdings(desk, "ana") == [200_00, 45_01]
    refused(desk, errors.RefundExceeded, ledger.refund, conversion, 1, asset="USD", unwind=True)
    ledger.refund(conversion, unwind=True)
    assert holdings(desk, "ana") == [200_00, 0]


def test_no_dollar_goes_back_once_the_euros_are_spent_unless_an_account_covers_them(desk):
    ledger, remittance = desk.ledger, converted(desk, to="luis")
    ledger.withdraw("luis", "EUR", 80_00, external="bank")
    ledger.pay("fx", "bank", "USD", 30_00)
    assert refused(desk, errors.InsufficientFunds, ledger.refund, remittance, unwind=True).account == "luis"
    refused(desk, errors.SelfPayment, ledger.refund, remittance, unwind=True, shortfall_to="fx")
    ledger.refund(remittance, unwind=True, shortfall_to="losses")
    assert [holdings(desk, code) for code in ("luis", "fx", "losses")] == [[0, 0], [0, 0], [-30_00, -80_00]]
    assert audit.verify(ledger.using).problems == []


def test_several_payers_get_it_back_in_proportion_unless_to_says_otherwise(desk):
    ledger = desk.ledger
    desk.deposit("gift", "20.00")
    order = TransferBuilder().draw(["gift", "ana"], "fx", "USD", 100_00).pay("fx", "ana", "EUR", 90_00)
    unwind = partial(ledger.refund, ledger.commit(order.build()), asset="USD", unwind=True)
    assert desk.lines(unwind(10_00))[1:4] == [("gift", "2.00"), ("ana", "8.00"), ("ana", "-9.00")]
    assert desk.lines(unwind(10_00, to="last"))[1:3] == [("ana", "10.00"), ("ana", "-9.00")]
    assert desk.lines(unwind(to={"gift": 18_00}))[1:3] == [("gift", "18.00"), ("ana", "-16.20")]


def test_one_customer_is_never_unwound_at_the_cost_of_another(desk):
    desk.deposit("luis", "100.00")
    both = desk.ledger.commit(TransferBuilder().exchange("ana", **SIDES).exchange("luis", **SIDES).build())
    unwind = partial(desk.ledger.refund, both, unwind=True)
    refused(desk, errors.NotRefundable, unwind, 100_00, asset="USD", to="last")
    refused(desk, errors.NotRefundable, unwind, {"ana": 90_01}, asset="EUR")
    unwind(200_00 // 2, asset="USD")
    assert [holdings(desk, code) for code in ("ana", "luis")] == [[150_00, 45_00], [50_00, 45_01]]


@pytest.mark.parametrize("receiver", ["dan", None])
def test_one_remittance_is_never_unwound_at_the_cost_of_another(desk, receiver):
    desk.deposit("luis", "100.00")
    desk.open("ben", "dan")
    both = TransferBuilder().exchange("ana", **SIDES, to="ben").exchange("luis", **SIDES, to=receiver)
    unwind = partial(desk.ledger.refund, desk.ledger.commit(both.build()), unwind=True)
    refused(desk, errors.NotRefundable, unwind, asset="USD", to={"ana": 100_00})
    refused(desk, errors.NotRefundable, unwind, {"ben": 90_01}, asset="EUR")
    unwind({"fx": 200_00}, asset="USD")
    assert [holdings(desk, code) for code in ("ana", "ben", "luis")] == [[200_00, 0], [0, 0], [100_00, 0]]


def test_a_key_tells_unwinding_from_a_plain_refund(desk):
    refund = partial(desk.ledger.refund, converted(desk), 10_00, asset="USD")
    first, plain = refund(unwind=True, key="a"), refund(key="b")
    assert refund(unwind=True, key="a") == (first.transfer_id, True)
    assert refund(unwind=False, key="b") == (plain.transfer_id, True)
    refused(desk, errors.IdempotencyConflict, refund, key="a")
    refused(desk, errors.InvalidValue, refund, unwind="no")
    assert refused(desk, errors.InvalidValue, refund, asset=None, unwind=True).field == "asset"


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_parts_that_race_end_at_exactly_the_whole(desk):
    quarter = partial(desk.ledger.refund, converted(desk), 25_00, asset="USD", unwind=True)
    assert outcomes(race(*[quarter] * 5)) == {"Receipt": 4, "RefundExceeded": 1}
    assert holdings(desk, "ana") == [200_00, 0]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_part_that_is_reversed_during_an_unwinding_counts_as_reversed_after_it(desk, monkeypatch):
    ledger, real = desk.ledger, exchanges.unwinding
    exchange = converted(desk, sell=("USD", 6), buy=("EUR", 84))
    first = ledger.refund(exchange, 15, asset="EUR", unwind=True)

    def overtaken(*arguments):
        with elsewhere(lambda: ledger.reverse(first)):
            return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(exchanges, "unwinding", overtaken)
        ledger.refund(exchange, 4, asset="USD", unwind=True)
    assert [ledger.balance("fx", asset) for asset in ("USD", "EUR")] == [6 - 4, 55 - 84]
    ledger.refund(exchange, unwind=True)
    assert [ledger.balance("fx", asset) for asset in ("USD", "EUR")] == [0, 0]
    assert audit.verify(ledger.using).ok
