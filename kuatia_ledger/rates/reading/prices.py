"""The `P` lines of an hledger journal. Its transactions are passed over."""

import re
from urllib.parse import unquote

from ...files.problems import Log, Problem, Unreadable
from .cells import Entry, Found

_SYMBOL = r'(?:"[^"]+"|[^-+\s\d.,;@*"{}=]+)'
_NUMBER = r"[-+]?[\d.,](?:[\d., ]*\d)?(?:[eE][-+]?\d+)?"
_START = re.compile(r"^[ \t]*P[ \t]+\d", re.MULTILINE)
_PRICE = re.compile(
    rf"\s*P\s+(?P<day>\d{{4}}[-/.]\d\d?[-/.]\d\d?)(?:\s+\d\d:\d\d(?::\d\d)?)?\s+(?P<base>{_SYMBOL})\s+"
    rf"(?:(?P<rate>{_NUMBER})\s*(?P<quote>{_SYMBOL})|(?P<sign>{_SYMBOL})\s*(?P<signed>{_NUMBER}))\s*(?:;.*)?"
)
_DECIMAL_MARK = re.compile(r"decimal-mark\s+([.,])")
_LONGEST = 1_000


def has_any(text: str) -> bool:
    return bool(_START.search(text.replace("\r", "\n")))


def read(text: str, log: Log) -> Found:
    found, commented = Found(), False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if line.rstrip() in ("comment", "end comment"):
            commented = line.startswith("comment")
        elif commented:
            continue
        elif declared := _DECIMAL_MARK.match(line):
            if found.entries and declared[1] != found.decimal_mark:
                raise Unreadable("bad_rate", "the decimal mark changes here; split the file", line=number)
            found.decimal_mark = "." if declared[1] == "." else ","
        elif line.startswith(("include ", "!include ")):
            log.notices.add(Problem("not_included", "an included file is not read; import it too", number))
        elif _START.match(line) or (line.split()[:1] == ["P"] and line.startswith("P")):
            found.entries.append(_entry(line, number))
    return found


def _entry(line: str, number: int) -> Entry:
    if not (price := len(line) < _LONGEST and _PRICE.fullmatch(line)):
        raise Unreadable("malformed", "write a price like P 2024-06-28 EUR 1.0705 USD", line=number)
    base, quote = (unquote(code.strip('"')) for code in (price["base"], price["quote"] or price["sign"]))
    return Entry(number, price["day"], base, quote, price["rate"] or price["signed"])
