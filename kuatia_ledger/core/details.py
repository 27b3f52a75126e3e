"""What a transfer says about itself, apart from the money."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from difflib import get_close_matches
from typing import Any, NamedTuple, Never, NoReturn, TypedDict
from uuid import UUID

from . import limits
from .conditions import Expect, conditions_of
from .errors import InvalidDate, InvalidValue, LimitExceeded
from .names import BookRef, code_of, text

EARLIEST = datetime(100, 1, 1, tzinfo=UTC)
LATEST = datetime(9_000, 1, 1, tzinfo=UTC)

KeyRef = str | UUID
"""An idempotency key. A UUID is the same key as its text."""


class UserData(NamedTuple):
    """Three unsigned integers for references to things outside the ledger."""

    u128: int = 0
    u64: int = 0
    u32: int = 0


NO_USER_DATA = UserData()


class DetailArguments(TypedDict, total=False):
    """The keyword arguments accepted wherever a transfer is made."""

    key: KeyRef | None
    book: BookRef | None
    description: str
    reference: str | int | UUID
    effective_at: date | datetime | None
    metadata: Mapping[str, Any] | None
    user_data: tuple[int, ...] | None
    actor: object
    only_if: Sequence[Expect] | None


@dataclass(frozen=True, slots=True)
class Details:
    """A transfer's description, key and other details, checked. Build them with `Details.of(...)`.

    `metadata` is held as canonical JSON text.
    """

    key: str | None = None
    book: str | None = None
    description: str = ""
    reference: str = ""
    effective_at: date | datetime | None = None
    metadata_json: str = "{}"
    user_data: UserData = NO_USER_DATA
    actor: str = ""
    only_if: tuple[Expect, ...] = ()
    """They belong to the request, and are not stored with its transfer."""

    @classmethod
    def of(
        cls,
        *,
        key: KeyRef | None = None,
        book: BookRef | None = None,
        description: str = "",
        reference: str | int | UUID = "",
        effective_at: date | datetime | None = None,
        metadata: Mapping[str, Any] | None = None,
        user_data: tuple[int, ...] | None = None,
        actor: object = "",
        only_if: Sequence[Expect] | None = None,
        **unknown: Never,
    ) -> "Details":
        for name in unknown:
            _refuse_detail(name)
        return cls(
            key_of(key),
            None if book is None else code_of(book, "book", "name"),
            text(description, "description", limits.DESCRIPTION),
            "" if reference == "" else _reference_of(reference),
            None if effective_at is None else moment(effective_at, "effective_at"),
            "{}" if metadata is None else json_object(metadata),
            NO_USER_DATA if user_data is None else user_data_of(user_data),
            "" if actor == "" else actor_of(actor),
            () if only_if is None else conditions_of(only_if),
        )

    @property
    def metadata(self) -> dict[str, Any]:
        loaded: dict[str, Any] = json.loads(self.metadata_json)
        return loaded

    def arguments(self) -> DetailArguments:
        given = DetailArguments(
            key=self.key,
            book=self.book,
            description=self.description,
            reference=self.reference,
            effective_at=self.effective_at,
            metadata=self.metadata,
            user_data=self.user_data,
            actor=self.actor,
        )
        return given | {"only_if": self.only_if} if self.only_if else given


NO_DETAILS = Details()


def key_of(key: object) -> str | None:
    if key is None:
        return None
    if key == "":
        raise InvalidValue("key cannot be empty; leave it out for a call without one", field="key")
    return text(str(key) if isinstance(key, UUID) else key, "key", limits.CODE)


def _reference_of(reference: object) -> str:
    """A row's primary key is as good as its text."""
    is_id = isinstance(reference, UUID) or (type(reference) is int and reference.bit_length() < 800)
    return text(str(reference) if is_id else reference, "reference", limits.CODE)


