"""Laying checkpoints: an account's running sums, every so many of its rolled-up lines.

The database adds up the lines of many accounts in one statement, in runs of `STRIDE`. Instants stay its own text.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from ...core.details import EARLIEST
from ...models import Checkpoint, JournalLine
from ...models.amounts import from_database
from ...models.transfers import last_row_id
from .. import locks
from ..database import Database, chunks
from .totals import rolled_up

STRIDE = 32
"""The least number of lines between two checkpoints. A report reads half as many for each of its accounts."""

_LINES_AT_ONCE = 40_000
_STORED = -1

_LAST = "coalesce((SELECT max(at) FROM kuatia_ledger_checkpoint c WHERE c.account_id = {account}), %s)"
_DUE = f"""
    SELECT account_id FROM (
        SELECT DISTINCT account_id FROM kuatia_ledger_journalline WHERE id > %s AND id <= %s) touched
    WHERE (
        SELECT 1 FROM kuatia_ledger_journalline l
        WHERE l.account_id = touched.account_id AND l.effective_at > {_LAST.format(account="touched.account_id")}
        ORDER BY l.effective_at LIMIT 1 OFFSET %s) IS NOT NULL
    ORDER BY account_id"""
# Lines of one instant have one rank, so no run ends among them. SQLite, which is for small ledgers, reads to the end.
_LINES = {
    "postgresql": """
        SELECT b.account, l.* FROM bases b, LATERAL (
            SELECT asset_id, amount, effective_at, rank() OVER (ORDER BY effective_at) AS rank
            FROM kuatia_ledger_journalline WHERE account_id = b.account AND effective_at > b.at AND id + 0 <= %s
            ORDER BY effective_at FETCH FIRST {most} ROWS WITH TIES) l""",
    "sqlite": """
        SELECT b.account, asset_id, amount, effective_at,
            rank() OVER (PARTITION BY b.account ORDER BY effective_at) AS rank
        FROM bases b CROSS JOIN kuatia_ledger_journalline l
        WHERE l.account_id = b.account AND effective_at > b.at AND l.id + 0 <= %s""",
}
_RUNS = f"""
    WITH bases AS {{materialized}} (
        SELECT a.id AS account, {_LAST.format(account="a.id")} AS at
        FROM kuatia_ledger_account a WHERE a.id IN ({{accounts}}))
    SELECT account, (rank - 1) / {{stride}}, max(rank), CAST(max(effective_at) AS text),
        asset_id, {{sum}}(amount), count(*)
    FROM ({{lines}}) lines GROUP BY 1, 2, asset_id
    UNION ALL SELECT account, {_STORED}, 0, '', asset_id, total, 0
    FROM bases b JOIN kuatia_ledger_checkpoint c ON c.account_id = b.account AND c.at = b.at
    WHERE c.account_id IN ({{accounts}})"""
_INSERT = "INSERT INTO kuatia_ledger_checkpoint (account_id, at, asset_id, total) VALUES {}"


class Part(NamedTuple):
    """One asset's share of a run of lines, or of the last checkpoint. `rank` and `at` are those of its last line."""

    account: int
    run: int
    rank: int
    at: str
    asset: int
    amount: Any
    lines: int


def due(database: Database, after: int, through: int) -> list[int]:
    """The accounts of the transfers with these numbers that have lines enough for another checkpoint."""
    params = [last_row_id(after), last_row_id(through), _beginning(database), STRIDE - 1]
    return [account for (account,) in database.query(_DUE, params)]


def lay(database: Database, accounts: Sequence[int]) -> tuple[int, list[int]]:
    """Lay checkpoints over the accounts' next lines. Returns how many, and the accounts that have more to come."""
    locks.take(database, locks.ROLL_UP)
    most = max(_LINES_AT_ONCE // len(accounts), STRIDE)
    made, unfinished = list[tuple[int, str, int, int]](), []
    for account, group in groupby(_parts(database, accounts, most), attrgetter("account")):
        parts = list(group)
        made += _checkpoints(parts)
        if sum(part.lines for part in parts) >= most:
            unfinished.append(account)
    stored = Checkpoint._meta.get_field("total").get_db_prep_value
    with database.connection.cursor() as cursor:
        for rows in chunks(made, 225):
            values: list[Any] = [
                value for *row, total in rows for value in (*row, stored(total, database.connection))
            ]
            cursor.execute(_INSERT.format(", ".join(["(%s, %s, %s, %s)"] * len(rows))), values)
    return len(made), unfinished


def _parts(database: Database, accounts: Sequence[int], most: int) -> list[Part]:
    sql = _RUNS.format(
        materialized="MATERIALIZED" if database.on_postgresql else "",
        accounts=", ".join(f"{account:d}" for account in accounts),
        stride=STRIDE,
        sum=database.exact_sum,
        lines=_LINES[database.connection.vendor].format(most=most),
    )
    rows = database.query(sql, [_beginning(database), last_row_id(rolled_up(database))])
    return sorted(map(Part._make, rows), key=attrgetter("account", "run", "rank"))


def _checkpoints(parts: Sequence[Part]) -> Iterator[tuple[int, str, int, int]]:
    totals, passed = dict[int, int](), 0
    for _, run in groupby(parts, attrgetter("run")):
        for part in run:
            totals[part.asset] = totals.get(part.asset, 0) + from_database(part.amount)
            passed += part.lines
        if passed >= STRIDE:
            yield from ((part.account, part.at, asset, total) for asset, total in totals.items())
            passed = 0


def _beginning(database: Database) -> object:
    return JournalLine._meta.get_field("effective_at").get_db_prep_value(EARLIEST, database.connection)
