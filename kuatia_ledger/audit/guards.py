"""Whether the triggers of sql/guards.sql are all there and in force."""

from django.db import connections

_FIXED = ("kuatia_no_update", "kuatia_no_delete", "kuatia_no_truncate")

GUARDS = {
    "account": (*_FIXED, "kuatia_versioned"),
    "accountversion": _FIXED,
    "asset": (*_FIXED, "kuatia_fixed_decimals"),
    "book": _FIXED,
    "event": (*_FIXED, "kuatia_numbered_once"),
    "hold": (*_FIXED, "kuatia_no_revival"),
    "idempotencykey": _FIXED,
    "journalline": (*_FIXED, "kuatia_sound_insert"),
    "ledgerstate": ("kuatia_no_delete", "kuatia_no_truncate"),
    "pendingsaga": (*_FIXED, "kuatia_no_revival"),
    "periodchange": _FIXED,
    "posting": (*_FIXED, "kuatia_no_revival", "kuatia_sound_insert", "kuatia_sound_update"),
    "transfer": (*_FIXED, "kuatia_balanced"),
}
"""The triggers that each table must have."""

# Tables are found by the search path, as the ledger finds them, so another schema's guards do not count.
_TRIGGERS = """
    SELECT name, tgname, tgenabled = 'A' OR tgenabled = 'O' AND current_setting('session_replication_role') <> 'replica'
    FROM unnest(%s::text[]) name JOIN pg_trigger ON tgrelid = to_regclass('kuatia_ledger_' || name)"""


def faults(using: str) -> list[str]:
    """The guards that would not fire on this connection. There are none to miss before the tables exist."""
    connection = connections[using]
    if connection.vendor != "postgresql":
        return []
    with connection.cursor() as cursor:
        cursor.execute("SELECT to_regclass('kuatia_ledger_transfer') IS NULL")
        if cursor.fetchone()[0]:
            return []
        cursor.execute(_TRIGGERS, [list(GUARDS)])
        enabled = {(table, trigger): fires for table, trigger, fires in cursor.fetchall()}
    return [
        f"{trigger} on kuatia_ledger_{table} is {'disabled' if (table, trigger) in enabled else 'missing'}"
        for table, triggers in GUARDS.items()
        for trigger in triggers
        if not enabled.get((table, trigger))
    ]
