"""The host project: its settings, its route and its rule."""

from datetime import date

from django.urls import include, path
from django.utils.functional import SimpleLazyObject

from kuatia_ledger import errors

THRESHOLDS = {1: 10, 2: 30}
"""More than so many cents need so many approvers."""
LIMITED = "limited"

SETTINGS = {
    "INSTALLED_APPS": [
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "kuatia_ledger",
        *(f"kuatia_ledger.{name}" for name in ("approvals", "reconciliation", "webhooks")),
    ],
    "ROOT_URLCONF": __name__,
    "ALLOWED_HOSTS": ["testserver"],
    "SECRET_KEY": "only for tests",
    "TIME_ZONE": "UTC",
    "KUATIA_LEDGER": {
        "LEASE_SECONDS": 2,
        "APPROVALS": [
            {"actions": ["transfer"], "above": {"USD": f"0.{most}"}, "approvers": approvers}
            for approvers, most in THRESHOLDS.items()
        ],
        "WEBHOOK_ALLOWED_NETWORKS": ["127.0.0.1/32"],
        "WEBHOOK_TIMEOUT_SECONDS": 3,
        "WEBHOOK_RETRY_SECONDS": 1,
    },
}
RULES = [f"{__name__}.allowance"]

# The API can be imported only once Django is set up.
urlpatterns = SimpleLazyObject(lambda: [path("api/", include("kuatia_ledger.api.urls"))])


def allowance(proposal):
    """Each payment of the limited account says how much that account may have paid in all."""
    for line in proposal.lines:
        if line.account == LIMITED and line.amount < 0:
            paid = proposal.debited(LIMITED, "USD", date(2000, 1, 1))
            if paid - line.amount > proposal.details.metadata["allowance"]:
                raise errors.Refused("over the allowance", reason="allowance")
