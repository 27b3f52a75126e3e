from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from django.utils.translation import gettext_lazy as _

from ..extensions import OptionalApp, Tab
from . import conf, permissions
from .core.kinds import OWN_SUBJECT
from .errors import UnknownEndpoint

if TYPE_CHECKING:
    from django.db.models import Model

    from ..admin.sections import Route
    from ..admin.tasks import Task
    from ..admin.widgets.screens import Screen
    from ..api.plumbing.operations import Resource
    from ..audit.verification import Check
    from ..core.errors import LedgerError
    from ..ledger import Ledger


class WebhooksConfig(OptionalApp):
    default = True
    name = "kuatia_ledger.webhooks"
    label = "kuatia_ledger_webhooks"
    verbose_name = _("Ledger webhooks")

    tab = Tab("webhooks", _("Webhooks"), "webhooks_endpoint_changelist", permissions.MANAGE)
    settings = tuple(conf.DEFAULTS)
    grants = {"controller": [permissions.MANAGE]}
    event_subjects = {OWN_SUBJECT: _("Webhooks")}

    def ready(self) -> None:
        from . import checks  # noqa: F401

        super().ready()

    def admin_routes(self) -> Mapping[type["Model"], Sequence["Route"]]:
        from .screens.routes import ROUTES

        return ROUTES

    def tasks(self, screen: "Screen") -> Iterable["Task"]:
        from .screens.pages import tasks

        return tasks(screen)

    def api_resources(self) -> Mapping[str, type["Resource"]]:
        from .api import Webhooks

        return {"webhooks": Webhooks}

    def refusals(self) -> Iterable[type["LedgerError"]]:
        return [UnknownEndpoint]

    def upkeep(self, ledger: "Ledger", stopping: Callable[[], bool]) -> None:
        from .upkeep import tidy

        tidy(ledger.using, stopping)

    def audit_checks(self) -> Mapping[str, "Check"]:
        from .audit import check_cursors

        return {"webhooks": check_cursors}
