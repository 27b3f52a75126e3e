"""Which texts an erasure takes, and what stands in their place.

An empty text stays empty. sql/erasure.sql and sql/sqlite.py accept only the blanks that are made here.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .errors import InvalidValue
from .keys import SAGA_SCOPE
from .names import fold

ERASED = "erased"

FIELDS = ("name", "description", "reference", "reason", "memo", "metadata", "user_data", "key")
"""What a caller can ask to keep."""

_ACTOR = "actor"
_FIELD_OF = {
    **{field: field for field in FIELDS},
    **dict.fromkeys(("user_data_128", "user_data_64", "user_data_32"), "user_data"),
    "phrase": "description",
    **dict.fromkeys(("frozen_because", "undone_because", "error"), "reason"),
    **dict.fromkeys(("data", "input", "output", "resumed_with"), "metadata"),
    **dict.fromkeys(("actor", "undone_by"), _ACTOR),
}
"""By the name of a column, or of a member of a JSON object."""

_STEP_KEY = re.compile(r"[0-9a-f]{32}:[0-9]+(:undo)?")
_LINE_MEMO, _SPLIT_MEMO = 3, 6


def kept(given: Iterable[object]) -> list[str]:
    fields = list(given)
    for field in fields:
        if field not in FIELDS:
            raise InvalidValue(
                f"{str(field)[:64]!r} cannot be kept; choose from {', '.join(FIELDS)}", field="keep"
            )
    return [field for field in FIELDS if field in fields]


def is_step_key(scope: str, key: str | None) -> bool:
    """The ledger made such a key, and it is a transfer's only link to its saga."""
    return scope == SAGA_SCOPE and bool(_STEP_KEY.fullmatch(key or ""))


def unless_erased(text: str) -> str:
    """For whoever compares texts: two that were erased have nothing in common."""
    return "" if text == ERASED else text


@dataclass(frozen=True)
class Blanks:
    """`codes` are folded. A row is `concerned` if it is about one of the accounts, or one of the named transfers."""

    codes: frozenset[str]
    actors: frozenset[str]
    keep: frozenset[str]

    def of(self, said: Mapping[str, Any], concerned: bool) -> dict[str, Any]:
        """The blanks for those of these values that go."""
        blanks = {
            name: _blank(name, value) for name, value in said.items() if self._goes(name, value, concerned)
        }
        return {name: blank for name, blank in blanks.items() if blank != said[name]}

    def _goes(self, name: str, value: Any, concerned: bool) -> bool:
        field = _FIELD_OF.get(name)
        if field == _ACTOR:
            return isinstance(value, str) and value in self.actors
        return bool(field and value and concerned and field not in self.keep)

    def names_actor(self, scope: str) -> bool:
        """The API's scope is made from the name of a user who has no id."""
        return scope in self.actors or scope.removeprefix("api:") in self.actors

    def mentioned_in(self, document: Any) -> bool:
        """Whether any text in this JSON is the code of one of the accounts."""
        if isinstance(document, str):
            return fold(document) in self.codes
        parts = document.values() if isinstance(document, Mapping) else document
        return bool(self.codes) and isinstance(parts, Iterable) and any(map(self.mentioned_in, parts))

    def memos(self, memos: Iterable[tuple[Any, str]], description: str, every: bool) -> set[str]:
        """Of a transfer's memos, each beside its accounts: the accounts' own, and any that repeats the description."""
        own = {memo for codes, memo in memos if every or memo == description or self.mentioned_in(codes)}
        return set() if "memo" in self.keep else own - {"", ERASED}

    def lines(self, lines: Sequence[Sequence[Any]], description: str, every: bool) -> list[list[Any]]:
        return _without(lines, _LINE_MEMO, self.memos(_line_memos(lines), description, every))

    def request(self, stored: Mapping[str, Any], concerned: bool, every: bool = False) -> dict[str, Any]:
        """An intent or an envelope, as `reservations.to_json` gives it."""
        details = stored["details"]
        blanked = {**stored, "details": details | self.of(details, concerned)}
        if concerned:
            memos = [*_line_memos(stored["lines"]), *_line_memos(stored.get("offsets", ()))]
            memos += [(split[1:3], split[_SPLIT_MEMO]) for split in stored.get("splits", ())]
            gone = self.memos(memos, details.get("description", ""), every)
            for name, place in (("lines", _LINE_MEMO), ("offsets", _LINE_MEMO), ("splits", _SPLIT_MEMO)):
                blanked |= {name: _without(stored[name], place, gone)} if name in stored else {}
        return blanked | ({"nonce": ""} if "nonce" in stored and blanked != stored else {})

    def is_party_to(self, stored: Mapping[str, Any]) -> bool:
        """Whether such a request moves value on one of the accounts."""
        lines = (*stored["lines"], *stored.get("offsets", ()), *stored.get("creates", ()))
        splits = [split[1:3] for split in stored.get("splits", ())]
        return self.mentioned_in([*(line[0] for line in lines), *splits])


def _blank(name: str, value: Any) -> Any:
    if name.startswith("user_data"):
        return None if name == "user_data" else 0
    return {ERASED: True} if isinstance(value, Mapping) else ERASED


def _line_memos(lines: Iterable[Sequence[Any]]) -> list[tuple[str, str]]:
    return [(line[0], line[_LINE_MEMO]) for line in lines]


def _without(rows: Iterable[Sequence[Any]], place: int, gone: Collection[str]) -> list[list[Any]]:
    return [[*row[:place], ERASED if row[place] in gone else row[place], *row[place + 1 :]] for row in rows]
