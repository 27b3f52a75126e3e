"""The host project: its settings and its route."""

from django.urls import include, path
from django.utils.functional import SimpleLazyObject

THRESHOLDS = {1: 10, 2: 30}
"""More than so many cents need so many approvers."""

SETTINGS = {
    "INSTALLED_APPS": [
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "kuatia_ledger",
        *(
            f"kuatia_ledger.{name}"
            for name in ("approvals", "credits", "rates", "reconciliation", "webhooks")
        ),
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

# The API can be imported only once Django is set up.
urlpatterns = SimpleLazyObject(lambda: [path("api/", include("kuatia_ledger.api.urls"))])
