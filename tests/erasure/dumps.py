"""The ledger's tables as a dump would have them, and as an audit finds them."""

from django.apps import apps
from django.db import connections

from kuatia_ledger import audit, reports
from kuatia_ledger.audit.scan import Scan
from kuatia_ledger.audit.verification import _Audit
from kuatia_ledger.models import Account, JournalLine, Posting, Transfer
from kuatia_ledger.store import store_for


def models():
    return [model for model in apps.get_models() if model._meta.app_label.startswith("kuatia_ledger")]


def cells(using):
    """Every value of every table, by raw SQL, as (table.column, text)."""
    with connections[using].cursor() as cursor:
        for model in models():
            cursor.execute(f"SELECT * FROM {model._meta.db_table}")
            names = [
                f"{model._meta.db_table.removeprefix('kuatia_ledger_')}.{c[0]}" for c in cursor.description
            ]
            for row in cursor.fetchall():
                for name, value in zip(names, row, strict=True):
                    is_binary = isinstance(value, bytes | memoryview)
                    yield name, bytes(value).decode("latin-1") if is_binary else str(value)


def places_of(marker, using):
    return sorted({name for name, text in cells(using) if marker.lower() in text.lower()})


def times(marker, using):
    return sum(text.lower().count(marker.lower()) for _, text in cells(using))


def money():
    """All that an erasure must leave as it is."""
    links = ("id", "seq", "kind", "effective_at", "recorded_at", "book", "hold", "reverses", "refund_of")
    return (
        list(Transfer.objects.order_by("seq").values_list(*links, "refund_shares", "pinned")),
        list(JournalLine.objects.values_list("id", "account", "asset", "amount", "effective_at")),
        list(Posting.objects.order_by("id").values_list()),
        list(Account.objects.order_by("id").values_list("code", "type", "policy", "floors", "ceilings")),
        [(row.debit, row.credit) for balance in reports.trial_balance() for row in balance.rows],
    )


def problems(head=None):
    """What a whole audit finds. Unlike `verify`, it can run within a test's transaction."""
    store = store_for(None)
    found = store.read(lambda: _Audit(store, head and audit.Head.parse(head), None)._check(Scan(store, None)))
    return [str(problem) for problem in found.problems]
