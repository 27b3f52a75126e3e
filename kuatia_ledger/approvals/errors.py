"""The ways in which approvals say no. A refusal means that nothing moved."""

from ..core.errors import InvalidValue, LedgerError


class _Forbidden(LedgerError):
    http_status = 403


class UnknownRequest(InvalidValue):
    """No request for approval has that id."""

    code = "unknown_request"


class RequestNotPending(LedgerError):
    """The request has been executed, rejected or withdrawn, or has expired."""

    code = "request_not_pending"


class SelfApproval(_Forbidden):
    """Whoever made a request can neither approve nor reject it."""

    code = "self_approval"


class NotAChecker(_Forbidden):
    """The user is not active, or lacks the permission to approve requests."""

    code = "not_a_checker"


class NotTheMaker(_Forbidden):
    """Only whoever made a request can withdraw it."""

    code = "not_the_maker"


class MakerNotPermitted(LedgerError):
    """The request's maker is not an active user, or lacks a permission that it needs."""

    code = "maker_not_permitted"


class RequestOutdated(LedgerError):
    """The books have changed, so that the request would no longer do what it says."""

    code = "request_outdated"


ALL = (
    UnknownRequest,
    RequestNotPending,
    SelfApproval,
    NotAChecker,
    NotTheMaker,
    MakerNotPermitted,
    RequestOutdated,
)
