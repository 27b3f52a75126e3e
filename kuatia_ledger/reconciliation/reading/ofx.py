"""OFX and QFX. Version 1 leaves its values' tags unclosed and version 2 is XML; one scan reads both."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..errors import unreadable
from .ofx_lines import Values, lines_of
from .results import Reading
from .statements import Layout, Statement, amount_of, day_if_any, require_few, tidy

_TAG = re.compile(r"<(/?)([A-Za-z][\w.]{0,40})\s{0,9}/?>([^<]*)")
_ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|nbsp|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});")
_STATEMENTS = ("STMTRS", "CCSTMTRS", "INVSTMTRS")
# What moves a broker's cash, besides its <STMTTRN>s.
_TRADES = (
    *(f"{side}{kind}" for side in ("BUY", "SELL") for kind in ("DEBT", "MF", "OPT", "OTHER", "STOCK")),
    *("INCOME", "INVEXPENSE", "MARGININTEREST", "RETOFCAP"),
)
# Blocks with fields that are named as the statement's own are, and mean something else.
_BLOCKS = ("STMTTRN", "STMTTRNP", "LEDGERBAL", "AVAILBAL", "BALLIST", *_TRADES)


@dataclass
class _Draft:
    values: Values = field(default_factory=dict)
    balance: Values = field(default_factory=dict)
    records: list[Values] = field(default_factory=list)
    pending: list[str] = field(default_factory=list)


def read(text: str, layout: Layout, reading: Reading) -> list[Statement]:
    statements, tags = [], _tags(text)
    for name, _ in tags:
        if name in _STATEMENTS:
            statements.append(_statement(_draft(tags, f"/{name}"), layout, reading))
        elif name == "STMTTRN":
            raise unreadable(
                "malformed", "a <STMTTRN> stands outside the statement of a bank, a card or a broker"
            )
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
            if block == "STMTTRN" or block in _TRADES:
                draft.records.append(values if block == "STMTTRN" else _trade(block, values))
                require_few(len(draft.records))
            elif block == "STMTTRNP":
                draft.pending.append(tidy(values.get("TRNAMT", ""), 40))
            block, values = "", draft.values
        if name == end:
            return draft
        if name in _STATEMENTS:
            break
        if name in _BLOCKS:
            block, values = name, draft.balance if name == "LEDGERBAL" else {}
        elif name == "TRNAMT" and (not block or name in values):
            raise unreadable("malformed", "an amount stands outside a <STMTTRN> of its own")
        elif value or name == "CURRENCY":
            values.setdefault(name, value)
    raise unreadable("cut_short", f"a statement ends before <{end}>; download the file again")


def _trade(kind: str, values: Values) -> Values:
    """A purchase, a sale or an income, as the line of cash that it is."""
    return values | {
        "TRNTYPE": "DEBIT" if kind.startswith("BUY") or kind == "INVEXPENSE" else "CREDIT",
        "TRNAMT": values.get("TOTAL", ""),
        "DTPOSTED": values.get("DTSETTLE") or values.get("DTTRADE", ""),
        "NAME": f"{kind} {values.get('UNIQUEID', '')}",
    }


def _statement(draft: _Draft, layout: Layout, reading: Reading) -> Statement:
    values, closing, taken = draft.values, draft.balance.get("BALAMT"), draft.balance.get("DTASOF", "")
    currency, end = tidy(values.get("CURDEF", ""), 24), day_if_any(values.get("DTEND", ""))
    lines, cancels = lines_of(draft.records, currency, layout, reading)
    reading.note("not_booked", "Lines that are not booked are left out", draft.pending)
    closing_day = day_if_any(taken)
    last = max(filter(None, [end, *(each.date for each in lines)]), default=None)
    # As the next day begins, the balance is still that of the statement's end. By its evening, it may not be.
    is_later = bool(
        closing and closing_day and last and closing_day > last and re.match(r"\d{8}0{0,5}[1-9]", taken)
    )
    if closing and closing_day and last and (is_later or (closing_day - last).days > 1):
        reading.doubt("later_balance", f"The balance is of {closing_day}, so the file gives none for {last}.")
    return Statement(
        format="ofx",
        lines=lines,
        closing=amount_of(closing) if closing else None,
        closing_day=closing_day,
        closing_is_later=is_later,
        currency=currency,
        account=tidy(values.get("ACCTID", ""), 64),
        start=day_if_any(values.get("DTSTART", "")),
        end=end,
        cancels=cancels,
    )
