import re

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import audit
from kuatia_ledger.reconciliation.audit import check_reconciliation
from tests.audit.conftest import tamper  # noqa: F401
from tests.audit.edits import (
    assert_each_is_named,
    assert_each_is_named_incrementally,
    assert_each_is_refused,
    found_by,
    without_slices,
)
from tests.reconciliation.desk import day, table

LIVE = "(SELECT min(id) FROM $reconciliation_match)"
CASES = {
    "UPDATE $reconciliation_statementline SET description = 'x'": "statement",
    "UPDATE $reconciliation_statementline SET amount = 1": "joins lines whose sums differ",
    "DELETE FROM $reconciliation_statementline WHERE description = 'FEE'": "no longer reconciles",
    "UPDATE $reconciliation_importedstatement SET balances = '{}'": "is not as its event says",
    "UPDATE $reconciliation_openingposition SET balance = 5": "position",
    "DELETE FROM $reconciliation_openingposition": "has an event that no row bears out",
    "UPDATE $reconciliation_match SET day = '2026-01-20'": "is not dated as its latest line",
    "DELETE FROM $reconciliation_matchedline WHERE journal_line_id IS NOT NULL": "does not join two lines",
    "UPDATE $reconciliation_matchedline SET journal_line_id = journal_line_id + 1": "has a line of another account",
    "UPDATE $reconciliation_signoff SET book_balance = 1": "sign-off",
    "DELETE FROM $reconciliation_bankaccount": "has events, and no row",
    "DELETE FROM $reconciliation_importedstatement": "has an event that no row bears out",
    "DELETE FROM $reconciliation_match": "are not as their event says",
    "DELETE FROM $reconciliation_signoff": "has an event that no row bears out",
    "UPDATE $reconciliation_bankaccount SET account_id = (SELECT max(id) FROM $account)": "another account",
    "UPDATE $reconciliation_importedstatement SET repeats = NULL": "is not as its event says",
    "UPDATE $reconciliation_importedstatement SET provisional = true": "is not as its event says",
    "UPDATE $reconciliation_importedfile SET statements = ''": "is not as its event says",
    "DELETE FROM $reconciliation_importedfile": "has an event that no row bears out",
    "UPDATE $reconciliation_withdrawal SET reason = 'x'": "withdrawal",
    "DELETE FROM $reconciliation_withdrawal": "has an event that no row bears out",
}
WITHDRAWAL = "(SELECT min(id) FROM $reconciliation_withdrawal)"
UNGUARDED = {
    "UPDATE $reconciliation_statementline SET withdrawal_id = NULL": "is not withdrawn as the events say",
    "UPDATE $reconciliation_importedstatement SET withdrawal_id = NULL": "is not withdrawn as the events say",
    f"UPDATE $reconciliation_statementline SET withdrawal_id = {WITHDRAWAL}": "has a line that is withdrawn",
    f"UPDATE $reconciliation_matchedline SET live = false WHERE match_id = {LIVE}": "is live for some",
    f"UPDATE $reconciliation_match SET undone_at = recorded_at WHERE id = {LIVE}": "is not as its event says",
    "UPDATE $reconciliation_match SET undone_because = 'x'": "is not as its event says",
    "UPDATE $reconciliation_signoff SET undone_at = recorded_at": "is not as its event says",
}


@pytest.fixture
def month(desk):
    desk.enter(1, "10.00"), desk.enter(2, "4.00")
    desk.statement((1, "10.00"), (3, "4.00"), (4, "-1.00", "FEE"))
    desk.bank.auto_match()
    desk.bank.unmatch(desk.bank.matches()[1], reason="Not sure")
    desk.bank.sign_off(day(31))
    wrong = desk.bank.import_file(table((40, "7.00"), opening="13.00"))
    desk.bank.post(desk.bank.unmatched()[-1], "other")
    desk.bank.withdraw_import(wrong, reason="Another account's")


def test_the_audit_names_every_edit(month, tamper):  # noqa: F811
    assert_each_is_named(check_reconciliation, CASES | UNGUARDED, tamper)


@pytest.mark.slow
def test_an_incremental_audit_names_them_too(month, tamper):  # noqa: F811
    assert_each_is_named_incrementally(check_reconciliation, CASES | UNGUARDED, tamper)


@pytest.mark.commits
def test_an_incremental_audit_reads_the_old_matches_that_were_undone_and_no_others(desk, tamper):  # noqa: F811
    desk.enter(1, "2.00")
    desk.statement((1, "2.00"))
    desk.bank.auto_match()
    assert audit.verify().ok
    last = max(match.id for match in desk.bank.matches())
    tamper(f"UPDATE $reconciliation_match SET day = '2026-01-20' WHERE id = {last}")
    with without_slices():
        assert audit.verify(incremental=True, cycle=9).ok
        desk.bank.unmatch(last, reason="Not sure")
        found = [problem.message for problem in audit.verify(incremental=True).problems]
    assert found == [f"to {last} are not as their event says", "is not dated as its latest line"]


@pytest.mark.on("postgresql")
def test_postgresql_refuses_to_edit_the_record(month):
    assert_each_is_refused(CASES)


class TestDaysThatWereSignedOneByOne:
    @pytest.fixture(autouse=True)
    def week(self, desk):
        for number in range(1, 8):
            desk.enter(number, f"{number}.00")
        desk.statement(*((number, f"{number}.00") for number in range(1, 8))), desk.bank.auto_match()
        for number in range(1, 8):
            desk.bank.sign_off(day(number))

    def test_each_match_is_hashed_for_one_of_them(self, database):
        with CaptureQueriesContext(connections[database]) as queries:
            assert found_by(check_reconciliation) == ""
        hashed = [re.search(r'"match_id" IN \((.*?)\)', query["sql"]) for query in queries]
        # For the event that made it, for its own check, and for its sign-off.
        assert sum(len(ids[1].split(",")) for ids in hashed if ids) == 3 * 7

    def test_an_edit_to_a_day_in_the_middle_is_named(self, tamper):  # noqa: F811
        tamper("UPDATE $reconciliation_statementline SET date = '2026-01-20' WHERE date = '2026-01-03'")
        tamper("UPDATE $reconciliation_match SET day = '2026-01-20' WHERE day = '2026-01-03'")
        found = found_by(check_reconciliation)
        assert "is of 2026-01-03, which no longer reconciles" in found
        assert "is of 2026-01-02" not in found
