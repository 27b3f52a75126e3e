"""The ways in which rates say no. A refusal means that nothing was stored."""

from ..core.errors import LedgerError


class MissingRate(LedgerError):
    """No rate from `base` to `quote` is recent enough for the `day`. Enter or import one."""

    code = "missing_rate"


ALL = (MissingRate,)
