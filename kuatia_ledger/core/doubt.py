"""Whether a saga's step may have happened, and what the saga does about that.

Undoing the earlier steps is safe only while it is certain that the failed one did not happen.
"""

from enum import Enum, auto
from typing import NamedTuple


class Outcome(Enum):
    """How one try of a step ended."""

    DONE = auto()
    PAUSED = auto()
    NEVER = auto()
    """It did not happen, on this try or on any earlier one."""
    FAILED = auto()
    """This try did nothing, which says nothing of the earlier ones."""
    UNKNOWN = auto()
    """It may have happened, as after a timeout."""


class Move(Enum):
    GO_ON = auto()
    PAUSE = auto()
    COMPENSATE = auto()
    ASK_A_PERSON = auto()


class Verdict(NamedTuple):
    in_doubt: bool
    move: Move


CLEAR, IN_DOUBT = False, True

AFTER: dict[tuple[bool, Outcome], Verdict] = {
    (CLEAR, Outcome.DONE): Verdict(CLEAR, Move.GO_ON),
    (CLEAR, Outcome.PAUSED): Verdict(CLEAR, Move.PAUSE),
    (CLEAR, Outcome.NEVER): Verdict(CLEAR, Move.COMPENSATE),
    (CLEAR, Outcome.FAILED): Verdict(CLEAR, Move.COMPENSATE),
    (CLEAR, Outcome.UNKNOWN): Verdict(IN_DOUBT, Move.ASK_A_PERSON),
    (IN_DOUBT, Outcome.DONE): Verdict(CLEAR, Move.GO_ON),
    (IN_DOUBT, Outcome.PAUSED): Verdict(IN_DOUBT, Move.PAUSE),
    (IN_DOUBT, Outcome.NEVER): Verdict(CLEAR, Move.COMPENSATE),
    (IN_DOUBT, Outcome.FAILED): Verdict(IN_DOUBT, Move.ASK_A_PERSON),
    (IN_DOUBT, Outcome.UNKNOWN): Verdict(IN_DOUBT, Move.ASK_A_PERSON),
}
"""By the doubt before a try and its outcome: the doubt after it, and the saga's move if that try was the last."""
