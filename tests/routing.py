import os


class LedgerRouter:
    """Sends the ledger to the database under test. Users and the rest stay on `default`."""

    alias = os.environ.get("KUATIA_TEST_ALIAS", "default")

    def db_for_write(self, model, **hints):
        if not model._meta.app_label.startswith("kuatia_ledger"):
            return None
        instance = hints.get("instance")
        return (instance is not None and instance._state.db) or LedgerRouter.alias

    db_for_read = db_for_write

    def allow_migrate(self, db, app_label, **hints):
        return db == "default" or app_label.startswith("kuatia_ledger")
