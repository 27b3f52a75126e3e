from collections.abc import Iterator
from importlib.util import find_spec

from django.apps import AppConfig
from django.core.exceptions import ImproperlyConfigured
from django.utils.translation import gettext_lazy as _

from .. import signals, sql


class ReconciliationConfig(AppConfig):
    name = "kuatia_ledger.reconciliation"
    label = "kuatia_ledger_reconciliation"
    verbose_name = _("Bank reconciliation")
    default_auto_field = "django.db.models.BigAutoField"
    extends_ledger = True

    def import_models(self) -> None:
        # Not a system check, since the admin imports the readers before any check runs.
        if not all(map(find_spec, ("defusedxml", "mt940"))):
            raise ImproperlyConfigured('Reconciliation needs: pip install "kuatia-ledger[reconciliation]"')
        super().import_models()

    def ready(self) -> None:
        signals.register(
            "reconciliation",
            "file_imported imported import_withdrawn lines_withdrawn lines_restored "
            "started matched unmatched signed_off withdrawn",
        )
        sql.register(self.label, _guards(self.label), erasable=list(self._texts()))

    def _texts(self) -> Iterator[sql.Erasable]:
        model, undoing = self.get_model, ("undone_by", "undone_because")
        yield sql.Erasable(model("ImportedFile"), ("actor", "name"))
        yield sql.Erasable(model("Withdrawal"), ("actor", "reason"))
        yield sql.Erasable(model("OpeningPosition"), ("actor",))
        yield sql.Erasable(
            statement := model("ImportedStatement"), ("actor", "name"), changing=["withdrawal_id"]
        )
        yield sql.Erasable(
            model("StatementLine"), ("description", "reference"), key="statement_id", part_of=statement
        )
        for name in ("Match", "SignOff"):
            yield sql.Erasable(
                model(name),
                ("actor", *undoing),
                changing=("undone_at", *undoing),
                ended=lambda row: row["undone_at"] is not None,
            )


def _guards(label: str) -> Iterator[sql.Trigger]:
    for table in ("importedfile", "withdrawal", "openingposition"):
        yield from sql.append_only(f"{label}_{table}")
    for table, changing in {
        "importedstatement": "withdrawal_id",
        "statementline": "withdrawal_id",
        "signoff": "undone_at, undone_by, undone_because",
    }.items():
        old, new = (f"to_jsonb({row}) - '{{{changing}}}'::text[]" for row in ("OLD", "NEW"))
        yield from sql.never_deleted(f"{label}_{table}")
        yield sql.fixed(f"{label}_{table}")._replace(each=f"FOR EACH ROW WHEN ({old} <> {new})")
    for table, columns in {
        "bankaccount": ("account_id", "asset_id"),
        "match": ("bank_account_id", "actor", "recorded_at", "day", "rule", "posted_seq"),
        "matchedline": ("match_id", "statement_line_id", "journal_line_id"),
    }.items():
        yield from sql.never_deleted(f"{label}_{table}")
        yield sql.fixed(f"{label}_{table}", "id", *columns)
