"""Rows that point at nothing, or at the wrong thing. Each check is one query that should find no row."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..models import AccountVersion, Event, Hold, IdempotencyKey, PendingSaga, Transfer
from ..models.events import TRANSFER_COMMITTED
from ..models.transfers import POSITION_BITS, last_row_id
from . import accounts, holds, keys, reservations, transfers
from .increments import Increment, Part, Some, Span, apart_from
from .results import Problem
from .scan import Problems, Scan, divisible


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
# An incremental audit compares the new rows of each, and all of them only if those differ or its cycle ends.
_TRANSFER_EVENTS = """
    SELECT seq, sum(transfers), sum(events) FROM (
        SELECT seq, 1 AS transfers, 0 AS events FROM kuatia_ledger_transfer WHERE {rows}
        UNION ALL SELECT transfer_seq, 0, 1 FROM kuatia_ledger_event WHERE transfer_seq IS NOT NULL AND {events}
    ) sides GROUP BY seq HAVING sum(transfers) <> 1 OR sum(events) <> 1 ORDER BY seq"""
_VERSION_EVENTS = """
    SELECT account, version, sum(versions) FROM (
        SELECT CAST(account_id AS text) AS account, CAST(version AS text) AS version, {hex} AS hash,
            'account.' || change AS kind, actor, reason, 1 AS versions, 0 AS events
        FROM kuatia_ledger_accountversion WHERE {rows}
        UNION ALL SELECT {id}, CAST({account_version} AS text), {hash}, kind, {actor}, {reason}, 0, 1
        FROM kuatia_ledger_event WHERE substr(kind, 1, 8) = 'account.' AND {events}
    ) sides GROUP BY account, version, hash, kind, actor, reason
    HAVING sum(versions) <> 1 OR sum(events) <> 1 ORDER BY account, version"""


@divisible
def check_links(scan: Scan) -> Problems:
    places = {table: list(_places(scan, table)) for table in {rule.table for rule in _RULES}}
    for done, rule in enumerate(_RULES):
        scan.progress("links", done, len(_RULES))
        for place in places[rule.table] if scan.claim() else ():
            # Unordered, so that the limit cannot tempt the planner into probing an index for every row.
            for (key,) in scan.offenders(
                f"SELECT {rule.key} FROM kuatia_ledger_{rule.table} r WHERE {place} AND ({rule.broken})"
            ):
                yield Problem(rule.check, _name_of(scan, rule.table, key), rule.message)
    scan.progress("links", len(_RULES), len(_RULES))


def _places(scan: Scan, table: str) -> Iterator[str]:
    """Conditions that together pick the table's rows to check."""
    increment = scan.increment
    if not increment:
        yield "TRUE"
    elif table == "transfer":
        yield from (span.sql("r.seq") for span in increment.spans(Transfer, "seq"))
    elif table == "event":
        yield from (increment.events_sql, *(span.sql("r.id") for span in increment.spans(Event, "id")))
    elif table == "pendingsaga":
        yield from (part.sql("r.id") for part in scan.parts(PendingSaga, "id", reservations.changed(scan)))
    elif table == "idempotencykey":
        parts: list[Part] = [*increment.spans(IdempotencyKey, "digest"), *map(Some, keys.new_digests(scan))]
        yield from (part.sql("r.digest") for part in parts)
    else:
        for span in increment.spans(Transfer, "seq"):
            bounds = (None if seq is None else last_row_id(seq) for seq in (span.after, span.through))
            yield Span(*bounds).sql("r.id")
        new = Span(increment.top(Transfer, "seq"))
        yield new.sql("r.transfer_seq")
        if table == "posting":
            yield new.sql("r.consumed_by_seq")
            yield from _reserved_or_freed(scan, increment)


def _reserved_or_freed(scan: Scan, increment: Increment) -> Iterator[str]:
    """A posting that is freed keeps no trace of it, so these are all the live postings of the accounts concerned."""
    live = "r.consumed_by_seq IS NULL AND r.account_id IN (SELECT {} FROM kuatia_ledger_{} WHERE {})"
    for part in apart_from([Span(increment.top(Hold, "id"))], holds.changed(scan)):
        yield live.format("coalesce(authority_id, account_id)", "hold", part.sql("id"))
    for part in apart_from([Span(increment.top(PendingSaga, "id"))], reservations.changed(scan)):
        yield live.format("account_id", "reservationpayer", part.sql("reservation_id"))


@divisible
def check_transfer_events(scan: Scan) -> Problems:
    if not (scan.claim() and (scan.due or _new_transfers_differ(scan))):
        return
    for seq, exists, events in scan.offenders(_TRANSFER_EVENTS.format(rows="TRUE", events="TRUE")):
        message = f"has {events} events instead of one" if exists else "has an event, but does not exist"
        yield Problem("events", transfers.name_of(scan.store, seq), message)


def _new_transfers_differ(scan: Scan) -> bool:
    """The last audit saw the event of every older transfer, so one with a higher id is one too many."""
    assert scan.increment
    new, unseen = Span(scan.increment.top(Transfer, "seq")), Span(scan.increment.top(Event, "id"))
    events = f"{scan.increment.events_sql} AND ({new.sql('transfer_seq')} OR {unseen.sql('id')})"
    return bool(scan.offenders(_TRANSFER_EVENTS.format(rows=new.sql("seq"), events=events)))


@divisible
def check_version_events(scan: Scan) -> Problems:
    """This is what puts accounts under the chain's head."""
    if not (scan.claim() and (scan.due or _new_versions_differ(scan))):
        return
    for account, version, stored in _odd_versions(scan, "TRUE", "TRUE"):
        message = "that no single event reports" if stored else "in an event, but not as a row"
        yield Problem(
            "versions", accounts.name_of(scan.store, int(account)), f"has a version {version} {message}"
        )


def _new_versions_differ(scan: Scan) -> bool:
    """A version with a low id has a new event if it committed late. That event's id is then low as well, as a rule."""
    assert scan.increment
    new, unseen = Span(scan.increment.top(AccountVersion, "id")), Span(scan.increment.top(Event, "id"))
    told = {
        (int(event.payload["id"]), int(event.payload["account_version"]))
        for event in scan.news("account")
        if event.id not in unseen
    }
    versions = accounts.versions_of(scan.store, {account for account, _ in told})
    late = [id for id, account, version in versions if (account, version) in told]
    rows = f"{new.sql('id')} OR {Some(late).sql('id')}" if late else new.sql("id")
    return bool(_odd_versions(scan, rows, scan.increment.events_sql))


def _odd_versions(scan: Scan, rows: str, events: str) -> list[tuple[Any, ...]]:
    sql = _VERSION_EVENTS.format(
        rows=rows,
        events=events,
        hex="encode(hash, 'hex')" if scan.store.on_postgresql else "lower(hex(hash))",
        **{name: scan.fact(name) for name in ("id", "account_version", "hash", "actor", "reason")},
    )
    return scan.offenders(sql)


def _name_of(scan: Scan, table: str, key: int) -> str:
    if table == "transfer":
        return transfers.name_of(scan.store, key)
    return f"event with id {key}" if table == "event" else f"{_NOUNS.get(table, table)} {key}"
