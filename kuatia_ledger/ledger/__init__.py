"""The operations behind `Ledger`. Each one loads, asks the core, and writes."""

from .facade import Ledger

__all__ = ["Ledger"]
