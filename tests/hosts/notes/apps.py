from django.apps import AppConfig

from kuatia_ledger import signals


class Notes(AppConfig):
    name = "tests.hosts.notes"
    label = "kuatia_ledger_notes"
    extends_ledger = True

    def ready(self):
        signals.register("note", "taken")
