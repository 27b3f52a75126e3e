"""The audit: everything that the ledger promises about its rows, checked again from the rows alone."""

from .caches import rebuild_caches
from .results import Cycle, Erased, Head, Problem, Verification, last_result
from .verification import verify

__all__ = ["Cycle", "Erased", "Head", "Problem", "Verification", "last_result", "rebuild_caches", "verify"]
