"""The bar above every screen: an accountant's daily work, and a menu each for operations and for setting up."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from . import extensions
from .extensions import Tab
from .widgets.labels import Words

MENUS = {"operations": _("Operations"), "setup": _("Set-up")}
_BEFORE_THE_APPS = (
    Tab("journal", _("Journal"), "transfer_changelist"),
    Tab("accounts", _("Accounts"), "account_changelist"),
    Tab("reports", _("Reports"), "account_balance_sheet"),
    Tab("holds", _("Holds"), "hold_changelist", menu="operations"),
    Tab("sagas", _("Sagas"), "saga_changelist", menu="operations"),
    Tab("events", _("Events"), "event_changelist", menu="operations"),
    Tab("erasures", _("Erasures"), "erasure_changelist", menu="operations"),
    Tab("assets", _("Assets"), "asset_changelist", menu="setup"),
    Tab("books", _("Books"), "book_changelist", menu="setup"),
)
_PERIODS = Tab("periods", _("Periods"), "periodchange_changelist")


def grouped(user: Any, using: str | None) -> list[tuple[Words, list[Tab]]]:
    """The tabs that stand in the bar, under no label, and then each menu."""
    optional = (
        app.shown_tab(app.tab, using) for app in extensions.installed() if user.has_perm(app.tab.permission)
    )
    tabs = [*_BEFORE_THE_APPS, *filter(None, optional), _PERIODS]
    labelled: dict[str, Words] = {"": "", **MENUS}
    return [(label, [tab for tab in tabs if tab.menu == menu]) for menu, label in labelled.items()]
