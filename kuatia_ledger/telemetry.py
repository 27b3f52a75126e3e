"""OpenTelemetry's spans and metrics for each operation.

The setting is read once, as a method is defined. While it is off, the decorators return what they were given, so a call
runs none of this. Nothing that a caller passes or is told is recorded, since a refusal's message names accounts and
amounts.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, wraps
from importlib.util import find_spec
from inspect import iscoroutinefunction, isfunction
from typing import Any, TypeVar, cast

from django.conf import settings

from .core.errors import Contention, LedgerError, LedgerUnavailable, OutcomeUnknown

Method = TypeVar("Method", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_FAILURES = (Contention, LedgerUnavailable, OutcomeUnknown)
# These only pass their work on, and the two calls are one operation.
_PASSES_TO = {
    "pay": "commit",
    "deposit": "commit",
    "withdraw": "commit",
    "apay": "acommit",
    "acommit": "commit",
    "abalance": "balance",
}


@dataclass
class _Call:
    passes_to: str | None = None
    retries: int = 0
    result: object = None


_current: ContextVar[_Call | None] = ContextVar("kuatia_operation", default=None)


def is_installed() -> bool:
    return bool(find_spec("opentelemetry") and find_spec("opentelemetry.trace"))


def _is_on() -> bool:
    # A setting of the wrong form is left for the system checks to name.
    given = getattr(settings, "KUATIA_LEDGER", None)
    return isinstance(given, dict) and given.get("OPENTELEMETRY") is True and is_installed()


def note_retries(count: int = 1) -> None:
    if call := _current.get():
        call.retries += count


def operations(*, prefix: str = "", but: tuple[str, ...] = ()) -> Callable[[Class], Class]:
    """Each public method of the class is an operation. Its instances are ledgers, or have one as `ledger`."""

    def decorate(owner: Class) -> Class:
        for name, method in list(vars(owner).items()) if _is_on() else ():
            if isfunction(method) and not name.startswith("_") and name not in but:
                setattr(owner, name, operation(prefix + name, _alias_of)(method))
        return owner

    return decorate


def _alias_of(front: Any) -> str:
    return cast(str, getattr(front, "ledger", front).using)


def operation(name: str, alias_of: Callable[[Any], str]) -> Callable[[Method], Method]:
    def decorate(method: Method) -> Method:
        if not _is_on():
            return method

        def observed(self: Any, /, *args: Any, **kwargs: Any) -> Any:
            with _observing(name, alias_of(self)) as call:
                call.result = method(self, *args, **kwargs)
                return call.result

        async def awaited(self: Any, /, *args: Any, **kwargs: Any) -> Any:
            with _observing(name, alias_of(self)) as call:
                call.result = await method(self, *args, **kwargs)
                return call.result

        return cast(Method, wraps(method)(awaited if iscoroutinefunction(method) else observed))

    return decorate


@cache
def _instruments() -> tuple[Any, Any, Any]:
    """From the global providers, which the host may set later."""
    from opentelemetry import metrics, trace

    meter = metrics.get_meter("kuatia_ledger")
    return (
        trace.get_tracer("kuatia_ledger"),
        meter.create_histogram(
            "kuatia.operation.duration",
            "s",
            "How long the ledger's operations took.",
            explicit_bucket_boundaries_advisory=_SECONDS,
        ),
        meter.create_counter(
            "kuatia.operation.retries", "{retry}", "How often an operation ran its transaction again."
        ),
    )


@contextmanager
def _observing(name: str, alias: str) -> Iterator[_Call]:
    if (outer := _current.get()) and outer.passes_to == name:
        outer.passes_to = _PASSES_TO.get(name)
        yield _Call()
        return
    from opentelemetry.trace import StatusCode

    tracer, durations, retries = _instruments()
    call, facts = _Call(_PASSES_TO.get(name)), {"kuatia.operation": name, "kuatia.ledger": alias}
    with tracer.start_as_current_span(
        f"kuatia.{name}", attributes=facts, record_exception=False, set_status_on_exception=False
    ) as span:
        token, began, outcome = _current.set(call), time.perf_counter(), "error"
        try:
            yield call
            outcome = "replayed" if getattr(call.result, "replayed", False) is True else "ok"
        except BaseException as failure:
            if isinstance(failure, LedgerError):
                outcome = type(failure).code
            # A refusal such as a lack of funds is the ledger working.
            if isinstance(failure, _FAILURES) or not isinstance(failure, LedgerError):
                span.set_status(StatusCode.ERROR)
                span.set_attribute("error.type", type(failure).__qualname__)
            raise
        finally:
            _current.reset(token)
            facts = facts | {"kuatia.outcome": outcome}
            span.set_attributes({**facts, "kuatia.retries": call.retries})
            durations.record(time.perf_counter() - began, facts)
            retries.add(call.retries, facts)
