"""Texts and codes: what may be stored, and when two codes are the same."""

import re
import unicodedata
from enum import Enum
from typing import Protocol, TypeVar

from . import limits
from .errors import InvalidValue

SYSTEM_PREFIX = "system:"
ISSUANCE = "system:issuance"

# Folding can lengthen a code many times over, and the folded form has to fit an index.
_FOLDED_BYTES = 2_000
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
# Invisible, but part of how Persian and Sinhala are spelled.
_JOINERS = "\u200c\u200d"
_WITHOUT_JOINERS = str.maketrans("", "", _JOINERS)

Choice = TypeVar("Choice", bound=Enum)


# Not `str`: to some type checkers a model's field is its descriptor. `code_of` checks the value.
class Coded(Protocol):
    @property
    def code(self) -> object: ...


class Named(Protocol):
    @property
    def name(self) -> object: ...


AccountRef = str | Coded
AssetRef = str | Coded
BookRef = str | Named


def fold(code: str) -> str:
    """The form in which codes are compared: without letter case, outer spaces, Unicode variants or joiners."""
    if code.isascii():
        return code.strip().lower()
    return fold_text(code.translate(_WITHOUT_JOINERS))


def fold_text(words: str) -> str:
    """As `fold`, but with the joiners. It is for text that may go into a key without ever having been a code."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", words).casefold()).strip()


def is_printable(character: str) -> bool:
    return character.isprintable() or character in _JOINERS


def text(value: object, field: str, limit: int) -> str:
    if type(value) is not str:
        if not isinstance(value, str):
            raise InvalidValue(f"{field} must be text, not {type(value).__name__}", field=field)
        # A subclass, such as an enum's member, could be hashed as one text and stored as another.
        value = str.__str__(value)
    if len(value) > limit:
        limits.require_at_most(len(value), limit, field, "characters")
    if not value.isprintable() and _UNSTORABLE.search(value):
        raise InvalidValue(f"{field} contains a NUL or a lone surrogate; remove it", field=field)
    return value


def reason_of(value: object) -> str:
    return text(value, "reason", limits.DESCRIPTION)


def new_code(value: object, field: str = "code", limit: int = limits.CODE) -> str:
    """The code of a new account or asset, or the name of a new book."""
    code = text(value, field, limit).strip()
    if not fold(code) or not all(is_printable(c) or unicodedata.category(c) == "Zs" for c in code):
        raise InvalidValue(f"{field} must be printable text, and not empty", field=field)
    limits.require_at_most(len(fold(code).encode()), _FOLDED_BYTES, field, "bytes once normalised")
    return code


def code_of(ref: object, field: str, attribute: str = "code") -> str:
    """The code of an account or asset given as the object or by its code."""
    if type(ref) is str and len(ref) <= limits.CODE and ref.isprintable():
        return ref
    code = ref if isinstance(ref, str) else getattr(ref, attribute, None)
    if not isinstance(code, str):
        raise InvalidValue(
            f"give {field} as the object or by its {attribute}, not as {type(ref).__name__}", field=field
        )
    return text(code, field, limits.CODE)


def choice(kind: type[Choice], value: object, field: str) -> Choice:
    try:
        return kind(value)
    except ValueError:
        options = ", ".join(str(member.value) for member in kind)
        raise InvalidValue(f"{field} must be one of {options}", field=field) from None
