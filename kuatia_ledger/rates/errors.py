"""The ways in which rates say no. A refusal means that nothing was stored."""

from ..core.errors import InvalidValue, LedgerError


class MissingRate(LedgerError):
    """No rate from `base` to `quote` is recent enough for the `day`. Enter or import one."""

    code = "missing_rate"


class UnreadableRates(InvalidValue):
    """The file has no rates that can be read for certain. `problem` names the fault, and `line` its place."""

    code = "unreadable_rates"


ALL = (MissingRate, UnreadableRates)
