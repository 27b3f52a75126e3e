"""The ledgers that are compared. Each module runs in worker processes only, and has the same functions.

`install()` makes the tables. `open_accounts(workload, wallets)` opens the workload's own accounts and these
wallets. `attach(workload)` readies a worker, as one that has been serving for a while would be. `send(workload,
payments)` commits one call's payments. `balances()` gives every balance in cents, by account code.
"""
