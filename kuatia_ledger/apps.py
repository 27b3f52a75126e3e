from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate, post_save, pre_migrate
from django.utils.translation import gettext_lazy as _


class KuatiaLedgerConfig(AppConfig):
    name = "kuatia_ledger"
    verbose_name = _("Ledger")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from . import checks, conf, sql  # noqa: F401
        from .core import details
        from .models import Transfer, query_caches
        from .models.arithmetic import teach_expressions
        from .models.sqlite import teach_open_connections, teach_sqlite
        from .models.transfer_links import teach_links
        from .sql import migrating, texts, triggers
        from .store.fixtures import advance_sequence

        connection_created.connect(teach_sqlite)
        teach_open_connections()
        query_caches.exempt_tables()
        teach_expressions()
        teach_links()
        details.name_users_by(conf.actor_of_user)
        post_save.connect(advance_sequence, sender=Transfer)
        files = (
            "accounts.sql",
            "commit.sql",
            "batch.sql",
            "operations.sql",
            "reads.sql",
            "guards.sql",
            "erasure.sql",
        )
        sql.register(self.label, triggers.TRIGGERS, sql.functions(sql.__name__, *files), texts.ERASABLE)
        pre_migrate.connect(migrating.before_migrate, sender=self)
        post_migrate.connect(migrating.after_migrate, sender=self)
