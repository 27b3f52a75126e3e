"""Edits to an optional app's rows, as its check of the audit and as PostgreSQL's guards meet them."""

import pytest
from django.db import IntegrityError, connection, transaction

from kuatia_ledger.audit.scan import Scan
from kuatia_ledger.store import store_for


def found_by(check):
    """What this one check finds. Unlike the whole audit, it can run inside a transaction."""
    store = store_for(None)
    return "\n".join(store.read(lambda: [str(problem) for problem in check(Scan(store, None))]))


def assert_each_is_named(check, cases, tamper):
    """`cases` has each statement, with the words that must be found after it."""
    using = store_for(None).alias
    assert found_by(check) == ""
    for statement, finding in cases.items():
        with transaction.atomic(using=using):
            tamper(statement)
            assert finding in found_by(check), statement
            transaction.set_rollback(True, using=using)


def assert_each_is_refused(statements):
    for statement in statements:
        with (
            pytest.raises(IntegrityError, match="refused"),
            transaction.atomic(),
            connection.cursor() as cursor,
        ):
            cursor.execute(statement.replace("$", "kuatia_ledger_"))
