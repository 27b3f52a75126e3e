"""Quicken's QIF, for a bank, cash or card account. It states neither a currency nor a closing balance."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..errors import unreadable
from .cells import Cells
from .results import Reading
from .statements import Layout, Statement, line_of, require_few, tidy
from .vocabulary import balance_label

_OF_MONEY = ("type:bank", "type:cash", "type:ccard", "type:oth a", "type:oth l")


class _Record(NamedTuple):
    line: int
    section: str
    fields: dict[str, str]


def read(text: str, layout: Layout, reading: Reading) -> list[Statement]:
    records, cells = list(_records(text)), Cells(layout)
    for line, section, fields in records:
        if section in _OF_MONEY:
            cells.dates.observe(_date(fields), line)
            cells.observe_figure(_amount(fields), line)
    accounts, name = dict[str, Statement](), ""
    for line, section, fields in records:
        if section == "account":
            name = tidy(fields.get("N", ""), 64)
        elif section == "type:invst":
            raise unreadable("unknown_format", "the file is a QIF of investments; download it as OFX", line)
        elif section in _OF_MONEY:
            statement = accounts.setdefault(name, Statement(format="qif", lines=[], account=name))
            day = cells.day(_date(fields), "date", line)
            amount = cells.figure(_amount(fields), "amount", line).signed("by_column")
            if not statement.lines and balance_label(fields.get("P", "")) == "opening":
                accounts[name] = replace(statement, opening=amount, start=day)
                reading.note("rows_skipped", "Balances are no lines", [f"line {line}"])
            else:
                # Under N is a cheque's number, or a word such as ATM.
                number = [text] if any(map(str.isdigit, text := fields.get("N", ""))) else []
                statement.lines.append(line_of(day, amount, [fields.get(key, "") for key in "PM"], number))
    # An account's name is no number, and only serves to tell several apart.
    return [replace(each, account="") if len(accounts) == 1 else each for each in accounts.values()]


def _records(text: str) -> Iterator[_Record]:
    section, fields, start, count = "", dict[str, str](), 0, 0
    for number, line in enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text)), 1):
        if line.startswith("!"):
            section = section if line.lower().startswith(("!option", "!clear")) else tidy(line[1:].lower())
            if section.startswith("type:") and fields:
                raise unreadable("malformed", "a record does not end with ^", start)
            section = section.replace(": ", ":")
        elif line.startswith("^") and fields:
            require_few(count := count + 1)
            yield _Record(start, section, fields)
            fields = {}
        elif line and not line.startswith("^"):
            if line[0] in "DT" and line[0] in fields and section in _OF_MONEY:
                raise unreadable("malformed", "a record does not end with ^", start)
            start = start if fields else number
            fields.setdefault(line[0], line[1:].strip())
    if fields:
        raise unreadable("cut_short", "the file ends before the ^ of its last record; download it again")


def _date(fields: dict[str, str]) -> str:
    """Quicken writes 5 January 2006 as `1/ 5' 6`."""
    text = re.sub(r"' ?(\d\d?)$", lambda year: f"/{2000 + int(year[1])}", fields.get("D", ""))
    return text.replace("'", "/").replace("/ ", "/")


def _amount(fields: dict[str, str]) -> str:
    return fields.get("T") or fields.get("U", "")
