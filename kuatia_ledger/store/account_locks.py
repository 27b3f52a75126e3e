"""A lock for each account, which its transfers share and which a call takes alone if its balance decides something.

`sql/accounts.sql` has the locks. Whoever has one alone knows the account's balance until the transaction ends.
"""

from collections.abc import Collection
from contextlib import closing

from django.db import Error, connections

from .. import days
from ..core.errors import Contention
from ..core.keys import Key
from ..models import Posting
from .commit.literals import array
from .database import Database
from .keys import KeyUsed
from .locks import gates_of

_LIVE = "SELECT id FROM {} WHERE account_id = ANY (%s::bigint[]) AND consumed_by_seq IS NULL"
_TABLE = "SELECT (pg_identify_object('pg_class'::regclass, 'kuatia_ledger_posting'::regclass, 0)).identity"


def share(database: Database, account_ids: Collection[int]) -> None:
    if database.on_postgresql and account_ids:
        database.query("SELECT kuatia_share_accounts(%s)", [array(sorted(account_ids))])


def take(database: Database, alone: Collection[int], shared: Collection[int], key: Key | None = None) -> bool:
    """Enter the gates and take these locks. It returns whether any of `alone` may have funds about to be freed."""
    if not database.on_postgresql:
        return True
    ids = sorted({*alone, *shared})
    params = [key and key.digest, array(gates_of(ids)), array(ids), array([id in alone for id in ids])]
    found = database.select("SELECT kuatia_take_accounts(%s, %s, %s, %s, %s)", [*params, days.now()])
    if found == "used":
        raise KeyUsed
    if "snapshot" in found:
        _require_latest(database, array(alone))
    return "set aside" in found


def _require_latest(database: Database, accounts: str) -> None:
    """The caller's snapshot must show these accounts as they now are.

    Locking a posting fails if it has changed since. A credit changes no row, so only another connection can see one.
    """
    table = Posting._meta.db_table
    database.query(f"{_LIVE.format(table)} FOR NO KEY UPDATE", [accounts])
    [(qualified,)] = database.query(_TABLE)
    try:
        with closing(connections.create_connection(database.alias)) as other, other.cursor() as cursor:
            cursor.execute(_LIVE.format(qualified.replace("%", "%%")), [accounts])
            latest = [id for (id,) in cursor.fetchall()]
    except Error as error:
        raise Contention("no second connection is free to check this snapshot; try again") from error
    if database.query(f"SELECT count(*) FROM {table} WHERE id = ANY (%s::bigint[])", [array(latest)]) != [
        (len(latest),)
    ]:
        raise Contention(
            "a balance has changed since this transaction's snapshot; run the whole transaction again"
        )
