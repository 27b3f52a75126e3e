"""PostgreSQL's part of the schema: functions, and the triggers that guard the tables.

Each app registers what it needs today, and `migrate` ends by installing whatever differs from that. Only
`release_1_0/` is history: migration 0002 runs it, so it never changes.
"""

from .definitions import Erasable, Trigger, append_only, fixed, functions, never_deleted, register
from .first_release import run
from .table_locks import AddIndexBesidePayments, MigrationBesidePayments

__all__ = [
    "AddIndexBesidePayments",
    "Erasable",
    "MigrationBesidePayments",
    "Trigger",
    "append_only",
    "fixed",
    "functions",
    "never_deleted",
    "register",
    "run",
]
