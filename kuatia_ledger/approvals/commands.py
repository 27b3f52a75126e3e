"""Deciding is the second person's own act, and checks its user itself. A request is carried out as its maker's."""

from ..people import exempt
from . import decisions

COMMANDS = exempt([], decisions.approve, decisions.reject, decisions.withdraw)
