"""The values that travel, in forms that no JSON reader can round and no host setting can change."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from difflib import get_close_matches
from enum import StrEnum
from functools import cached_property
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.exceptions import ErrorDetail, ValidationError

from ...core import limits
from ...core.accounts import USER_FLAGS, Flags
from ...core.details import UserData, json_object, moment
from ...core.errors import LedgerError
from ...core.names import text

DECIMAL = r"-?[0-9]{1,60}(\.[0-9]{1,60})?"
FLAG_NAMES = [name for name, flag in Flags.__members__.items() if flag & USER_FLAGS]

_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_INSTANT = _DAY + r"[Tt][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?([Zz]|[+-][0-9]{2}:[0-9]{2})"

AnyField = serializers.Field[Any, Any, Any, Any]


def instant_text(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@contextmanager
def _as_field_error() -> Iterator[None]:
    try:
        yield
    except LedgerError as refusal:
        raise ValidationError(refusal.message, refusal.code) from None


def unknown(name: str, known: list[str], noun: str) -> str:
    close = get_close_matches(name[:60], known, 1)
    hint = f"did you mean {close[0]!r}?" if close else f"this takes {', '.join(known) or 'none'}"
    return f"there is no {noun} {name[:60]!r}; {hint}"


class Strict(serializers.Serializer[Any]):
    # Refuses the fields that it does not know. No docstring: the schema would show it for every subclass.

    def to_internal_value(self, data: Any) -> Any:
        extra = [name for name in data if name not in self.fields] if isinstance(data, Mapping) else []
        if extra:
            known = list(self.fields)
            raise ValidationError(
                {name: [ErrorDetail(unknown(name, known, "field"), "unknown_field")] for name in extra[:20]}
            )
        if type(data) is dict and (needed := self._needed) is not None and data.keys() >= needed:
            # The framework raises an exception for each field that is left out. It is asked only about a fault.
            with suppress(ValidationError):
                return {
                    name: field.run_validation(data[name])
                    for name, field in self.fields.fields.items()
                    if name in data
                }
        return super().to_internal_value(data)

    def run_validators(self, value: Any) -> None:
        if self.validators:
            super().run_validators(value)

    @cached_property
    def _needed(self) -> set[str] | None:
        """The fields that cannot simply be left out. None if any is more than a reader of its own value."""
        fields = self.fields.items()
        if any(f.read_only or f.source != name or hasattr(self, f"validate_{name}") for name, f in fields):
            return None
        return {name for name, field in fields if field.required or field.default is not serializers.empty}


class Text(serializers.CharField):
    """A string, exactly as it was sent."""

    def __init__(self, max_length: int = limits.CODE, **options: Any) -> None:
        super().__init__(
            max_length=max_length, min_length=None, validators=None, trim_whitespace=False, **options
        )
        self.limit = max_length

    def to_internal_value(self, data: Any) -> str:
        try:
            return text(data, self.field_name or "the value", self.limit)
        except LedgerError as refusal:
            raise ValidationError(refusal.message, refusal.code) from None

    def run_validators(self, value: Any) -> None:
        """`text` has refused all that they would: too many characters, a NUL and a lone surrogate."""


def optional_text(max_length: int = limits.CODE, **options: Any) -> Text:
    return Text(max_length, required=False, allow_blank=True, **options)


class Choice(serializers.ChoiceField):
    def __init__(self, choices: Any, **options: Any) -> None:
        self.title = getattr(choices, "__name__", "")
        names = [str(choice) for choice in choices]
        super().__init__(
            names, error_messages={"invalid_choice": f"must be one of {', '.join(names)}"}, **options
        )

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str | StrEnum):
            self.fail("invalid_choice")
        return super().to_internal_value(data)


class GrowingChoice(Choice):
    """In a reply, one of a list that later releases add to. A generated client must not refuse a new one."""


class Whole(serializers.IntegerField):
    """A JSON integer, and nothing that merely converts to one."""

    def to_internal_value(self, data: Any) -> int:
        if type(data) is not int:
            self.fail("invalid")
        return data


@extend_schema_field({"type": "boolean"})
class Truth(AnyField):
    def to_internal_value(self, data: Any) -> bool:
        if not isinstance(data, bool):
            raise ValidationError("must be true or false")
        return data


@extend_schema_field({"type": "boolean"})
class QueryTruth(Truth):
    def to_internal_value(self, data: Any) -> bool:
        return super().to_internal_value({"true": True, "false": False}.get(data))


class Seconds(Whole):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=limits.LIFETIME // timedelta(seconds=1), **options)

    def run_validation(self, data: Any = serializers.empty) -> Any:
        seconds = super().run_validation(data)
        return seconds and timedelta(seconds=seconds)


@extend_schema_field({"type": "string", "pattern": f"^{DECIMAL}$", "example": "12.34"})
class Amount(AnyField):
    """Read as text, since only its asset can parse it. Written with the `asset` of the row that holds it."""

    def to_internal_value(self, data: Any) -> str:
        if isinstance(data, int | float) and not isinstance(data, bool):
            raise ValidationError(
                'send the amount as a string, such as "12.34": JSON readers round numbers', "invalid_amount"
            )
        if not isinstance(data, str) or not re.fullmatch(DECIMAL, data):
            raise ValidationError('an amount is a decimal string, such as "12.34"', "invalid_amount")
        return data

    def get_attribute(self, instance: Any) -> Any:
        amount = super().get_attribute(instance)
        if not isinstance(amount, int):
            return amount
        asset = instance["asset"] if isinstance(instance, Mapping) else instance.asset
        return asset.format(amount)

    def to_representation(self, value: str) -> str:
        return value


@extend_schema_field({"type": "string", "pattern": "^[0-9]+$"})
class Digits(AnyField):
    """An id or other integer that can pass 2^53."""

    def __init__(self, bits: int = 63, **options: Any) -> None:
        super().__init__(**options)
        self.bits = bits

    def to_internal_value(self, data: Any) -> int:
        if not isinstance(data, str) or not re.fullmatch("[0-9]{1,39}", data) or int(data) >> self.bits:
            raise ValidationError(f"must be a string of digits, below 2^{self.bits}")
        return int(data)

    def to_representation(self, value: int) -> str:
        return str(value)


@extend_schema_field({"type": "string", "pattern": "^[0-9a-fA-F]{64}$"})
class Digest(AnyField):
    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str) or not re.fullmatch("[0-9a-fA-F]{64}", data):
            raise ValidationError("must be 64 hexadecimal digits")
        return data.lower()

    def to_representation(self, value: str) -> str:
        return value


@extend_schema_field({"type": "string", "format": "date-time"})
class Instant(AnyField):
    def to_representation(self, value: datetime) -> str:
        return instant_text(value)


@extend_schema_field({"type": "string", "format": "date"})
class Day(AnyField):
    pattern = _DAY
    expected = "a day, such as 2026-01-31"

    def to_internal_value(self, data: Any) -> date | datetime:
        try:
            if not isinstance(data, str) or not re.fullmatch(self.pattern, data):
                raise ValueError
            given = (date if len(data) == 10 else datetime).fromisoformat(data.upper())
        except ValueError:
            raise ValidationError(f"must be {self.expected}", "invalid_date") from None
        with _as_field_error():
            return moment(given, self.field_name or "the date")

    def to_representation(self, value: date) -> str:
        return instant_text(value) if isinstance(value, datetime) else value.isoformat()


@extend_schema_field(
    {"type": "string", "anyOf": [{"type": "string", "format": form} for form in ("date", "date-time")]}
)
class Moment(Day):
    pattern = f"{_DAY}|{_INSTANT}"
    expected = (
        "a day, such as 2026-01-31, or a time with its zone, such as 2026-01-31T09:30:00Z (+ is %2B in a URL)"
    )


@extend_schema_field({"type": "string", "format": "date-time"})
class GivenInstant(Day):
    pattern = _INSTANT
    expected = "a time with its zone, such as 2026-01-31T09:30:00Z"


@extend_schema_field({"type": "string", "description": "The day or the time that was asked for."})
class EchoedMoment(Moment):
    """Plain text to a generated client, which would try it as a day first and so drop the time."""


@extend_schema_field({"type": "object", "additionalProperties": {}})
class Metadata(AnyField):
    def to_internal_value(self, data: Any) -> Any:
        with _as_field_error():
            json_object(data)
        return data

    def to_representation(self, value: Any) -> Any:
        return value


@extend_schema_field({"type": "array", "items": {"type": "string", "enum": FLAG_NAMES}})
class UserFlags(AnyField):
    def to_internal_value(self, data: Any) -> int:
        if not isinstance(data, list) or not all(name in FLAG_NAMES for name in data):
            raise ValidationError('must be a list of "USER_0" to "USER_7"')
        return sum(Flags[name].value for name in set(data))

    def to_representation(self, value: int) -> list[str]:
        return [name for name in FLAG_NAMES if value & Flags[name].value]


class UserDataSerializer(Strict):
    """Three unsigned integers, for references to things outside the ledger. Each is 0 unless given."""

    u128 = Digits(128, required=False)
    u64 = Digits(64, required=False)
    u32 = Digits(32, required=False)

    def to_internal_value(self, data: Any) -> UserData:
        return UserData(**super().to_internal_value(data))


class Actor(serializers.CharField):
    """Who acted. A user with an account scope learns no name but their own."""

    def __init__(self, **options: Any) -> None:
        meaning = "Who acted. Empty if nobody was named, or it is not yours to see."
        super().__init__(allow_blank=True, help_text=meaning, **options)

    def to_representation(self, value: str) -> str:
        return value if self.context["caller"].may_know(value) else ""


class Reason(serializers.CharField):
    """Why a row's `actor` acted. It is hidden wherever the actor is."""

    def __init__(self, **options: Any) -> None:
        meaning = "Empty if none was given, or it is not yours to see."
        super().__init__(allow_blank=True, help_text=meaning, **options)

    def get_attribute(self, instance: Any) -> Any:
        return super().get_attribute(instance) if self.context["caller"].may_know(instance.actor) else ""


class ReasonRequest(Strict):
    reason = optional_text(limits.DESCRIPTION)
