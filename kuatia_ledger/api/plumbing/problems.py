"""Refusals of every origin as RFC 9457 problem documents."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from math import ceil
from typing import Any, NamedTuple

from django.core import exceptions as django_exceptions
from django.http import UnreadablePostError
from rest_framework import exceptions, serializers
from rest_framework.response import Response
from rest_framework.settings import api_settings

from ...core.amounts import format_amount
from ...core.errors import LedgerError, UnknownAccount, UnknownAsset, UnknownBook
from ...people import NotPermitted
from .codes import CODES, Refusal, status_of
from .fields import GrowingChoice, instant_text

MEDIA_TYPE = "application/problem+json"
KEY_HEADER = "Idempotency-Key"
MOST_FAULTS = 100

_IDS = ("hold", "holds", "sagas", "reservation", "saga")
_NAMED: dict[type, tuple[str, str]] = {
    UnknownAccount: ("account", "code"),
    UnknownAsset: ("asset", "code"),
    UnknownBook: ("book", "name"),
}
_FIELD_CODES = {"required": "missing_field", "max_length": "limit_exceeded"}
_BY_STATUS = {code.status: name for name, code in CODES.items() if code.status in (401, 404, 405, 415, 429)}


class Fault(NamedTuple):
    code: str
    detail: str
    field: str | None = None


class FaultSerializer(serializers.Serializer[Any]):
    code = GrowingChoice(sorted(CODES))
    detail = serializers.CharField()
    field = serializers.CharField(allow_null=True, help_text="As in `movements[0].amount`.")


class ProblemSerializer(FaultSerializer):
    """An RFC 9457 problem document. Decide by `code`; `detail` is for people."""

    type = serializers.CharField()
    title = serializers.CharField()
    status = serializers.IntegerField()
    retryable = serializers.BooleanField(
        help_text="Whether the same request may succeed after `Retry-After`."
    )
    facts = serializers.DictField(help_text="What the refusal turned on. Amounts and ids are strings.")
    faults = FaultSerializer(
        many=True, help_text="Every fault found in the request; the first is the one above."
    )


@dataclass
class Problem:
    status: int
    faults: list[Fault]
    facts: dict[str, Any] = field(default_factory=dict)
    retry_after: int | None = None

    def document(self) -> dict[str, Any]:
        first = self.faults[0]
        return {
            "type": f"urn:kuatia-ledger:error:{first.code}",
            "title": first.code.replace("_", " ").capitalize(),
            "status": self.status,
            **first._asdict(),
            "retryable": self.retry_after is not None,
            "facts": self.facts,
            "faults": [fault._asdict() for fault in self.faults],
        }

    def response(self) -> Response:
        headers = {} if self.retry_after is None else {"Retry-After": str(self.retry_after)}
        return Response(self.document(), self.status, headers=headers, content_type=MEDIA_TYPE)


def problem_of(error: BaseException) -> Problem | None:
    """None for an exception that is a bug rather than a refusal."""
    match error:
        case Refusal() | NotPermitted():
            return _single(error.code, error.message, error.field, error.facts)
        case LedgerError():
            return _of_ledger(error)
        case exceptions.ValidationError():
            return Problem(400, list(islice(_faults(error.detail, ""), MOST_FAULTS)))
        case exceptions.APIException():
            return _of_framework(error)
        case django_exceptions.PermissionDenied():
            return _single("permission_denied", str(error) or CODES["permission_denied"].meaning)
        case django_exceptions.RequestDataTooBig():
            return _single("request_too_large", "the body is too large; send less at a time")
        case django_exceptions.SuspiciousOperation() | django_exceptions.BadRequest() | UnreadablePostError():
            return _single("malformed_request", "the request cannot be read")
    return None


def _single(code: str, detail: str, field: str | None = None, facts: dict[str, Any] | None = None) -> Problem:
    return Problem(CODES[code].status, [Fault(code, detail, field)], facts or {})


def _of_ledger(error: LedgerError) -> Problem:
    facts = {name: _fact(error, name, value) for name, value in error.facts.items()}
    if error.index is not None:
        facts["index"] = error.index
    fault = Fault(error.code, _detail(error), KEY_HEADER if error.field == "key" else error.field)
    return Problem(status_of(type(error)), [fault], facts, 1 if error.retryable else None)


def _detail(error: LedgerError) -> str:
    """An id where a code belongs is an easy slip, since URLs take either."""
    noun, naming = _NAMED.get(type(error), ("", ""))
    given = error.facts.get(noun, "")
    if given.isdecimal():
        return f"no {noun} has the {naming} {given!r}; bodies and filters take the {naming}, and not the id"
    return error.message


def _fact(error: LedgerError, name: str, value: Any) -> Any:
    if name in error.amounts:
        return format_amount(value, error.facts["decimals"])
    if name in _IDS:
        return list(map(str, value)) if isinstance(value, list) else str(value)
    return instant_text(value) if isinstance(value, datetime) else value


def _of_framework(error: exceptions.APIException) -> Problem:
    if isinstance(error, exceptions.NotAuthenticated | exceptions.AuthenticationFailed):
        code = "not_authenticated"
    elif error.status_code == 403:
        code = "permission_denied"
    else:
        code = _BY_STATUS.get(error.status_code, "malformed_request")
    problem = Problem(error.status_code, [Fault(code, str(error.detail))])
    if isinstance(error, exceptions.Throttled):
        problem.retry_after = ceil(getattr(error, "wait", None) or 1)
    return problem


def _faults(detail: Any, path: str) -> Iterator[Fault]:
    """A serializer's nested errors, each with the path to its field."""
    if isinstance(detail, Mapping):
        for name, inner in detail.items():
            yield from _faults(inner, _within(path, name))
    elif isinstance(detail, list):
        for index, inner in enumerate(detail):
            yield from _faults(inner, path if isinstance(inner, str) else _within(path, index))
    else:
        code = detail.code if detail.code in CODES else _FIELD_CODES.get(detail.code, "invalid_value")
        yield Fault(code, str(detail), path or None)


def _within(path: str, name: str | int) -> str:
    if isinstance(name, int):
        return f"{path}[{name}]"
    if name == api_settings.NON_FIELD_ERRORS_KEY:
        return path
    return f"{path}.{name}" if path else name
