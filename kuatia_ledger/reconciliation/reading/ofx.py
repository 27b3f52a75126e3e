"""OFX and QFX. Version 1 leaves its values' tags unclosed and version 2 is XML; one scan reads both."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..errors import unreadable
from .statements import Line, Statement, amount_of, day_if_any, day_of, line_of, require_few, tidy

_TAG = re.compile(r"<(/?)([A-Za-z][\w.]{0,40})\s{0,9}/?>([^<]*)")
_ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|nbsp|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});")
_STATEMENTS = ("STMTRS", "CCSTMTRS")
# Blocks with fields that are named as the statement's own are, and mean something else.
_BLOCKS = ("STMTTRN", "STMTTRNP", "LEDGERBAL", "AVAILBAL", "BALLIST")


@dataclass
class _Draft:
    values: dict[str, str] = field(default_factory=dict)
    balance: dict[str, str] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)


def read(text: str) -> list[Statement]:
    statements, tags = [], _tags(text)
    for name, _ in tags:
        if name in _STATEMENTS:
            statements.append(_statement(_draft(tags, f"/{name}")))
    if "</OFX>" not in text[-4_096:].upper():
        raise unreadable("cut_short", "the file ends before </OFX>; download it again")
    return statements


def _tags(text: str) -> Iterator[tuple[str, str]]:
    for match in _TAG.finditer(_plain(text)):
        value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), match[3])
        yield match[1] + match[2].upper(), value.strip()


def _plain(text: str) -> str:
    """The text without its comments, and with its CDATA sections escaped."""
    parts, position = [], 0
    opening = re.compile(r"<!--|<!\[CDATA\[")
    while match := opening.search(text, position):
        is_comment = match[0] == "<!--"
        if (end := text.find("-->" if is_comment else "]]>", match.end())) < 0:
            raise unreadable("cut_short", f"a {match[0]} is never closed")
        parts += [text[position : match.start()], "" if is_comment else html.escape(text[match.end() : end])]
        position = end + 3
    return "".join([*parts, text[position:]])


def _draft(tags: Iterator[tuple[str, str]], end: str) -> _Draft:
    draft = _Draft()
    block, values = "", draft.values
    for name, value in tags:
        if block and name in (f"/{block}", *_BLOCKS, "/BANKTRANLIST", end):
            if block == "STMTTRN":
                draft.lines.append(_line(values))
                require_few(len(draft.lines))
            block, values = "", draft.values
        if name == end:
            return draft
        if name in _STATEMENTS:
            break
        if name in _BLOCKS:
            block, values = name, draft.balance if name == "LEDGERBAL" else {}
        elif name == "TRNAMT" and (not block or name in values):
            raise unreadable("malformed", "an amount stands outside a <STMTTRN> of its own")
        elif value:
            values.setdefault(name, value)
    raise unreadable("cut_short", f"a statement ends before <{end}>; download the file again")


def _line(values: dict[str, str]) -> Line:
    return line_of(
        day_of(values.get("DTPOSTED", "")),
        amount_of(values.get("TRNAMT", "")),
        _words(values.get("NAME", ""), values.get("MEMO", "")),
        [values.get("CHECKNUM", ""), values.get("REFNUM", "")],
        values.get("FITID", ""),
    )


def _words(name: str, memo: str) -> list[str]:
    """The name is often the memo, cut to 32 characters."""
    return [memo] if name in memo else [name, memo]


def _statement(draft: _Draft) -> Statement:
    values, closing = draft.values, draft.balance.get("BALAMT")
    return Statement(
        format="ofx",
        lines=draft.lines,
        closing=amount_of(closing) if closing else None,
        closing_day=day_if_any(draft.balance.get("DTASOF", "")),
        currency=tidy(values.get("CURDEF", ""), 24),
        account=tidy(values.get("ACCTID", ""), 64),
        start=day_if_any(values.get("DTSTART", "")),
        end=day_if_any(values.get("DTEND", "")),
    )
