"""A shop sells two kilograms of rice: once by tracking who holds what, and once in classical entries."""

from kuatia_ledger import AccountType, Flags, Ledger, Policy, TransferBuilder


def load(ledger: Ledger) -> None:
    _track_holdings(ledger)
    _keep_classical_books(ledger)


def _track_holdings(ledger: Ledger) -> None:
    source = ledger.create_account("shop:source", name="Source of stock and value", policy=Policy.SYSTEM)
    warehouse = ledger.create_account("shop:warehouse", name="Warehouse")
    customer = ledger.create_account("shop:customer", name="Customer", flags=Flags.USER_0)
    till = ledger.create_account("shop:till", name="Till")
    revenue = ledger.create_account("shop:revenue", name="Revenue", policy=Policy.SYSTEM)
    cost = ledger.create_account("shop:cost", name="Cost of sales", policy=Policy.SYSTEM)
    bank = ledger.create_account("shop:bank", name="Shop's bank", policy=Policy.EXTERNAL, flags=Flags.USER_1)

    inventory = ledger.create_book("inventory", assets=["RICE"], accounts=[source, warehouse])
    sales = ledger.create_book(
        "sales", assets=["PYG", "RICE"], flags=Flags.USER_0, accounts=[source, warehouse, till, revenue, cost]
    )
    banking = ledger.create_book("banking", assets=["PYG"], flags=Flags.USER_1, accounts=[till])

    ledger.pay(source, warehouse, "RICE", 50_000, book=inventory, description="Rice received")
    ledger.pay(source, customer, "PYG", 30_000, description="The customer's cash")
    ledger.commit(
        TransferBuilder()
        .pay(warehouse, customer, "RICE", 2_000)
        .pay(customer, till, "PYG", 30_000)
        .pay(source, revenue, "PYG", 30_000)
        .pay(source, cost, "PYG", 20_000)
        .build(book=sales, description="Sale of 2 kg of rice")
    )
    ledger.withdraw(till, "PYG", 30_000, external=bank, book=banking, description="Takings to the bank")


def _keep_classical_books(ledger: Ledger) -> None:
    till, stock, capital, revenue, cost = (
        ledger.create_account(code, name=name, type=type, policy=Policy.SYSTEM)
        for code, name, type in [
            ("Assets:Shop:Till", "Till", AccountType.ASSET),
            ("Assets:Shop:Stock", "Stock at cost", AccountType.ASSET),
            ("Equity:Shop", "Capital in the shop", AccountType.EQUITY),
            ("Income:Shop:Sales", "Shop sales", AccountType.INCOME),
            ("Expenses:Shop:Cost of sales", "Cost of sales", AccountType.EXPENSE),
        ]
    )
    ledger.commit(
        TransferBuilder()
        .debit(stock, "PYG", 500_000, memo="50 kg at 10,000")
        .credit(capital, "PYG", 500_000)
        .build(description="Opening stock of rice")
    )
    ledger.commit(
        TransferBuilder()
        .debit(till, "PYG", 30_000)
        .credit(revenue, "PYG", 30_000, memo="2 kg at 15,000")
        .debit(cost, "PYG", 20_000)
        .credit(stock, "PYG", 20_000, memo="2 kg at 10,000")
        .build(description="Sale of 2 kg of rice, at the till")
    )
