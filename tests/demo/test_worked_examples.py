import pytest

from kuatia_ledger import TransferBuilder, errors
from project import demo
from project.demo import exchange, shop


@pytest.fixture
def examples(ledger):
    for code, decimals, _ in demo.ASSETS:
        ledger.create_asset(code, decimals)
    exchange.load(ledger)
    shop.load(ledger)
    return ledger


def holdings(ledger, account):
    balances = ledger.balances(account).items()
    return {code: ledger.asset(code).format(balance.total) for code, balance in balances if balance.total}


def test_the_exchange_ends_with_the_dollars_split_and_the_euros_withdrawn(examples):
    assert holdings(examples, "exchange:wallet") == {"USD": "5000.00"}
    assert holdings(examples, "exchange:pool") == {"USD": "5000.00", "EUR": "-4600.00"}
    assert holdings(examples, "exchange:bank") == {"USD": "-10000.00", "EUR": "4600.00"}


def test_the_shop_ends_with_its_takings_banked_and_a_margin_of_10000(examples):
    assert holdings(examples, "shop:warehouse") == {"RICE": "48.000"}
    assert holdings(examples, "shop:customer") == {"RICE": "2.000"}
    assert holdings(examples, "shop:till") == {}
    assert holdings(examples, "shop:bank") == {"PYG": "30000"}
    assert holdings(examples, "shop:revenue") == {"PYG": "30000"}
    assert holdings(examples, "shop:cost") == {"PYG": "20000"}
    assert not examples.account("shop:revenue").type


def test_the_classical_entries_give_the_same_margin(examples):
    assert holdings(examples, "Income:Shop:Sales") == {"PYG": "30000"}
    assert holdings(examples, "Expenses:Shop:Cost of sales") == {"PYG": "-20000"}
    assert holdings(examples, "Assets:Shop:Till") == {"PYG": "-30000"}
    assert holdings(examples, "Assets:Shop:Stock") == {"PYG": "-480000"}


def test_the_bank_cannot_take_part_in_trading(examples):
    with pytest.raises(errors.BookViolation, match="exchange:bank"):
        examples.pay("exchange:wallet", "exchange:bank", "USD", 1_00, book="trading")


def test_banking_refuses_to_pay_the_revenue_account(examples):
    examples.pay("shop:source", "shop:till", "PYG", 1_000)
    with pytest.raises(errors.BookViolation, match="shop:revenue"):
        examples.pay("shop:till", "shop:revenue", "PYG", 1_000, book="banking")


def test_sales_must_list_the_source(examples):
    sale = TransferBuilder().pay("shop:source", "shop:revenue", "PYG", 30_000).build(book="sales")
    examples.plan(sale)
    examples.update_book("sales", accounts=["shop:warehouse", "shop:till", "shop:revenue", "shop:cost"])
    with pytest.raises(errors.BookViolation, match="shop:source"):
        examples.commit(sale)
