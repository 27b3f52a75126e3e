"""The operations behind `Ledger`. Each one loads, asks the core, and writes."""

from .blocks.block import Block
from .erasure.runs import ErasurePlan
from .facade import Ledger
from .rules import Proposal, rule
from .upkeep.steps import Upkeep

__all__ = ["Block", "ErasurePlan", "Ledger", "Proposal", "Upkeep", "rule"]
