"""Reading needs only the permission to view the ledger. Everything else here needs this one."""

RECONCILE = "kuatia_ledger_reconciliation.reconcile"

GRANTS = {"accountant": [RECONCILE], "controller": [RECONCILE]}
