"""The refusals, so that `from kuatia_ledger.errors import InsufficientFunds` works."""

from .core.errors import *  # noqa: F403
