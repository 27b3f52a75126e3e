"""Prepaid and promotional credit, in grants that expire. Add "kuatia_ledger.credits" to `INSTALLED_APPS`."""

from typing import TYPE_CHECKING

from ..core.exports import lazily
from .signals import credits_changed

if TYPE_CHECKING:
    from .facade import Credits
    from .reports import Report, report

__all__ = ["Credits", "Report", "credits_changed", "report"]


__getattr__ = lazily(__name__, {".facade": "Credits", ".reports": "Report report"})
