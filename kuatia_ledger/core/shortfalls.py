"""Whether a refusal for want of funds, or of room under a ceiling, is final."""

from enum import Enum, auto
from typing import NamedTuple

from .errors import FundsReserved, LedgerError


class Funds(NamedTuple):
    """`overdue` would become available by freeing what has expired; `tied_change`, by finalizing reservations."""

    available: int = 0
    overdue: int = 0
    tied_change: int = 0


class Verdict(Enum):
    FINAL = auto()
    WAIT = auto()
    """There is more than the load found. Try again, and wait for whoever has it locked."""
    FREE = auto()
    """Free what has expired, and try again."""
    TIED_UP = auto()
    """The funds are there, but only once a reservation has returned its change."""


def verdict(shortfall: int, found: int, now: Funds, *, waited: bool = True, freed: bool = False) -> Verdict:
    """`found` is what the load found available, and `now` a later look that takes no lock.

    `waited` and `freed` say what the call has done already.
    """
    missing = found + shortfall - now.available
    # Even if that is not enough, so that the refusal will give the true figure.
    if missing <= 0 or (now.available > found and not waited):
        return Verdict.WAIT
    overdue = 0 if freed else now.overdue
    if missing <= overdue:
        return Verdict.FREE
    return Verdict.TIED_UP if missing <= overdue + now.tied_change else Verdict.FINAL


def told(refusal: LedgerError, given: Verdict) -> LedgerError:
    """The refusal as its caller is to hear it."""
    if given is not Verdict.TIED_UP:
        return refusal
    message = f"{refusal.message}, until a reservation returns its change; try again"
    reserved = FundsReserved(message, field=refusal.field, **refusal.facts)
    reserved.index = refusal.index
    return reserved
