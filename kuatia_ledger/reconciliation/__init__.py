"""Bank reconciliation: proof that the books agree with the bank. Start with `Reconciliation`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import errors

if TYPE_CHECKING:
    from .facade import Reconciliation
    from .operations.imports.previewing import Preview
    from .operations.imports.records import Imported
    from .operations.imports.withdrawing import Withdrawn
    from .operations.reports import Report
    from .reading import read_statements
    from .reading.results import Answer, Column, Doubt
    from .reading.statements import Layout, Line, Statement

__all__ = [
    "Answer",
    "Column",
    "Doubt",
    "Imported",
    "Layout",
    "Line",
    "Preview",
    "Reconciliation",
    "Report",
    "Statement",
    "Withdrawn",
    "errors",
    "read_statements",
]

_HOMES = {
    "Answer": ".reading.results",
    "Column": ".reading.results",
    "Doubt": ".reading.results",
    "Imported": ".operations.imports.records",
    "Layout": ".reading.statements",
    "Line": ".reading.statements",
    "Preview": ".operations.imports.previewing",
    "Reconciliation": ".facade",
    "Report": ".operations.reports",
    "Statement": ".reading.statements",
    "Withdrawn": ".operations.imports.withdrawing",
    "read_statements": ".reading",
}


def __getattr__(name: str) -> Any:
    # These need the models, and Django imports this package before they can be loaded.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
