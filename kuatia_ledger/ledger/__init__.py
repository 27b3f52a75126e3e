"""The operations behind `Ledger`. Each one loads, asks the core, and writes."""

from .blocks import Block
from .facade import Ledger
from .upkeep import Upkeep

__all__ = ["Block", "Ledger", "Upkeep"]
