"""A business in four currencies, with accounts of every type."""

from datetime import UTC, datetime, time, timedelta

from kuatia_ledger import Policy, TransferBuilder

DECIMALS = {"USD": 2, "EUR": 2, "JPY": 0, "GBP": 2}
TYPES = {
    "Assets:Bank": "asset",
    "Assets:Till": "asset",
    "Liabilities:Ana": "liability",
    "Liabilities:Luis": "liability",
    "Equity:Capital": "equity",
    "Income:Sales": "income",
    "Income:Exchange": "income",
    "Expenses:Rent": "expense",
    "Suspense": None,
}


def open_accounts(ledger):
    for code, type in TYPES.items():
        ledger.create_account(code, type=type, policy=Policy.UNCAPPED_OVERDRAFT)


def entry(debited, credited, asset, amount, when):
    return TransferBuilder().pay(debited, credited, asset, amount).build(effective_at=when)


def generated(random, count, first, length, assets=tuple(DECIMALS)):
    """Payments, and one exchange in five, at any time of `length` days."""
    for _ in range(count):
        when = datetime.combine(first, time.min, UTC) + timedelta(seconds=random.randrange(length * 86_400))
        sides = [(asset, random.randrange(1, 10 ** random.randint(1, 8))) for asset in assets]
        random.shuffle(sides)
        if len(sides) > 1 and random.random() < 0.2:
            exchange = TransferBuilder().exchange(
                "Liabilities:Ana", sell=sides[0], buy=sides[1], via="Income:Exchange"
            )
            yield exchange.build(effective_at=when)
        else:
            yield entry(*random.sample(list(TYPES), 2), *sides[0], when)
