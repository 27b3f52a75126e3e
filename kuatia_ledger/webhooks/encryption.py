"""Secrets at rest. With `WEBHOOK_SECRET_KEYS`, the first key encrypts and any of them decrypts."""

from collections.abc import Sequence
from typing import Any

from django.db import models
from django.db.models.functions import Cast
from django.views.decorators.debug import sensitive_variables

from . import conf

# A sender of release 1.1 takes whatever is stored for base64. Nine letters and then a Fernet token in hexadecimal
# never decode, so it stops with an error where it would otherwise send a message with a wrong signature.
_MARK = "encrypted:"


class Undecryptable(str):
    """An empty secret, which keeps what is `stored` so that saving it again loses nothing."""

    stored: str


class SecretField(models.CharField):
    """Plain in Python, and encrypted in the database if there are keys. Reading never fails for want of one."""

    def from_db_value(self, value: str | None, expression: Any, connection: Any) -> str | None:
        return value and decrypt(value, keys())

    @sensitive_variables()
    def get_db_prep_save(self, value: Any, connection: Any) -> Any:
        return super().get_db_prep_save(
            encrypt(value, keys()) if isinstance(value, str) else value, connection
        )

    def deconstruct(self) -> Any:
        name, _, args, kwargs = super().deconstruct()
        return name, "django.db.models.CharField", args, kwargs


def keys() -> Sequence[str | bytes]:
    return conf.setting("WEBHOOK_SECRET_KEYS")  # type: ignore[no-any-return]


def cipher(keys: Sequence[str | bytes]) -> Any:
    from cryptography.fernet import Fernet, MultiFernet

    return MultiFernet([Fernet(key) for key in keys])


@sensitive_variables()
def encrypt(secret: str, keys: Sequence[str | bytes]) -> str:
    if isinstance(secret, Undecryptable):
        return secret.stored
    return f"{_MARK}{cipher(keys).encrypt(secret.encode()).hex()}" if secret and keys else secret


@sensitive_variables()
def decrypt(stored: str, keys: Sequence[str | bytes]) -> str:
    if not stored.startswith(_MARK):
        return stored
    if keys:
        from cryptography.fernet import InvalidToken

        try:
            return str(cipher(keys).decrypt(bytes.fromhex(stored.removeprefix(_MARK))).decode())
        except (InvalidToken, ValueError):
            pass
    lost = Undecryptable()
    lost.stored = stored
    return lost


@sensitive_variables()
def is_as_wanted(stored: str, keys: Sequence[str | bytes]) -> bool:
    """Whether it is under the first of these keys, or with none, plain."""
    if not (stored and keys):
        return not stored.startswith(_MARK)
    return stored.startswith(_MARK) and bool(decrypt(stored, keys[:1]))


def as_stored(column: str) -> models.Func:
    """The column's text, for a query that is neither to decrypt nor to encrypt it."""
    return Cast(column, models.TextField())
