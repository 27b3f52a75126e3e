"""Who a user is, and whether they can still make or check a request."""

from contextlib import suppress
from typing import Any

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError

from ..core.details import actor_of
from ..people import missing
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
    return bool(identity(user)) and getattr(user, "is_active", False) and not missing(user, [APPROVE])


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
