"""Which events an endpoint asks for: whole kinds, such as "hold.voided", or subjects, such as "hold"."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from ...core import limits
from ...core.errors import InvalidValue

OWN_SUBJECT = "webhook"
"""Of the events about endpoints themselves, which go only to an endpoint that names them."""

MOST_KINDS = 100
LONGEST_KIND = 32


def subject_of(kind: str) -> str:
    return kind.partition(".")[0]


def chosen(given: object, subjects: Collection[str]) -> list[str] | None:
    """None stands for every kind, those that later releases and other apps add included."""
    if given is None:
        return None
    if not isinstance(given, list | tuple | set | frozenset) or not given:
        raise InvalidValue(
            'kinds must list one or more, such as ["transfer.committed", "hold"]; leave it out for all',
            field="kinds",
        )
    limits.require_at_most(len(given), MOST_KINDS, "kinds", "items")
    for kind in given:
        if not _is_well_formed(kind) or subject_of(kind) not in subjects:
            raise InvalidValue(
                f"there is no kind {str(kind)[:60]!r}; each starts with one of {', '.join(sorted(subjects))}",
                field="kinds",
            )
    return sorted(set(given))


def misspelt(kinds: Collection[str] | None, known: Collection[str]) -> dict[str, str]:
    """Those that name no kind of event and no subject, each with the nearest that does."""
    names = sorted({*known, *map(subject_of, known)})
    return {
        kind: get_close_matches(kind[:LONGEST_KIND], names, 1, 0)[0]
        for kind in kinds or ()
        if kind not in names
    }


def _is_well_formed(kind: object) -> bool:
    return (
        isinstance(kind, str)
        and len(kind) <= LONGEST_KIND
        and bool(re.fullmatch(r"[a-z_]+(\.[a-z_]+)?", kind))
    )
