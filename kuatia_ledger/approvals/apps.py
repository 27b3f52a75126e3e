from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from django.core import checks
from django.utils.translation import gettext_lazy as _

from .. import sql
from ..extensions import OptionalApp, Tab
from . import conf, errors
from .permissions import APPROVE
from .signals import SUBJECT, approval_changed

if TYPE_CHECKING:
    from django.db.models import Model

    from ..admin.sections import Route
    from ..admin.tasks import Task
    from ..admin.widgets.cells import Cell
    from ..admin.widgets.labels import Words
    from ..admin.widgets.screens import Screen
    from ..api.plumbing.operations import Resource, Shape
    from ..audit.verification import Check
    from ..core.errors import LedgerError
    from ..ledger import Ledger
    from ..models import Transfer
    from ..writes import Call, PersonalLedger

TAB = Tab("approvals", _("Approvals"), "approvals_request_changelist")


class ApprovalsConfig(OptionalApp):
    default = True
    name = "kuatia_ledger.approvals"
    label = "kuatia_ledger_approvals"
    verbose_name = _("Ledger approvals")

    tab = TAB
    settings = (conf.NAME,)
    grants = {"controller": [APPROVE]}
    event_subjects = {SUBJECT: _("Approvals")}
    event_pages = {SUBJECT: ("approvals_request_change", SUBJECT)}
    signal = approval_changed

    def ready(self) -> None:
        super().ready()
        checks.register(conf.check_rules)
        checks.register(conf.check_accounts, checks.Tags.database)
        sql.register(self.label, _guards(self.label), sql.functions(self.name, "guards.sql"))

    def overseer(self) -> Callable[["PersonalLedger", "Call"], Any]:
        from .gate import oversee

        return oversee

    def shown_tab(self, using: str | None) -> Tab | None:
        from .screens import notices

        return notices.counted_tab(TAB, using)

    def admin_routes(self) -> Mapping[type["Model"], Sequence["Route"]]:
        from .screens.routes import ROUTES

        return ROUTES

    def tasks(self, screen: "Screen") -> Iterable["Task"]:
        from .screens import notices

        return notices.waiting(screen)

    def checklist(self, screen: "Screen", through: date) -> Iterable["Task"]:
        from .screens import notices

        return notices.before_closing(screen)

    def transfer_facts(self, screen: "Screen", transfer: "Transfer") -> Iterable[tuple["Words", "Cell"]]:
        from .screens import notices

        return notices.maker_and_checkers(screen, transfer)

    def api_resources(self) -> Mapping[str, type["Resource"]]:
        from .api.approvals import Approvals

        return {"approvals": Approvals}

    def api_replies(self, operation_id: str) -> Mapping[int, tuple[str, "Shape"]]:
        from .api.approvals import replies

        return replies(operation_id)

    def refusals(self) -> Iterable[type["LedgerError"]]:
        return errors.ALL

    def upkeep(self, ledger: "Ledger", stopping: Callable[[], bool]) -> None:
        from ..store import store_for
        from .decisions import expire_overdue

        expire_overdue(store_for(ledger.using), stopping)

    def audit_checks(self) -> Mapping[str, "Check"]:
        from .audit import CHECK, check_approvals

        return {CHECK: check_approvals}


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
