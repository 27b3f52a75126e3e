"""Prepaid and promotional credit, in grants that expire. Add "kuatia_ledger.credits" to `INSTALLED_APPS`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .signals import credits_changed

if TYPE_CHECKING:
    from .facade import Credits
    from .reports import Report, report

__all__ = ["Credits", "Report", "credits_changed", "report"]


def __getattr__(name: str) -> Any:
    # These need the models, and Django imports this package before they can be loaded.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".facade" if name == "Credits" else ".reports", __name__), name)
