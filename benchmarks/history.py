"""A ledger with a long past, built in a worker: a year in which the wallets all pay one shop."""

from datetime import datetime, timedelta
from random import Random
from uuid import uuid4

from django.core.management import call_command

from kuatia_ledger import AccountType, Ledger, Policy, TransferBuilder
from kuatia_ledger.sagas import PayStep

from .workloads import FUNDS, wallet

SHOP = "shop"
WALLETS = 998
YEAR = timedelta(days=365)

ledger = Ledger()


def open_books(end: datetime) -> None:
    """A thousand accounts: the wallets, the shop and a bank."""
    call_command("migrate", verbosity=0)
    wallets = [wallet(number) for number in range(WALLETS)]
    with ledger.transaction():
        ledger.create_asset("USD", 2)
        ledger.create_account("bank", policy=Policy.EXTERNAL, type=AccountType.ASSET)
        ledger.create_account(SHOP, type=AccountType.INCOME)
        for code in wallets:
            ledger.create_account(code, type=AccountType.LIABILITY)
    ledger.commit_many(
        TransferBuilder().deposit(code, "USD", FUNDS, external="bank").build(effective_at=end - YEAR)
        for code in wallets
    )


def add_payments(numbers: range, total: int, end: datetime, builder: int, builders: int) -> int:
    """Returns their sum. Each builder has wallets of its own, so that none waits for another.

    One in ten has a description that no other has, and one in a hundred a memo, for the searches to find.
    """
    random, payers = Random(numbers.start), range(builder, WALLETS, builders)
    amounts = [random.randrange(100, 10_000) for _ in numbers]
    ledger.commit_many(
        TransferBuilder()
        .pay(wallet(random.choice(payers)), SHOP, "USD", amount, memo="" if number % 100 else "A gift")
        .build(
            key=uuid4().hex,
            description="" if number % 10 else f"Order {number}",
            effective_at=end - YEAR + YEAR / total * number,
        )
        for number, amount in zip(numbers, amounts, strict=True)
    )
    return sum(amounts)


def add_one_of_everything() -> None:
    """So that every page of the admin has something to open."""
    ledger.create_book("sales", assets=["USD"])
    ledger.hold(wallet(0), "USD", 1_00)
    ledger.reserve(TransferBuilder().pay(wallet(1), wallet(0), "USD", 1_00).build(), expires_in=YEAR / 12)
    ledger.run_saga([PayStep(wallet(2), wallet(0), "USD", 1_00)])
    ledger.pay(wallet(3), wallet(0), "USD", 1_00, description="A needle", reference="needle")
    ledger.erase(transfers=[ledger.pay(wallet(4), wallet(0), "USD", 1_00, description="From Ana")])


def takings() -> tuple[int, int]:
    """The shop's balance by its postings, and by the roll-up of its lines."""
    return ledger.balance(SHOP, "USD"), ledger.balance(SHOP, "USD", at=datetime.now().astimezone())
