"""The ways in which credits say no, beyond the ledger's own. A refusal means that nothing moved."""

from ..core.errors import InvalidValue


class UnknownGrant(InvalidValue):
    """The wallet has no grant with that id."""

    code = "unknown_grant"


ALL = (UnknownGrant,)
