"""Rows that point at nothing, or at the wrong thing. Each check is one query that should find no row."""

from typing import NamedTuple

from ..models.events import TRANSFER_COMMITTED
from ..models.transfers import POSITION_BITS
from . import accounts, transfers
from .results import Problem
from .scan import Problems, Scan


class _Rule(NamedTuple):
    """Broken by the rows `r` of `table` for which `broken` holds."""

    check: str
    table: str
    message: str
    broken: str
    key: str = "id"


def _exists(table: str, where: str) -> str:
    return f"EXISTS (SELECT 1 FROM kuatia_ledger_{table} o WHERE {where})"


def _lacks(table: str, where: str) -> str:
    return f"NOT {_exists(table, where)}"


_NOUNS = {"journalline": "line", "idempotencykey": "key", "pendingsaga": "reservation"}
_RULES = (
    *(
        _Rule("links", table, message, broken)
        for table in ("posting", "journalline")
        for message, broken in (
            ("belongs to no transfer", _lacks("transfer", "o.seq = r.transfer_seq")),
            ("has an id from another transfer", f"r.id >> {POSITION_BITS} <> r.transfer_seq"),
            ("belongs to no account", _lacks("account", "o.id = r.account_id")),
            ("is in no asset", _lacks("asset", "o.id = r.asset_id")),
        )
    ),
    _Rule(
        "dates",
        "journalline",
        "is not dated as its transfer is",
        _exists("transfer", "o.seq = r.transfer_seq AND o.effective_at <> r.effective_at"),
    ),
    _Rule(
        "consumption",
        "posting",
        "was consumed by no transfer",
        "r.consumed_by_seq IS NOT NULL AND " + _lacks("transfer", "o.seq = r.consumed_by_seq"),
    ),
    _Rule("consumption", "posting", "was consumed before it was made", "r.consumed_by_seq <= r.transfer_seq"),
    _Rule(
        "consumption",
        "posting",
        "has a status that disagrees with whether a transfer consumed it",
        "CASE WHEN r.consumed_by_seq IS NULL THEN r.status NOT IN ('active', 'reserved') "
        "ELSE r.status <> 'consumed' END",
    ),
    _Rule(
        "reserved",
        "posting",
        "is reserved, but not for exactly one live hold or reservation",
        "r.status = 'reserved' AND ((r.hold_id IS NULL) = (r.reservation_id IS NULL) OR "
        + _lacks(
            "hold",
            "o.id = r.hold_id AND o.remaining <> 0 AND o.asset_id = r.asset_id "
            "AND coalesce(o.authority_id, o.account_id) = r.account_id",
        )
        + " AND "
        + _lacks("pendingsaga", "o.id = r.reservation_id AND o.status = 'reserved'")
        + ")",
    ),
    _Rule(
        "reserved",
        "posting",
        "is active, yet names a hold or a reservation",
        "r.status = 'active' AND coalesce(r.hold_id, r.reservation_id) IS NOT NULL",
    ),
    _Rule(
        "reserved",
        "pendingsaga",
        "has a status that disagrees with whether it made a transfer",
        "(r.status = 'finalized') <> " + _exists("transfer", "o.seq = r.transfer_seq"),
    ),
    _Rule(
        "links",
        "transfer",
        "reverses no transfer",
        "r.reverses_id IS NOT NULL AND " + _lacks("transfer", "o.id = r.reverses_id"),
        "seq",
    ),
    _Rule(
        "links",
        "transfer",
        "refunds no transfer",
        "(r.kind = 'refund' OR r.refund_of_id IS NOT NULL) AND "
        + _lacks("transfer", "o.id = r.refund_of_id AND r.kind = 'refund'"),
        "seq",
    ),
    _Rule(
        "refunds",
        "transfer",
        "reverses the reversal of a refund",
        _exists(
            "transfer",
            "o.id = r.reverses_id AND o.reverses_id IN "
            "(SELECT id FROM kuatia_ledger_transfer WHERE refund_of_id IS NOT NULL)",
        ),
        "seq",
    ),
    _Rule(
        "links",
        "transfer",
        "belongs to no hold",
        "r.hold_id IS NOT NULL AND " + _lacks("hold", "o.id = r.hold_id"),
        "seq",
    ),
    _Rule(
        "keys",
        "idempotencykey",
        "replays no transfer",
        "r.result IS NULL AND " + _lacks("transfer", "o.seq = r.transfer_seq"),
        "digest",
    ),
    _Rule(
        "events",
        "event",
        "is neither the event of a transfer nor one with a payload",
        f"CASE WHEN r.kind = '{TRANSFER_COMMITTED}' THEN r.transfer_seq IS NULL OR r.data IS NOT NULL "
        "ELSE r.transfer_seq IS NOT NULL OR r.data IS NULL END",
    ),
)

# Events have no index by transfer or by account, since nothing else needs one. Both sides are sorted together.
_TRANSFER_EVENTS = """
    SELECT seq, sum(transfers), sum(events) FROM (
        SELECT seq, 1 AS transfers, 0 AS events FROM kuatia_ledger_transfer
        UNION ALL SELECT transfer_seq, 0, 1 FROM kuatia_ledger_event WHERE transfer_seq IS NOT NULL
    ) sides GROUP BY seq HAVING sum(transfers) <> 1 OR sum(events) <> 1 ORDER BY seq"""
_VERSION_EVENTS = """
    SELECT account, version, sum(versions) FROM (
        SELECT CAST(account_id AS text) AS account, CAST(version AS text) AS version, {hex} AS hash,
            'account.' || change AS kind, actor, reason, 1 AS versions, 0 AS events
        FROM kuatia_ledger_accountversion
        UNION ALL SELECT {id}, CAST({account_version} AS text), {hash}, kind, {actor}, {reason}, 0, 1
        FROM kuatia_ledger_event WHERE substr(kind, 1, 8) = 'account.'
    ) sides GROUP BY account, version, hash, kind, actor, reason
    HAVING sum(versions) <> 1 OR sum(events) <> 1 ORDER BY account, version"""


def check_links(scan: Scan) -> Problems:
    for done, rule in enumerate(_RULES):
        scan.progress("links", done, len(_RULES))
        # Unordered, so that the limit cannot tempt the planner into probing an index for every row.
        for (key,) in scan.offenders(
            f"SELECT {rule.key} FROM kuatia_ledger_{rule.table} r WHERE {rule.broken}"
        ):
            yield Problem(rule.check, _name_of(scan, rule.table, key), rule.message)
    scan.progress("links", len(_RULES), len(_RULES))


def check_transfer_events(scan: Scan) -> Problems:
    for seq, exists, events in scan.offenders(_TRANSFER_EVENTS):
        message = f"has {events} events instead of one" if exists else "has an event, but does not exist"
        yield Problem("events", transfers.name_of(scan.store, seq), message)


def check_version_events(scan: Scan) -> Problems:
    """This is what puts accounts under the chain's head."""
    sql = _VERSION_EVENTS.format(
        hex="encode(hash, 'hex')" if scan.store.on_postgresql else "lower(hex(hash))",
        **{name: scan.fact(name) for name in ("id", "account_version", "hash", "actor", "reason")},
    )
    for account, version, stored in scan.offenders(sql):
        message = "that no single event reports" if stored else "in an event, but not as a row"
        yield Problem(
            "versions", accounts.name_of(scan.store, int(account)), f"has a version {version} {message}"
        )


def _name_of(scan: Scan, table: str, key: int) -> str:
    if table == "transfer":
        return transfers.name_of(scan.store, key)
    return f"event with id {key}" if table == "event" else f"{_NOUNS.get(table, table)} {key}"
