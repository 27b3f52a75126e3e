"""An endpoint is told of the whole ledger, so whoever manages one must also be allowed to view it."""

MANAGE = "kuatia_ledger_webhooks.manage_webhooks"

GRANTS = {"controller": [MANAGE]}
