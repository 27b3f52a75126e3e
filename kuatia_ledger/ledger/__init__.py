"""The operations behind `Ledger`. Each one loads, asks the core, and writes."""

from .blocks.block import Block
from .facade import Ledger
from .rules import Proposal, rule
from .upkeep.steps import Upkeep

__all__ = ["Block", "Ledger", "Proposal", "Upkeep", "rule"]
