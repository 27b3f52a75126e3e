from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _

from .. import signals, sql
from .signals import SUBJECT, credits_changed

_TERMS = (
    *("id", "account_id", "wallet_id", "transfer_seq", "source_id", "lapses_to_id"),
    *("amount", "priority", "starts_at", "expires_at"),
)


class CreditsConfig(AppConfig):
    name = "kuatia_ledger.credits"
    label = "kuatia_ledger_credits"
    verbose_name = _("Ledger credits")
    default_auto_field = "django.db.models.BigAutoField"
    extends_ledger = True

    def ready(self) -> None:
        signals.register(SUBJECT, "granted lapsed revoked low", credits_changed)
        wallet, grant, lapse = (f"{self.label}_{table}" for table in ("wallet", "grant", "lapse"))
        revived = "FOR EACH ROW WHEN (OLD.revoked_at IS NOT NULL)"
        guards = [
            *sql.never_deleted(wallet),
            sql.fixed(wallet, "id", "account_id", "asset_id"),
            *sql.never_deleted(grant),
            sql.fixed(grant, *_TERMS),
            sql.Trigger(grant, "kuatia_no_revival", "BEFORE UPDATE OF revoked_at", revived),
            *sql.append_only(lapse),
        ]
        sql.register(self.label, guards, sql.functions(self.name, "wallets.sql"))
