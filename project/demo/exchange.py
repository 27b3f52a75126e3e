"""An exchange: a wallet deposits dollars, trades half of them for euros, and withdraws the euros."""

from kuatia_ledger import Flags, Ledger, Policy, TransferBuilder

WALLETS, BANKS = Flags.USER_0, Flags.USER_1


def load(ledger: Ledger) -> None:
    wallet = ledger.create_account("exchange:wallet", name="Trader's wallet", flags=WALLETS)
    bank = ledger.create_account("exchange:bank", name="Exchange's bank", policy=Policy.EXTERNAL, flags=BANKS)
    pool = ledger.create_account("exchange:pool", name="Liquidity pool", policy=Policy.SYSTEM)
    deposits = ledger.create_book("deposits", assets=["USD", "EUR"], flags=WALLETS | BANKS)
    trading = ledger.create_book("trading", assets=["USD", "EUR"], flags=WALLETS, accounts=[pool])

    ledger.deposit(wallet, "USD", 10_000_00, external=bank, book=deposits, description="Deposit of dollars")
    trade = TransferBuilder().pay(wallet, pool, "USD", 5_000_00).pay(pool, wallet, "EUR", 4_600_00)
    ledger.commit(trade.build(book=trading, description="Dollars for euros at 0.92"))
    ledger.withdraw(wallet, "EUR", 4_600_00, external=bank, book=deposits, description="Withdrawal of euros")
