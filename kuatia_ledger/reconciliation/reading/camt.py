"""ISO 20022 CAMT.052, .053 and .054, of any version. An entry's own amount and mark count, whatever its details say."""

import io
import re
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from ..errors import UnreadableStatement, unreadable
from .results import Reading
from .statements import Line, Statement, amount_of, day_if_any, day_of, line_of, require_few, tidy

MOST_DEPTH = 40

_FORMATS = {"Rpt": "CAMT.052", "Stmt": "CAMT.053", "Ntfctn": "CAMT.054"}
_MESSAGE = re.compile(rb"xsd:([a-z]{4}\.[0-9]{3})\.")
_FIRST_VERSION = ("Acct/Id/BBAN", "Acct/Id/PrtryAcct/Id")
_REFERENCES = ("Refs/EndToEndId", "RmtInf/Strd/CdtrRefInf/Ref", "Refs/ChqNb", "Refs/InstrId")


class _Balance(NamedTuple):
    amount: Decimal | None = None
    day: date | None = None


def declaration_refused() -> UnreadableStatement:
    return unreadable("xml_declaration", "the file declares a DTD or an entity, which no statement needs")


def read(content: bytes, reading: Reading) -> list[Statement]:
    if re.search(rb"(?i)<(?:html|table)\b", content[:2_000]):
        raise unreadable(
            "no_statement", "the file is a web page (HTML); download the statement in another format"
        )
    if message := _MESSAGE.search(content[:2_000]):
        reading.format = f"ISO 20022 {message[1].decode()}"
    statements: list[Statement] = []
    lines: list[Line] = []
    currencies: set[str] = set()
    unbooked = []
    for element in _elements(content):
        if element.tag == "Ntry":
            if _text(element, "Sts/Cd", "Sts/Prtry", "Sts") in ("BOOK", ""):
                lines.append(_line(element))
                currencies.update(amount.get("Ccy", "") for amount in element.iterfind("Amt"))
                require_few(len(lines))
            else:
                unbooked.append(tidy(_text(element, "Amt"), 40))
            element.clear()
        elif element.tag in _FORMATS and element.find("Itm") is None:
            reading.format = _FORMATS[element.tag]
            statements.append(_statement(element, lines, currencies, len(statements) + 1))
            lines, currencies = [], set()
            element.clear()
    reading.note("not_booked", "Entries that are not booked are left out", unbooked)
    return statements


def _elements(content: bytes) -> Iterator[Element]:
    """Each element as it ends, without its namespace."""
    depth = 0
    try:
        for event, element in iterparse(io.BytesIO(content), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            if depth > MOST_DEPTH:
                raise unreadable("too_deep", f"the file nests its elements more than {MOST_DEPTH} deep")
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except DefusedXmlException:
        raise declaration_refused() from None
    except (ParseError, LookupError, ValueError) as failure:
        raise unreadable("malformed", f"the file is not well-formed XML: {failure}") from None


def _text(element: Element, *paths: str) -> str:
    return next(filter(None, ((element.findtext(path) or "").strip() for path in paths)), "")


def _signed(element: Element) -> Decimal:
    amount, mark = amount_of(_text(element, "Amt")), _text(element, "CdtDbtInd")
    if mark not in ("CRDT", "DBIT") or amount < 0:
        raise unreadable("bad_amount", f"the amount {amount} is marked {mark[:20]!r}, not CRDT or DBIT")
    return amount if mark == "CRDT" else amount.copy_negate()


def _line(entry: Element) -> Line:
    amount, details = _signed(entry), entry.findall("NtryDtls/TxDtls") or entry.findall("TxDtls")
    words, references = [_text(entry, "AddtlNtryInf")], []
    # A batch is one line, which the details of one of its payments would misdescribe.
    if len(details) == 1:
        [detail], party = details, f"RltdPties/{'Dbtr' if amount > 0 else 'Cdtr'}"
        remittance = (part.text or "" for part in detail.iterfind("RmtInf/Ustrd"))
        references = [_text(detail, path) for path in _REFERENCES]
        name = _text(detail, f"{party}/Nm", f"{party}/Pty/Nm")
        words = [name, *remittance, references[1], _text(detail, "AddtlTxInf"), *words]
    if not (day := _text(entry, "BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm")):
        raise unreadable("bad_date", f"the entry of {amount} has neither a booking date nor a value date")
    return line_of(
        day_of(day),
        amount,
        words,
        references,
        _text(entry, "AcctSvcrRef", "NtryRef"),
        _text(entry, "NtryDtls/Btch/PmtInfId", "NtryDtls/TxDtls/Refs/PmtInfId"),
    )


def _statement(element: Element, lines: list[Line], currencies: set[str], number: int) -> Statement:
    balances = {
        code: _Balance(_signed(balance), day_if_any(_text(balance, "Dt/Dt", "Dt/DtTm")))
        for balance in element.iterfind("Bal")
        if (code := _text(balance, "Tp/CdOrPrtry/Cd", "Tp/Cd")) in ("OPBD", "PRCD", "CLBD")
    }
    previous, closing = balances.get("PRCD", _Balance()), balances.get("CLBD", _Balance())
    opening = balances.get(
        "OPBD", _Balance(previous.amount, previous.day and previous.day + timedelta(days=1))
    )
    stated = (amount.get("Ccy", "") for amount in element.iterfind("Bal/Amt"))
    statement = Statement(
        format="camt",
        lines=lines,
        opening=opening.amount,
        closing=closing.amount,
        currency=tidy(_text(element, "Acct/Ccy") or next(stated, min(currencies, default="")), 24),
        account=tidy(_text(element, "Acct/Id/IBAN", "Acct/Id/Othr/Id", *_FIRST_VERSION), 64),
        name=tidy(_text(element, "Id"), 64),
        start=opening.day,
        end=closing.day,
        provisional=element.tag != "Stmt",
    )
    if others := currencies - {statement.currency, ""}:
        statement.require_sound(number)
        raise unreadable(
            "mixed_currencies", f"a statement in {statement.currency} has an entry in {min(others)}"
        )
    return statement
