"""Reading rates and reports needs only the permission to view the ledger."""

MANAGE = "kuatia_ledger_rates.manage_rates"

GRANTS = {"accountant": [MANAGE], "controller": [MANAGE]}
