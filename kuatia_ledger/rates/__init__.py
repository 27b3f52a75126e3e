"""Exchange rates, and the financial statements in one currency. Start with `Rates`."""

from typing import TYPE_CHECKING

from ..core.exports import lazily
from . import errors
from .table import Quoted, Rate

if TYPE_CHECKING:
    from .facade import Rates

__all__ = ["Quoted", "Rate", "Rates", "errors"]

__getattr__ = lazily(__name__, {".facade": "Rates"})
