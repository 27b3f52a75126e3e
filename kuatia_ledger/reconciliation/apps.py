from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from importlib.util import find_spec
from typing import TYPE_CHECKING

from django.core.exceptions import ImproperlyConfigured
from django.utils.translation import gettext_lazy as _

from .. import sql
from ..core.errors import LedgerError
from ..extensions import OptionalApp, Tab
from . import errors
from .permissions import RECONCILE

if TYPE_CHECKING:
    from django.db.models import Model

    from ..admin.sections import Route
    from ..admin.tasks import Task
    from ..admin.widgets.cells import Cell
    from ..admin.widgets.labels import Words
    from ..admin.widgets.screens import Screen
    from ..api.plumbing.operations import Resource
    from ..audit.verification import Check
    from ..models import Transfer
    from ..writes import Write


class ReconciliationConfig(OptionalApp):
    default = True
    name = "kuatia_ledger.reconciliation"
    label = "kuatia_ledger_reconciliation"
    verbose_name = _("Bank reconciliation")

    tab = Tab("reconciliation", _("Reconcile"), "reconciliation_bankaccount_changelist")
    grants = {"accountant": [RECONCILE], "controller": [RECONCILE]}
    event_subjects = {"reconciliation": _("Reconciliation")}

    def import_models(self) -> None:
        # Not a system check, since the admin imports the readers before any check runs.
        if not all(map(find_spec, ("defusedxml", "mt940"))):
            raise ImproperlyConfigured('Reconciliation needs: pip install "kuatia-ledger[reconciliation]"')
        super().import_models()

    def ready(self) -> None:
        super().ready()
        sql.register(self.label, _guards(self.label))

    def admin_routes(self) -> Mapping[type["Model"], Sequence["Route"]]:
        from .screens.routes import ROUTES

        return ROUTES

    def tasks(self, screen: "Screen") -> Iterable["Task"]:
        from .screens import tasks

        return tasks.unmatched(screen)

    def checklist(self, screen: "Screen", through: date) -> Iterable["Task"]:
        from .screens import tasks

        return tasks.not_signed_off(screen, through)

    def transfer_facts(self, screen: "Screen", transfer: "Transfer") -> Iterable[tuple["Words", "Cell"]]:
        from .screens import tasks

        return tasks.matches_of(screen, transfer)

    def writes(self) -> Mapping[str, "Write"]:
        from .writes import WRITES

        return WRITES

    def api_resources(self) -> Mapping[str, type["Resource"]]:
        from .api.bank_accounts import BankAccounts

        return {"bank-accounts": BankAccounts}

    def refusals(self) -> Iterable[type[LedgerError]]:
        return errors.ALL

    def audit_checks(self) -> Mapping[str, "Check"]:
        from .audit import check_reconciliation

        return {"reconciliation": check_reconciliation}


def _guards(label: str) -> Iterator[sql.Trigger]:
    for table in ("importedstatement", "statementline", "openingposition"):
        yield from sql.append_only(f"{label}_{table}")
    act = ("bank_account_id", "actor", "recorded_at", "day")
    for table, columns in {
        "bankaccount": ("account_id", "asset_id"),
        "match": (*act, "rule", "posted_seq"),
        "matchedline": ("match_id", "statement_line_id", "journal_line_id"),
        "signoff": (*act, "book_balance", "statement_balance", "outstanding", "unmatched", "last_match"),
    }.items():
        yield from sql.never_deleted(f"{label}_{table}")
        yield sql.fixed(f"{label}_{table}", "id", *columns)
