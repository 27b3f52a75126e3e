"""Bank reconciliation: proof that the books agree with the bank. Start with `Reconciliation`."""

from typing import TYPE_CHECKING

from ..core.exports import lazily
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

__getattr__ = lazily(
    __name__,
    {
        ".facade": "Reconciliation",
        ".operations.imports.previewing": "Preview",
        ".operations.imports.records": "Imported",
        ".operations.imports.withdrawing": "Withdrawn",
        ".operations.reports": "Report",
        ".reading": "read_statements",
        ".reading.results": "Answer Column Doubt",
        ".reading.statements": "Layout Line Statement",
    },
)
