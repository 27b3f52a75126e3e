"""Each check, shown to name the row that was corrupted with the guards off."""

import re
from itertools import product

import pytest
from django.apps import apps
from django.db import connections

from kuatia_ledger import audit
from kuatia_ledger.models import Event, IdempotencyKey, Posting
from tests.audit.corruptions import CORRUPTIONS, ELSEWHERE, NEED_NEWER_EVENTS, ONLY_ON, UNCHECKED


def test_a_sound_ledger_has_no_problems(past):
    result = audit.verify()
    assert (result.ok, result.problems, result.truncated) == (True, [], False)
    assert (result.accounts, result.events) == (7, result.head.seq)


def test_an_empty_ledger_has_no_problems(ledger):
    result = audit.verify()
    assert (result.ok, str(result.head)) == (True, "0:" + "0" * 64)


def missed(past, tamper, database, corruptions, verify=audit.verify):
    """The corruptions that the audit does not name, each with what it found instead."""
    key = IdempotencyKey.objects.get(transfer=past.rent).digest
    names = vars(past) | {
        "first": past.rent.created_postings.order_by("id")[0].id,
        "held": Posting.objects.get(hold=past.hold, status="reserved"),
        "event": Event.objects.get(transfer=past.rent),
        "key": key if database == "default" else key.hex,
        "dashed_key": key,
        "closed": past.books.ledger.closed_through(),
    }
    unnamed = {}
    # One history serves them all, since building it takes longer than auditing it.
    for name, (sql, check, row) in corruptions.items():
        # Through the connection: under READ COMMITTED the audit refuses to run inside atomic().
        undo = connections[database].savepoint()
        tamper(sql.format(**names))
        found = [problem[:2] for problem in verify().problems]
        connections[database].savepoint_rollback(undo)
        if (check, row.format(**names)) not in found:
            unnamed[name] = found
    return unnamed


@pytest.mark.slow
def test_every_corruption_is_named_by_its_check(past, tamper, database):
    assert missed(past, tamper, database, CORRUPTIONS | ONLY_ON[connections[database].vendor]) == {}
    assert audit.verify().ok


def test_each_check_names_a_corruption(past, tamper, database):
    one_each = {case[1]: case for case in CORRUPTIONS.values()}
    assert missed(past, tamper, database, one_each) == {}
    assert audit.verify().ok


@pytest.mark.slow
@pytest.mark.on("sqlite")
def test_open_work_of_the_first_release_is_checked_from_its_own_evidence(past, tamper, database):
    tamper("UPDATE $event SET data = json_remove(data, '$.terms', '$.key'), seq = NULL, hash = NULL")
    assert audit.verify().problems == []
    cases = {
        name: case
        for name, case in CORRUPTIONS.items()
        if case[2].startswith(("hold", "reservation", "saga"))
    }
    assert set(missed(past, tamper, database, cases)) == NEED_NEWER_EVENTS


def test_every_table_has_a_case_for_a_changed_and_for_a_missing_row_or_a_reason(request):
    names = [model._meta.db_table for model in apps.get_models()]
    tables = [name.removeprefix("kuatia_ledger_") for name in names if name.startswith("kuatia_ledger_")]
    firsts = [re.match(r"(\w+)[ A-Z]* \$(\w+)", sql) for sql, _, _ in CORRUPTIONS.values()]
    covered = {(first[2], first[1]) for first in firsts} | set(ELSEWHERE)
    assert set(product(tables, ["UPDATE", "DELETE"])) - covered == set(UNCHECKED)
    suite = "".join(path.read_text() for path in request.config.rootpath.glob("tests/**/test_*.py"))
    assert [test for test in ELSEWHERE.values() if f"def {test}(" not in suite] == []


def test_one_bad_row_does_not_condemn_its_neighbours(past, tamper):
    tamper(
        f"UPDATE $transfer SET pinned = id WHERE seq = {past.rent.seq}",
        "UPDATE $event SET at = '2020-01-01 00:00:00' WHERE seq = 2",
    )
    assert [problem.row for problem in audit.verify().problems] == [f"transfer {past.rent.id}", "event 2"]
