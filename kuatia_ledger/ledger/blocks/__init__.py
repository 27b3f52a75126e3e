"""`ledger.atomic()`."""
