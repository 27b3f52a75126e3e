from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _

from .. import signals
from .core.kinds import OWN_SUBJECT


class WebhooksConfig(AppConfig):
    name = "kuatia_ledger.webhooks"
    label = "kuatia_ledger_webhooks"
    verbose_name = _("Ledger webhooks")
    default_auto_field = "django.db.models.BigAutoField"
    extends_ledger = True

    def ready(self) -> None:
        from . import checks  # noqa: F401

        signals.register(
            OWN_SUBJECT, "created updated rotated disabled enabled replayed test_requested removed gave_up"
        )
