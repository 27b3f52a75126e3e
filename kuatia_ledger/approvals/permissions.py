"""Making a request takes only the permissions of what it asks for. Deciding one takes this."""

APPROVE = "kuatia_ledger_approvals.approve_requests"

GRANTS = {"controller": [APPROVE]}