def _refuse_detail(name: str) -> NoReturn:
    known = list(DetailArguments.__annotations__)
    meant = [detail for detail in known if detail in name] or get_close_matches(name, known, 1)
    hint = f"did you mean {meant[0]!r}?" if meant else f"the details of a transfer are {', '.join(known)}"
    raise TypeError(f"unexpected keyword argument {name!r}; {hint}")


_user_naming: list[Callable[[Any], object]] = [lambda user: user.get_username()]


def name_users_by(function: Callable[[Any], object]) -> None:
    """The core reads no settings, so the app says how a user becomes a text."""
    _user_naming[0] = function


def actor_of(actor: object) -> str:
    """An actor is kept as text, so that any user model works and deleting a user changes no history."""
    if actor is None:
        return ""
    is_user = hasattr(actor, "get_username")
    return text(str(_user_naming[0](actor)) if is_user else actor, "actor", limits.CODE)


def moment(value: object, field: str) -> date | datetime:
    """A day as it is, or an instant in UTC, cut to the millisecond."""
    if not isinstance(value, date):
        raise InvalidDate(f"{field} must be a date or a datetime, not {type(value).__name__}", field=field)
    if not EARLIEST.year < value.year < LATEST.year:
        raise InvalidDate(f"{field} must be between the years 101 and 8999", field=field)
    if not isinstance(value, datetime):
        return value
    if value.utcoffset() is None:
        raise InvalidDate(f"{field} needs a time zone; give an aware datetime, or a date", field=field)
    return to_millisecond(value.astimezone(UTC))


def whole_day(given: object, field: str) -> date:
    if isinstance(day := moment(given, field), datetime):
        raise InvalidDate(f"{field} must be a day; give a date, not a datetime", field=field)
    return day


def to_millisecond(instant: datetime) -> datetime:
    return instant.replace(microsecond=instant.microsecond // 1000 * 1000)


def user_data_of(value: object) -> UserData:
    if value is None:
        return NO_USER_DATA
    if (
        not isinstance(value, tuple | list)
        or len(value) > 3
        or not all(
            type(n) is int and 0 <= n < 1 << bits for n, bits in zip(value, (128, 64, 32), strict=False)
        )
    ):
        raise InvalidValue(
            "user_data must be a tuple of unsigned integers of 128, 64 and 32 bits", field="user_data"
        )
    return UserData(*value)


def json_object(value: object, field: str = "metadata") -> str:
    """The canonical text of a JSON object without floats: sorted keys, no spaces."""
    if value is None:
        return "{}"
    if not isinstance(value, Mapping):
        raise InvalidValue(f"{field} must be a JSON object, not {type(value).__name__}", field=field)
    plain = _Reader(field).read(value, 1)
    encoded = json.dumps(plain, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    limits.require_at_most(len(encoded.encode()), limits.METADATA_BYTES, field, "bytes")
    return encoded


class _Reader:
    """Copies plain JSON, and gives up early on anything huge."""

    def __init__(self, field: str) -> None:
        self.field = field
        self.values = 0

    def read(self, value: object, depth: int) -> object:
        self.values += 1
        limits.require_at_most(self.values, limits.METADATA_BYTES, self.field, "values")
        if isinstance(value, str):
            return text(value, self.field, limits.METADATA_BYTES)
        if isinstance(value, int) and value.bit_length() > 1024:
            raise LimitExceeded(f"{self.field} holds a number of over 1,024 bits", field=self.field)
        if value is None or isinstance(value, int):
            return value
        if not isinstance(value, Mapping | list | tuple):
            raise InvalidValue(
                f"{self.field} cannot hold a {type(value).__name__}; write it as text", field=self.field
            )
        limits.require_at_most(depth, limits.METADATA_DEPTH, self.field, "levels")
        if not isinstance(value, Mapping):
            return [self.read(item, depth + 1) for item in value]
        if not all(isinstance(name, str) for name in value):
            raise InvalidValue(f"the keys of {self.field} must be text", field=self.field)
        return {self.read(name, depth): self.read(item, depth + 1) for name, item in value.items()}
