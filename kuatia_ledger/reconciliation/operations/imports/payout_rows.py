"""A processor's report of a payout has its charges and its date, but no row for the money that left. This adds one."""

from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal

from ....files.numbers import EXACT
from ....store.database import chunks
from ...matcher.overlaps import PAYOUT
from ...models import StatementLine
from ...reading.statements import Line, Statement, total
from ..context import Context


def completed(context: Context, statement: Statement) -> Statement:
    """A statement with balances is whole as it is."""
    if not statement.paid_out or (statement.opening, statement.closing) != (None, None):
        return statement
    charges, stated = defaultdict(list), {line.reference for line in statement.lines}
    for line in statement.lines:
        charges[line.batch].append(line)
    unbatched = {line.amount for line in charges[""]}
    sums = {batch: total(line.amount for line in charges[batch]) for batch in statement.paid_out}
    lacking = [
        batch
        for batch, sum in sums.items()
        if sum and batch not in stated and EXACT.minus(sum) not in unbatched
    ]
    stored, added = _stored(context, lacking), []
    for batch in lacking:
        # Another file may have had some of its charges, or its row.
        own, groups = Counter(map(_identity, charges[batch])), stored[batch].values()
        every = own | Counter(_identity(line) for lines in groups for line in lines)
        left = total(amount for _, amount in every.elements())
        for lines in groups:
            # A row for charges that this file lacks is to go with their file, unless it could be taken for the new one.
            has_all = Counter(_identity(line) for line in lines if line.reference != batch) <= own
            rows = (line for line in lines if line.reference == batch)
            added += [row for row in rows if has_all or row.amount == EXACT.minus(left)]
        if left and not any(line.bank_id and line.reference == batch for lines in groups for line in lines):
            added.append(Line(statement.paid_out[batch], EXACT.minus(left), PAYOUT + batch, batch, "", batch))
    return replace(statement, lines=[*statement.lines, *added])


def _identity(line: Line) -> tuple[object, Decimal]:
    return line.bank_id or line.date, line.amount


def _stored(context: Context, batches: list[str]) -> dict[str, dict[int, list[Line]]]:
    """By payout, and by the statement that brought them."""
    found: dict[str, dict[int, list[Line]]] = defaultdict(lambda: defaultdict(list))
    rows = context.rows(StatementLine).order_by("id")
    for part in chunks(batches, 400):
        for row in rows.filter(batch__in=part) | rows.filter(reference__in=part):
            amount = Decimal(context.bank.asset.format(row.amount))
            line = Line(row.date, amount, row.description, row.reference, row.bank_id, row.batch)
            found[row.batch or row.reference][row.statement_id].append(line)
    return found
