"""Every error code that a reply can carry, with its HTTP status and its meaning."""

import inspect
from itertools import chain
from typing import Any, NamedTuple

from ... import conf
from ...core import errors


class Code(NamedTuple):
    status: int
    meaning: str


_OWN = {
    "malformed_request": Code(400, "The body is not one JSON object, or the request cannot be read."),
    "missing_field": Code(400, "A required field or parameter is absent."),
    "unknown_field": Code(400, "The body has a field that this operation does not take."),
    "unknown_parameter": Code(400, "The query has a parameter that this operation does not take."),
    "not_authenticated": Code(401, "The credentials are absent or wrong."),
    "permission_denied": Code(403, "The user lacks a permission."),
    "out_of_scope": Code(403, "The request reaches beyond the user's own accounts."),
    "not_found": Code(404, "Nothing that the user may see has the id in the URL."),
    "method_not_allowed": Code(405, "The route does not have this method."),
    "request_too_large": Code(413, "The body is larger than the API reads."),
    "unsupported_media_type": Code(415, "The body is not sent as `application/json`."),
    "throttled": Code(429, "One of the host's throttles refused the request."),
}

# Wrong whatever the books hold. Any other refusal conflicts with their present state.
_BAD_INPUT = (
    errors.InvalidAmount,
    errors.InvalidValue,
    errors.InvalidDate,
    errors.InvalidPolicy,
    errors.LimitExceeded,
    errors.SelfPayment,
    errors.EmptyTransfer,
    errors.Unbalanced,
    errors.UnknownAccount,
    errors.UnknownAsset,
    errors.UnknownBook,
    errors.ReservedAccount,
)
_NEVER_SENT = (errors.LedgerError, errors.ReadOnlyRecord)


def status_of(kind: type[errors.LedgerError]) -> int:
    if issubclass(kind, errors.OutcomeUnknown | errors.LedgerUnavailable):
        return 503
    # An optional app's error can name its own.
    return int(getattr(kind, "http_status", 400 if issubclass(kind, _BAD_INPUT) else 409))


CODES = _OWN | {
    kind.code: Code(status_of(kind), inspect.getdoc(kind) or "")
    for kind in (*vars(errors).values(), *chain(*conf.declared("errors", "ALL")))
    if isinstance(kind, type) and issubclass(kind, errors.LedgerError) and kind not in _NEVER_SENT
}


class Refusal(Exception):
    """A request that the API turns down by itself, before the ledger is asked."""

    def __init__(self, code: str, message: str, *, field: str | None = None, **facts: Any) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.field = field
        self.facts = facts
