"""Background work, which keeps the ledger quick and tidy."""
