"""Settings under which a stall, a retry and a dead worker's lease each take a moment."""

from tests.settings import *  # noqa: F403

KUATIA_LEDGER = KUATIA_LEDGER | {  # noqa: F405
    "LEASE_SECONDS": 0.2,
    "WEBHOOK_TIMEOUT_SECONDS": 0.3,
    "WEBHOOK_RETRY_SECONDS": 0.005,
}
