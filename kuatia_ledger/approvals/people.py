"""Who a user is, and whether a request's maker may still do what it asks."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError

from .. import access, permissions
from ..core.details import actor_of
from ..writes import Call
from . import effects
from .effects import Effect
from .errors import MakerNotPermitted, NotAChecker
from .models import Request
from .permissions import APPROVE


def identity(user: Any) -> str:
    """The primary key as text, however a token spells it. Empty for a user who has none."""
    if (pk := getattr(user, "pk", None)) is None:
        return ""
    with suppress(ValidationError):
        pk = get_user_model()._meta.pk.to_python(pk)
    return str(pk)


def name(user: Any) -> str:
    return actor_of(user if hasattr(user, "get_username") else identity(user))


def may_check(user: Any) -> bool:
    return bool(identity(user)) and getattr(user, "is_active", False) and not access.missing(user, [APPROVE])


def require_checker(user: Any) -> None:
    if not may_check(user):
        raise NotAChecker(f"this takes an active user with the permission {APPROVE}", permission=APPROVE)


def active_maker(request: Request) -> Any:
    """Read afresh, so that no permission is remembered."""
    with suppress(ValueError, ValidationError):
        for user in get_user_model()._default_manager.filter(pk=request.maker):
            if getattr(user, "is_active", True):
                return user
    raise MakerNotPermitted(f"the maker, {request.actor}, is not an active user")


def require_permitted(maker: Any, request: Request, call: Call, using: str, closed: date | None) -> None:
    """Called once the write is made, when this transaction holds the gates and no policy can change."""
    needed, effect = list(call.write.needs), request.effect
    if request.as_customer and access.missing(maker, needed):
        credited = [line.account for line in effect.lines if line.amount > 0]
        needed = needed if access.without_floor(credited, using=using) else [permissions.PAY_AS_CUSTOMER]
    for lacking in access.missing(maker, [*needed, *_needed_for(effect, using, closed)]):
        raise MakerNotPermitted(
            f"the maker, {request.actor}, lacks the permission {lacking}", permission=lacking
        )


def _needed_for(effect: Effect, using: str, closed: date | None) -> Iterator[str]:
    debited: set[str] = set()
    for change in effect.changes:
        if change.kind == effects.OPENING:
            yield from access.to_create_account(change.facts["after"])
        elif change.kind == effects.UPDATE:
            yield from access.to_update_account(change.facts.get("after", ()))
        elif change.kind == effects.ASSET:
            yield permissions.MANAGE_ASSETS_AND_BOOKS
        elif effects.marks_closed_day(change, closed):
            yield permissions.REOPEN_PERIOD
        elif change.kind != effects.SAGA and "escrow_of" not in change.facts:
            debited.update(line.account for line in change.lines if line.amount < 0)
    if access.without_floor(debited, using=using):
        yield permissions.DEBIT_WITHOUT_FLOOR
