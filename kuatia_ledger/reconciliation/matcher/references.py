"""Whether two lines have references that disagree, as cheque 1043 does with cheque 1042."""

import re
from typing import NamedTuple

from .beginnings import NARROWEST
from .items import Item, identifier, references_of

_KINDS = {
    **dict.fromkeys(("cheque", "check", "chq", "chk"), "cheque"),
    **dict.fromkeys(("invoice", "inv"), "invoice"),
    "order": "order",
}
_NUMBERED = re.compile(rf"\b(?<!standing )({'|'.join(_KINDS)})\W*(?:(?:no|nr|number)\W*)?(\d[\w/-]*)")
_PARTS = re.compile(r"([^\W\d_]*)[\W_]*(.*)", re.DOTALL)
_LEEWAY = 3
_MAY_BE_BARE = {"", "cheque", "invoice"}


class Reference(NamedTuple):
    """`kind` is the letters before the number. One that is `quoted` stands in a description."""

    kind: str
    number: str
    quoted: bool


def _parsed(text: str, *, quoted: bool = False) -> Reference:
    kind, number = _PARTS.findall(text.strip().casefold())[0]
    if not number:
        kind, number = "letters", kind
    return Reference(_KINDS.get(kind, kind), identifier(re.sub(r"[\W_]", "", number)), quoted)


def _stated(item: Item) -> list[Reference]:
    named = _NUMBERED.findall(item.description.casefold())
    found = [_parsed(f"{kind} {number}", quoted=True) for kind, number in named]
    return [*found, _parsed(item.reference)] if item.reference.strip() else found


def disagree(line: Item, entry: Item) -> bool:
    """References of different kinds do not, since a bank's own serial number says nothing of an invoice's."""
    if not (theirs := _stated(entry)):
        return False
    # A bare number in a description is the bank's own, but one with letters may be of the entry's kind.
    tokens = [_parsed(name, quoted=name != identifier(line.bank_id)) for name in references_of(line)]
    ours = _stated(line) + [each for each in tokens if each.kind and each.quoted]
    said, booked = {each.number for each in (*ours, *tokens)}, {each.number for each in theirs}
    return any(
        _comparable(one, other, line) and not _cut_from(one, other, line)
        for one in ours
        if one.number not in booked
        for other in theirs
        if other.number not in said
    )


def unrelated(line: Item, entry: Item) -> bool:
    """Whether each has a reference, of whatever kind, and they have no number in common."""
    given = line.reference not in ("", line.bank_id)
    if not (given and entry.reference) or identifier(entry.reference) in references_of(line):
        return False
    return {each.number for each in _stated(line)}.isdisjoint(each.number for each in _stated(entry))


def _comparable(one: Reference, other: Reference, line: Item) -> bool:
    if "" not in (kinds := {one.kind, other.kind}):
        return len(kinds) == 1
    # Where the payer gave no reference, a line has the bank's own number, which is mostly a much longer one.
    leeway = 0 if not one.quoted and line.reference == line.bank_id else _LEEWAY
    return kinds <= _MAY_BE_BARE and abs(len(one.number) - len(other.number)) <= leeway


def _cut_from(one: Reference, other: Reference, line: Item) -> bool:
    copied = one.quoted and other.quoted and len(line.description) >= NARROWEST
    return copied and other.number.startswith(one.number)
