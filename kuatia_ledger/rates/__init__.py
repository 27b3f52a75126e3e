"""Exchange rates, and the financial statements in one currency. Start with `Rates`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import errors
from .table import Quoted, Rate

if TYPE_CHECKING:
    from .facade import Rates

__all__ = ["Quoted", "Rate", "Rates", "errors"]

_HOMES = {"Rates": ".facade"}


def __getattr__(name: str) -> Any:
    # These need the models, and Django imports this package before they can be loaded.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
