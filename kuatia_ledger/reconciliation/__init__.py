"""Bank reconciliation: proof that the books agree with the bank. Start with `Reconciliation`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import errors

if TYPE_CHECKING:
    from .facade import Reconciliation
    from .operations.importing import Imported
    from .operations.reports import Report
    from .reading import read_statements
    from .reading.statements import Layout, Line, Statement

__all__ = ["Imported", "Layout", "Line", "Reconciliation", "Report", "Statement", "errors", "read_statements"]

_HOMES = {
    "Imported": ".operations.importing",
    "Layout": ".reading.statements",
    "Line": ".reading.statements",
    "Reconciliation": ".facade",
    "Report": ".operations.reports",
    "Statement": ".reading.statements",
    "read_statements": ".reading",
}


def __getattr__(name: str) -> Any:
    # These need the models, and Django imports this package before they can be loaded.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
