"""The chart of accounts of a small marketplace. Every name in it is invented."""

from kuatia_ledger import AccountType, Flags, Ledger, Policy

OPERATING = "Assets:Bank:Operating"
CLIENT_FUNDS = "Assets:Bank:Client funds"
PETTY_CASH = "Assets:Petty cash"
EQUIPMENT = "Assets:Equipment"
ESCROW = "Liabilities:Escrow"
PAYOUTS = "Liabilities:Payouts in transit"
SALES_TAX = "Liabilities:Sales tax"
LOAN = "Liabilities:Loan"
CAPITAL = "Equity:Capital"
COMMISSION = "Income:Commission"
SUBSCRIPTIONS = "Income:Subscriptions"
ADVERTISING = "Income:Advertising"
CARD_FEES = "Expenses:Card fees"
DEPRECIATION = "Expenses:Depreciation"
HOSTING = "Expenses:Hosting"
INTEREST = "Expenses:Interest"
MARKETING = "Expenses:Marketing"
RENT = "Expenses:Office:Rent"
SUPPLIES = "Expenses:Office:Supplies"
WAGES = "Expenses:Wages"

GOODS = {
    "Liabilities:Sellers:Blue Kiln": ["Stoneware bowls", "Teapot", "Glazed vase"],
    "Liabilities:Sellers:Copper Finch": ["Saucepan", "Chef's knife", "Pepper mill"],
    "Liabilities:Sellers:Fern and Loom": ["Wool blanket", "Linen tablecloth", "Hammock"],
    "Liabilities:Sellers:Lantern Row": ["Desk lamp", "Paper shade", "Candlesticks"],
    "Liabilities:Sellers:Oxbow Leather": ["Satchel", "Belt", "Card case"],
    "Liabilities:Sellers:Tall Grass Tea": ["Tea sampler", "Mate gourd", "Kettle"],
}
"""The sellers who trade all year, and what each sells."""

WALLETS = [
    f"Liabilities:Wallets:{colour}-{bird}"
    for colour in ("amber", "indigo", "olive", "silver")
    for bird in ("egret", "ibis", "lapwing", "rhea", "tanager", "toucan")
]
"""The customers who buy all year."""

NEW_WALLET = "Liabilities:Wallets:coral-plover"
NEW_SELLER = "Liabilities:Sellers:Paper Heron"

_TYPES = {
    "Assets": AccountType.ASSET,
    "Liabilities": AccountType.LIABILITY,
    "Equity": AccountType.EQUITY,
    "Income": AccountType.INCOME,
    "Expenses": AccountType.EXPENSE,
}
_OWN = [EQUIPMENT, LOAN, CAPITAL, COMMISSION, SUBSCRIPTIONS, ADVERTISING]
_COSTS = [CARD_FEES, DEPRECIATION, HOSTING, INTEREST, MARKETING, RENT, SUPPLIES, WAGES]


def load(ledger: Ledger) -> None:
    for code in (OPERATING, CLIENT_FUNDS):
        _open(ledger, code, Policy.EXTERNAL, Flags.USER_1)
    for code in (*WALLETS, NEW_WALLET):
        _open(ledger, code, Policy.NO_OVERDRAFT, Flags.USER_0)
    for code in (*GOODS, NEW_SELLER, ESCROW, PAYOUTS, SALES_TAX):
        _open(ledger, code, Policy.NO_OVERDRAFT)
    for code in (*_OWN, *_COSTS):
        _open(ledger, code, Policy.SYSTEM)
    # A ceiling of zero keeps a debit balance from turning: the box cannot be spent past empty.
    ledger.create_account(
        PETTY_CASH, name="Petty cash", type=AccountType.ASSET, policy=Policy.SYSTEM, ceilings={"USD": 0}
    )


def name_of(code: str) -> str:
    return code.rpartition(":")[2]


def _open(ledger: Ledger, code: str, policy: Policy, flags: int = 0) -> None:
    ledger.create_account(
        code, name=name_of(code), type=_TYPES[code.partition(":")[0]], policy=policy, flags=flags
    )
