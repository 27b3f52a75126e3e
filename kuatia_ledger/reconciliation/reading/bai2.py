"""BAI2. Each account of each group is a statement, of the group's day."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from ...files.numbers import EXACT
from ...files.reading.currencies import iso_decimals
from ..errors import StatementDoesNotAddUp, UnreadableStatement, unreadable
from .results import Reading
from .statements import Layout, Line, Statement, day_of, line_of, require_few, tidy

_OPENING, _CLOSING, _NO_MONEY = "010", "015", "890"
_INTERIM = ("1", "3")
_MONEY_IN = (range(100, 400), range(721, 729), range(920, 960))
_MONEY_OUT = (range(400, 700), range(960, 1000))
_AVAILABILITY_FIELDS = {"S": 3, "V": 2}
_MAY_FOLLOW = {"": "01", "01": "02 99", "02": "03 98", "03": "16 49", "16": "16 49", "49": "03 98"}
_MAY_FOLLOW |= {"98": "02 99", "99": "01"}
# A slash also stands in texts, so it ends a record only before what can be nothing but the next one.
_NEXT_RECORD = re.compile(
    r"(?<=/)(?: +(?=88,)| *(?=02,[^,]*,[^,]*,\d,\d{6}"
    r"|03,[^,]+,(?:[A-Z]{3}[,/]|,\d{3},)|16,\d{3},\d*,|(?:49|9[89]),[+-]?\d+,\d))"
)


@dataclass
class _Control:
    """What a trailer should say: the sum of the amounts that it closes, and how many accounts or groups."""

    total: int = 0
    parts: int = 0


class _Fields:
    """A record's fields. Those that it leaves off its end are empty."""

    def __init__(self, parts: list[str]) -> None:
        # The line break marks where a text, in which a comma is only a comma, ran on.
        self.left = deque(",\n".join(part.removesuffix("/") for part in parts).split(","))
        self.total = 0

    def take(self) -> str:
        return self.left.popleft().strip() if self.left else ""

    def take_amount(self) -> str:
        """It counts towards the control total."""
        self.total += _whole((text := self.take()) or "0")
        return text

    def skip(self, count: int) -> None:
        for _ in range(min(count, len(self.left))):
            self.left.popleft()

    def skip_funds_type(self) -> None:
        kind = self.take().upper()
        self.skip(2 * _whole(self.take()) if kind == "D" else _AVAILABILITY_FIELDS.get(kind, 0))

    def text(self) -> str:
        return ",".join(self.left).replace(",\n", " ")


def read(text: str, layout: Layout, reading: Reading) -> list[Statement]:
    statements: list[Statement] = []
    group, previous, refusals = Statement(format="bai2", lines=[]), "", []
    controls = {kind: _Control() for kind in ("49", "98", "99")}
    for number, kind, fields in _records(text):
        if kind not in _MAY_FOLLOW[previous].split():
            raise unreadable("malformed", f"a record of type {kind[:9]!r} cannot stand here", number)
        try:
            if kind == "02":
                group = _group(fields)
            elif kind == "03":
                statements.append(_account(fields, group))
            elif kind == "16":
                _add_detail(fields, statements[-1])
            elif kind in controls:
                refusals.append(_close(kind, fields, controls, statements, reading))
        except UnreadableStatement as refusal:
            raise unreadable(refusal.problem, refusal.message, number) from None
        controls["49"].total += fields.total
        previous = kind
    if previous != "99":
        raise unreadable("cut_short", "the file ends before its last record, 99; download it again")
    for failure in filter(None, refusals):
        # Balances that do not add up say more than a control total does.
        for number, statement in enumerate(statements, 1):
            statement.require_sound(number)
        raise failure
    return statements


def _close(
    kind: str, fields: _Fields, controls: dict[str, _Control], statements: list[Statement], reading: Reading
) -> StatementDoesNotAddUp | None:
    found, controls[kind] = controls[kind], _Control()
    stated = _whole(fields.take() or str(found.total))
    if above := {"49": "98", "98": "99"}.get(kind):
        controls[above].total += stated
        controls[above].parts += 1
    if stated == found.total:
        return None
    cause = (
        f"the control total in a record {kind} is {stated}, but the amounts before it come to {found.total}"
    )
    # Banks differ in what they count, so balances that add up, or a full count of the parts, are the better proof.
    if kind == "49":
        is_proven = None not in (statements[-1].opening, statements[-1].closing)
    else:
        is_proven = _whole(fields.take() or "0") == found.parts
    if not is_proven:
        return StatementDoesNotAddUp(
            f"{cause}; is a record missing?", field="file", expected=str(found.total), stated=str(stated)
        )
    reading.doubt("control_total", f"T{cause[1:]}.")
    return None


def _records(text: str) -> Iterator[tuple[int, str, _Fields]]:
    records: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        for record in filter(None, map(str.strip, _NEXT_RECORD.split(line))):
            kind, _, rest = record.partition(",")
            if kind == "88" and records:
                records[-1][2].append(rest)
            else:
                records.append((number, kind, [rest]))
    return ((number, kind, _Fields(parts)) for number, kind, parts in records)


def _group(fields: _Fields) -> Statement:
    """What its accounts have in common."""
    fields.skip(2)
    if (status := fields.take()) in ("2", "4"):
        raise unreadable("not_a_statement", "the group is marked as a deletion or a test")
    day = day_of(f"20{fields.take()}")
    fields.skip(1)
    return Statement(
        format="bai2",
        lines=[],
        currency=fields.take() or "USD",
        start=day,
        end=day,
        provisional=fields.take() in _INTERIM,
        replaces=status == "3",
    )


def _account(fields: _Fields, group: Statement) -> Statement:
    number, currency = tidy(fields.take(), 64), fields.take() or group.currency
    balances = {}
    while fields.left:
        code, amount = fields.take(), fields.take_amount()
        fields.skip(1)
        fields.skip_funds_type()
        if amount and code in (_OPENING, _CLOSING):
            balances[code] = _amount(amount, currency)
    opening, closing = balances.get(_OPENING), balances.get(_CLOSING)
    return replace(
        group,
        lines=[],
        account=number,
        name=number,
        currency=tidy(currency),
        opening=opening,
        closing=closing,
    )


def _add_detail(fields: _Fields, statement: Statement) -> None:
    if (code := fields.take()) != _NO_MONEY:
        assert statement.end
        statement.lines.append(_line(code, fields, statement.end, statement.currency))
        require_few(len(statement.lines))


def _line(code: str, fields: _Fields, day: date, currency: str) -> Line:
    amount = _amount(fields.take_amount(), currency)
    if any(_whole(code) in codes for codes in _MONEY_OUT):
        amount = amount.copy_negate()
    elif not any(_whole(code) in codes for codes in _MONEY_IN):
        raise unreadable("bad_amount", f"the type code {code} is neither a credit nor a debit")
    fields.skip_funds_type()
    bank_id, reference = fields.take(), fields.take()
    return line_of(day, amount, [fields.text()], [reference], bank_id)


def _amount(text: str, currency: str) -> Decimal:
    if (decimals := iso_decimals(currency)) is None:
        raise unreadable("unknown_currency", f"the decimals of {currency[:20]!r} are not known")
    return EXACT.scaleb(Decimal(_whole(text)), -decimals)


def _whole(text: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,38}", text):
        raise unreadable("bad_amount", f"{text[:40]!r} is not a whole number")
    return int(text)
