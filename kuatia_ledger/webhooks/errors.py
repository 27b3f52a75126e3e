from ..core.errors import LedgerError


class UnknownEndpoint(LedgerError):
    """No webhook endpoint has that id."""

    code = "unknown_endpoint"


ALL = (UnknownEndpoint,)
