from .decisions import expire_overdue

JOBS = {"kuatia_ledger.approvals": expire_overdue}
