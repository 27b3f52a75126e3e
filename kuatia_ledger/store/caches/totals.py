"""Balances at a date, from journal lines, in a time that does not grow with history.

A balance is the account's last checkpoint, plus its lines dated after that, plus any earlier lines that
the roll-up has not reached. That holds whether upkeep is up to date, behind or off.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db.models import QuerySet

from ...core.details import EARLIEST, LATEST
from ...models import Account, JournalLine
from ...models.amounts import from_database
from ...models.transfers import last_row_id
from .. import moments
from ..commit.literals import array
from ..database import Database
from . import progress
from .progress import ROLLED_UP, STORED_MARK

Sums = dict[tuple[int, int], int]
"""Signed amounts, by account id and asset id."""

# Each sums one account's lines at a time, so that the plan never depends on the table's size.
_RECENT = {
    "postgresql": """
        SELECT b.account, l.asset_id, l.amount FROM bases b, LATERAL (
            SELECT asset_id, sum(amount) AS amount FROM kuatia_ledger_journalline
            WHERE account_id = b.account AND effective_at > b.at AND effective_at <= %s GROUP BY asset_id) l""",
    "sqlite": """
        SELECT b.account, l.asset_id, l.amount FROM bases b CROSS JOIN kuatia_ledger_journalline l
        WHERE l.account_id = b.account AND l.effective_at > b.at AND l.effective_at <= %s""",
}
_TOTALS = """
    WITH bases AS {materialized} (
        SELECT a.id AS account, coalesce((
            SELECT c.at FROM kuatia_ledger_checkpoint c WHERE c.account_id = a.id AND c.at <= %s
            ORDER BY c.at DESC LIMIT 1), %s) AS at
        FROM kuatia_ledger_account a WHERE a.id IN ({accounts}))
    SELECT account, asset_id, {sum}(amount) FROM (
        SELECT b.account, c.asset_id, c.total AS amount FROM bases b
        JOIN kuatia_ledger_checkpoint c ON c.account_id = b.account AND c.at = b.at
        UNION ALL {recent}
        UNION ALL
        SELECT b.account, l.asset_id, l.amount FROM (
            SELECT account_id, asset_id, amount, effective_at FROM kuatia_ledger_journalline
            WHERE id > {last_rolled_line} AND EXISTS (SELECT 1 FROM bases WHERE at > %s) {fence}) l
        CROSS JOIN bases b WHERE l.account_id = b.account AND l.effective_at <= b.at
        {less_unseen}
    ) parts GROUP BY account, asset_id
    UNION ALL SELECT NULL, NULL, {stored_mark}"""
# Checkpoints may have taken in lines that came after the reader's moment, so those are taken off, not left out.
_LESS_UNSEEN = """
    UNION ALL SELECT l.account_id, l.asset_id, {negated} FROM ({unseen}) l
    CROSS JOIN bases b WHERE l.account_id = b.account AND l.effective_at <= %s"""
_LINES = "SELECT account_id, asset_id, amount, effective_at FROM kuatia_ledger_journalline"
_IN_GAPS = f"""
    UNION ALL SELECT l.* FROM unnest(%s::bigint[], %s::bigint[]) gap (after, through),
        LATERAL ({_LINES} WHERE id > gap.after AND id <= gap.through OFFSET 0) l"""


def rolled_up(database: Database) -> int:
    return progress.number(database, ROLLED_UP)


def totals(database: Database, accounts: QuerySet[Account], through: datetime | None) -> Sums:
    """The sum of lines dated up to `through`, at the read's moment."""
    return totals_at(database, accounts, [through])[0]


def totals_at(
    database: Database, accounts: QuerySet[Account], instants: Sequence[datetime | None]
) -> list[Sums]:
    """The same for each of several instants."""
    try:
        selection, params = database.sql_of(accounts.order_by().values("id"))
    except EmptyResultSet:
        return [{} for _ in instants]
    # As a constant, the mark lets the planner see how few lines lie past it. If upkeep moves it meanwhile,
    # the statement reads it for itself.
    mark, columns = rolled_up(database), []
    for through in instants:
        found = _run(database, selection, params, through, str(last_row_id(mark)))
        if found.pop((None, None)) != mark:
            found = _run(
                database, selection, params, through, f"({STORED_MARK} + 1) * {last_row_id(0) + 1} - 1"
            )
            del found[None, None]
        columns.append(found)
    return columns


def _run(
    database: Database,
    selection: str,
    selection_params: Sequence[object],
    through: datetime | None,
    last_rolled_line: str,
) -> Any:
    less_unseen, unseen_params = _less_unseen(database)
    sql = _TOTALS.format(
        less_unseen=less_unseen,
        materialized="MATERIALIZED" if database.on_postgresql else "",
        accounts=selection,
        sum=database.exact_sum,
        recent=_RECENT[database.connection.vendor],
        last_rolled_line=last_rolled_line,
        fence="OFFSET 0" if database.on_postgresql else "LIMIT -1",
        stored_mark=STORED_MARK,
    )
    field = JournalLine._meta.get_field("effective_at")
    start, end = (
        field.get_db_prep_value(instant, database.connection) for instant in (EARLIEST, through or LATEST)
    )
    late = [*unseen_params, end] if less_unseen else []
    rows = database.query(sql, [end, start, *selection_params, end, start, *late])
    return {(account, asset): from_database(amount) for account, asset, amount in rows}


def _less_unseen(database: Database) -> tuple[str, list[object]]:
    if (moment := moments.of(database)) is None:
        return "", []
    unseen, params = f"{_LINES} WHERE id > {last_row_id(moment.last)}", list[object]()
    if moment.gaps:
        unseen += _IN_GAPS
        params = [
            array(last_row_id(first - 1) for first, _ in moment.gaps),
            array(last_row_id(last) for _, last in moment.gaps),
        ]
    if database.on_postgresql:
        return _LESS_UNSEEN.format(negated="-l.amount", unseen=f"{unseen} OFFSET 0"), params
    return _LESS_UNSEEN.format(
        negated="kuatia_calculate(0, '-', l.amount)", unseen=f"{unseen} LIMIT -1"
    ), params
