from django.apps import AppConfig
from django.core import checks
from django.utils.translation import gettext_lazy as _

from .. import signals, sql
from . import conf


class RatesConfig(AppConfig):
    name = "kuatia_ledger.rates"
    label = "kuatia_ledger_rates"
    verbose_name = _("Exchange rates")
    default_auto_field = "django.db.models.BigAutoField"
    extends_ledger = True

    def ready(self) -> None:
        signals.register("rate", "set corrected withdrawn imported")
        checks.register(conf.check_settings)
        sql.register(
            self.label,
            [*sql.append_only(f"{self.label}_ratechange"), *sql.append_only(f"{self.label}_quote")],
            erasable=[sql.Erasable(self.get_model("RateChange"), ("actor",))],
        )
