"""Whether a ledger needs somebody: a few bounded reads, for a monitor, a command, a route and the overview."""

from .checking import check
from .findings import Health, Problem

__all__ = ["Health", "Problem", "check"]
