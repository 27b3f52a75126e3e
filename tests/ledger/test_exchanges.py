import pytest

from kuatia_ledger import Policy, TransferBuilder, errors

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
