"""From a refusal back to the field of the body that is at fault."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ...core import errors
from ...core.names import fold
from .codes import Refusal


class Place(NamedTuple):
    """Where a body names an account, and the amount that it debits or credits there."""

    account: str
    asset: str
    debit: bool
    account_field: str
    amount_field: str
    reader: tuple[str, int] | None = None
    """What reads its balance there, as a refusal's facts number it: a `split` or a `condition`."""

    @property
    def must_be_own(self) -> bool:
        """Whether a caller with a scope must own the account. Even what a fill's target took tells its balance."""
        return self.debit or self.reader is not None


@contextmanager
def blaming(prefix: str = "", **renamed: str) -> Iterator[None]:
    """Gives a refusal's field the name that it has in the body."""
    try:
        yield
    except errors.LedgerError as refusal:
        if refusal.field != "key" or prefix:
            name = refusal.field or ""
            refusal.field = (prefix + renamed.get(name, name)).rstrip(".") or None
        raise


@contextmanager
def locating(*bodies: Sequence[Place]) -> Iterator[None]:
    """Points a refusal that is about an account to where it is named. A batch has one list for each transfer."""
    try:
        yield
    except errors.LedgerError as refusal:
        locate(refusal, bodies[refusal.index or 0] if bodies else ())
        raise
    except Refusal as refusal:
        named = fold(refusal.facts.get("account", ""))
        found = [place for places in bodies for place in places if fold(place.account) == named]
        found.sort(key=lambda place: not place.must_be_own)
        refusal.field = found[0].account_field if found else refusal.field
        raise


def locate(refusal: errors.LedgerError, places: Sequence[Place]) -> None:
    refusal.field = _field_at_fault(refusal, places) or refusal.field


def _field_at_fault(refusal: errors.LedgerError, places: Sequence[Place]) -> str | None:
    for place in places:
        if place.reader and refusal.facts.get(place.reader[0]) == place.reader[1]:
            return place.amount_field
    account = fold(refusal.facts.get("account", ""))
    named = [place for place in places if fold(place.account) == account]
    if "permission" in refusal.facts:
        named.sort(key=lambda place: not place.debit)
    if not refusal.amounts:
        return named[0].account_field if named else None
    debit = not isinstance(refusal, errors.CeilingExceeded) and refusal.field != "to"
    asset = fold(refusal.facts.get("asset", ""))
    return next((p.amount_field for p in named if p.debit == debit and fold(p.asset) == asset), None)
