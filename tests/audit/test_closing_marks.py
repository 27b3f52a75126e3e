import pytest

from kuatia_ledger import audit

pytestmark = pytest.mark.commits


@pytest.mark.parametrize("sql", ["UPDATE $closingmark SET marked = NOT marked", "DELETE FROM $closingmark"])
def test_a_changed_or_missing_closing_mark_is_named(school, tamper, sql):
    school.ledger.mark_closing(school.closing, reason="Closes 2024", actor="ida")
    assert audit.verify().problems == []
    tamper(sql)
    assert [problem.row for problem in audit.verify().problems] == [f"transfer {school.closing.transfer_id}"]
