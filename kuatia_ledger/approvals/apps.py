from collections.abc import Iterator

from django.apps import AppConfig
from django.core import checks
from django.utils.translation import gettext_lazy as _

from .. import signals, sql
from . import conf
from .signals import SUBJECT, approval_changed


class ApprovalsConfig(AppConfig):
    name = "kuatia_ledger.approvals"
    label = "kuatia_ledger_approvals"
    verbose_name = _("Ledger approvals")
    default_auto_field = "django.db.models.BigAutoField"
    extends_ledger = True

    def ready(self) -> None:
        signals.register(
            SUBJECT, "requested approved refused executed rejected withdrawn expired", approval_changed
        )
        checks.register(conf.check_rules)
        checks.register(conf.check_accounts, checks.Tags.database)
        texts = [
            sql.Erasable(
                self.get_model("Request"), ("actor", "key", "file"), ("arguments", "effect_json", "summary")
            ),
            sql.Erasable(self.get_model("Decision"), ("actor", "reason")),
        ]
        sql.register(self.label, _guards(self.label), sql.functions(self.name, "guards.sql"), texts)


def _guards(label: str) -> Iterator[sql.Trigger]:
    for table in ("request", "decision", "product", "tally"):
        yield from sql.append_only(f"{label}_{table}")
    # At commit, so that `loaddata` can bring the rows in any order.
    yield sql.Trigger(
        f"{label}_decision",
        "kuatia_sound_insert",
        "AFTER INSERT",
        call="kuatia_check_decision()",
        deferred=True,
    )
