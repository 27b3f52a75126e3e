"""Which movements of a request are deposits: those from an external account.

A deposit and a payment have different fingerprints, and an account's policy can change between a request and its
retry. So a request whose key is in use is read as it was the first time. Leaving the difference out of the
fingerprint would not do: releases 1.0 and 1.1 store it, and compare it while they run beside this one.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

from ...core.accounts import Policy
from ...core.errors import IdempotencyConflict
from ...core.names import fold
from ...models import AccountVersion
from ...store import store_for
from ...store.database import chunks
from ..plumbing.callers import Caller

Result = TypeVar("Result")
Externals = frozenset[str]
"""The folded codes of the external accounts that movements come from."""


def externals(caller: Caller, bodies: Iterable[Mapping[str, Any]]) -> Iterator[Externals]:
    """As they are now, and then as they were before each change, the latest first."""
    payers = _payers(bodies)
    accounts = store_for(caller.using).catalogue.read_accounts(payers) if payers else {}
    found = frozenset(code for code, account in accounts.items() if account.policy is Policy.EXTERNAL)
    yield found
    for _, _, code, was_external in sorted(_changes(caller, payers), reverse=True):
        yield (found := found | {code} if was_external else found - {code})


def have_changed(caller: Caller, bodies: Iterable[Mapping[str, Any]]) -> bool:
    """Whether `externals` would give more than one reading."""
    return any(_changes(caller, _payers(bodies)))


def _payers(bodies: Iterable[Mapping[str, Any]]) -> list[str]:
    return list({fold(movement["from"]) for body in bodies for movement in body.get("movements", ())})


def _changes(caller: Caller, payers: list[str]) -> Iterator[tuple[Any, int, str, bool]]:
    """Each change to or from being external: its time, its version, the folded code, and whether it was before."""
    versions = caller.rows(AccountVersion).order_by("account", "version")
    for part in chunks(payers):
        ever = versions.filter(account__folded__in=part, policy=Policy.EXTERNAL).values("account")
        rows = versions.filter(account__in=ever).values_list(
            "account__folded", "policy", "recorded_at", "version"
        )
        for (before, old, _, _), (code, new, at, version) in pairwise(rows):
            if before == code and (old == Policy.EXTERNAL) != (new == Policy.EXTERNAL):
                yield at, version, code, old == Policy.EXTERNAL


def as_first_read(
    caller: Caller, bodies: Iterable[Mapping[str, Any]], write: Callable[[Externals], Result]
) -> Result:
    """The result of `write`, which is tried with the earlier policies if its key is in conflict."""
    readings = externals(caller, bodies)
    try:
        return write(next(readings))
    except IdempotencyConflict:
        for earlier in readings:
            with suppress(IdempotencyConflict):
                return write(earlier)
        raise
