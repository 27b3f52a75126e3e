from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_save
from django.utils.translation import gettext_lazy as _


class KuatiaLedgerConfig(AppConfig):
    name = "kuatia_ledger"
    verbose_name = _("Ledger")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from . import checks  # noqa: F401
        from .models import Transfer
        from .models.sqlite import teach_open_connections, teach_sqlite
        from .store.fixtures import advance_sequence

        connection_created.connect(teach_sqlite)
        teach_open_connections()
        post_save.connect(advance_sequence, sender=Transfer)
