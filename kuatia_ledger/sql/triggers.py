"""Which guard stands on which table. The functions that they call are in guards.sql.

A trigger that release 1.0 made keeps its definition. To guard more, add one with a name of its own.
"""

from .definitions import Trigger, append_only, fixed, never_deleted, never_truncated

ACCOUNT = "kuatia_ledger_account"
ASSET = "kuatia_ledger_asset"
BOOK = "kuatia_ledger_book"
ERASURE = "kuatia_ledger_erasure"
EVENT = "kuatia_ledger_event"
HOLD = "kuatia_ledger_hold"
KEY = "kuatia_ledger_idempotencykey"
LINE = "kuatia_ledger_journalline"
POSTING = "kuatia_ledger_posting"
RESERVATION = "kuatia_ledger_pendingsaga"
SAGA = "kuatia_ledger_saga"
STEP = "kuatia_ledger_sagastep"
TRANSFER = "kuatia_ledger_transfer"

_CHANGED_ROWS = "REFERENCING NEW TABLE AS changed FOR EACH STATEMENT"


def _when(condition: str) -> str:
    return f"FOR EACH ROW WHEN ({condition})"


def _at_commit(table: str, name: str, event: str, each: str, call: str) -> list[Trigger]:
    """A check that waits for the commit, even in a transaction that has set all constraints immediate."""
    return [
        Trigger(table, name, f"AFTER {event}", each, call, deferred=True),
        Trigger(table, f"{name}_later", f"BEFORE {event}", "FOR EACH STATEMENT", f"kuatia_defer('{name}')"),
    ]


def _book_list(table: str, call: str) -> list[Trigger]:
    return [
        fixed(table),
        never_truncated(table),
        *_at_commit(table, "kuatia_announced", "DELETE", "FOR EACH ROW", call),
    ]


_JOURNAL = [
    *append_only(TRANSFER),
    # The functions that write transfers defer this one, which spares every payment a trigger.
    Trigger(TRANSFER, "kuatia_balanced", "AFTER INSERT", call="kuatia_check_transfer()", deferred=True),
    *append_only(LINE),
    Trigger(LINE, "kuatia_sound_insert", "AFTER INSERT", _CHANGED_ROWS, "kuatia_check_lines()"),
    *never_deleted(POSTING),
    # After, here and on events: a trigger that runs before has every updated row locked first, whatever the columns.
    Trigger(
        POSTING,
        "kuatia_no_update",
        "AFTER UPDATE OF id, transfer_seq, account_id, payer_id, asset_id, amount",
    ),
    Trigger(POSTING, "kuatia_no_revival", "AFTER UPDATE", _when("OLD.consumed_by_seq IS NOT NULL")),
    Trigger(POSTING, "kuatia_sound_insert", "AFTER INSERT", _CHANGED_ROWS, "kuatia_check_postings()"),
    Trigger(POSTING, "kuatia_sound_update", "AFTER UPDATE", _CHANGED_ROWS, "kuatia_check_postings()"),
    *_at_commit(
        POSTING,
        "kuatia_freed",
        "UPDATE OF hold_id, reservation_id",
        _when("OLD.status = 'reserved' AND NEW.status <> 'consumed'"),
        "kuatia_check_freed()",
    ),
    *never_deleted(EVENT),
    Trigger(EVENT, "kuatia_no_update", "AFTER UPDATE OF id, at, transfer_seq, kind, data"),
    Trigger(EVENT, "kuatia_numbered_once", "AFTER UPDATE", _when("OLD.seq IS NOT NULL")),
    fixed(KEY),
    never_truncated(KEY),
    Trigger(KEY, "kuatia_no_delete", "BEFORE DELETE", call="kuatia_check_key()"),
]

_CHART = [
    *never_deleted(ACCOUNT),
    fixed(ACCOUNT, "id", "code", "folded", "created_at"),
    Trigger(ACCOUNT, "kuatia_versioned", "BEFORE UPDATE", call="kuatia_check_account()"),
    *append_only("kuatia_ledger_accountversion"),
    *never_deleted(ASSET),
    fixed(ASSET, "id", "code", "folded"),
    Trigger(
        ASSET,
        "kuatia_fixed_decimals",
        "BEFORE UPDATE",
        _when("OLD.decimals <> NEW.decimals"),
        "kuatia_check_decimals()",
    ),
    *never_deleted(BOOK),
    fixed(BOOK, "id", "name", "folded"),
    *_book_list("kuatia_ledger_bookaccount", "kuatia_check_unlisted_account()"),
    *_book_list("kuatia_ledger_bookasset", "kuatia_check_unlisted_asset()"),
    *never_deleted("kuatia_ledger_ledgerstate"),
    *append_only("kuatia_ledger_periodchange"),
    *append_only("kuatia_ledger_closingmark"),
]

_OPEN_WORK = [
    *never_deleted(HOLD),
    fixed(
        HOLD,
        *("id", "account_id", "authority_id", "asset_id", "book_id", "amount", "created_at", "expires_at"),
        *("description", "reference", "actor", "metadata", "user_data_128", "user_data_64", "user_data_32"),
    ),
    Trigger(
        HOLD,
        "kuatia_no_revival",
        "AFTER UPDATE",
        _when(
            "NEW.remaining > OLD.remaining OR NEW.captured < OLD.captured "
            "OR OLD.status <> 'open' AND (NEW.status, NEW.captured) <> (OLD.status, OLD.captured)"
        ),
    ),
    *never_deleted(RESERVATION),
    fixed(RESERVATION, "id", "request", "scope", "created_at", "expires_at"),
    Trigger(
        RESERVATION, "kuatia_no_revival", "AFTER UPDATE", _when("OLD.status NOT IN ('pending', 'reserved')")
    ),
    *append_only("kuatia_ledger_reservationpayer"),
    *never_deleted(SAGA),
    fixed(SAGA, "id", "token", "name", "actor", "created_at"),
    Trigger(
        SAGA,
        "kuatia_no_revival",
        "AFTER UPDATE",
        _when("OLD.status IN ('completed', 'compensated', 'dismissed') AND NEW.status <> OLD.status"),
    ),
    *never_deleted(STEP),
    fixed(STEP, "id", "saga_id", "position", "name", "input"),
]

_ERASURES = [
    *never_deleted(ERASURE),
    fixed(ERASURE, "id", "accounts", "transfers", "keep", "reason", "actor", "started_at"),
    Trigger(
        ERASURE,
        "kuatia_no_revival",
        "AFTER UPDATE",
        _when(
            "OLD.finished_at IS NOT NULL OR NEW.steps < OLD.steps "
            "OR NEW.finished_at IS NULL AND NEW.actors <> OLD.actors"
        ),
    ),
    *append_only("kuatia_ledger_erasedrow"),
]

TRIGGERS = [*_JOURNAL, *_CHART, *_OPEN_WORK, *_ERASURES]
