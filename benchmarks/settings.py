"""The example host, as it would be deployed."""

from project.settings import *  # noqa: F403

ALLOWED_HOSTS = ["testserver"]
KUATIA_LEDGER = KUATIA_LEDGER | {"APPROVALS": []}  # noqa: F405
