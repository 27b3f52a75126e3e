"""Second-person approval: what the rules name is done only once another user agrees."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import errors
from .signals import approval_changed

if TYPE_CHECKING:
    from .concerns import waiting_on
    from .decisions import approve, reject, withdraw

__all__ = ["approval_changed", "approve", "errors", "reject", "waiting_on", "withdraw"]


def __getattr__(name: str) -> Any:
    # These need the models, and Django imports this package before they can be loaded.
    if name in __all__:
        return getattr(import_module(".concerns" if name == "waiting_on" else ".decisions", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
