import pytest

from kuatia_ledger.reconciliation.audit import check_reconciliation
from tests.audit.conftest import tamper  # noqa: F401
from tests.audit.edits import assert_each_is_named, assert_each_is_refused
from tests.reconciliation.desk import day

LIVE = "(SELECT min(id) FROM $reconciliation_match)"
CASES = {
    "UPDATE $reconciliation_statementline SET description = 'x'": "statement",
    "UPDATE $reconciliation_statementline SET amount = 1": "joins lines whose sums differ",
    "DELETE FROM $reconciliation_statementline WHERE description = 'FEE'": "no longer reconciles",
    "UPDATE $reconciliation_importedstatement SET balances = '{}'": "is not as its event says",
    "UPDATE $reconciliation_openingposition SET balance = 5": "position",
    "DELETE FROM $reconciliation_openingposition": "has an event that no row bears out",
    "UPDATE $reconciliation_match SET day = '2026-01-20'": "is not dated as its latest line",
    "DELETE FROM $reconciliation_matchedline WHERE journal_line_id IS NOT NULL": "does not join one line",
    "UPDATE $reconciliation_matchedline SET journal_line_id = journal_line_id + 1": "has a line of another account",
    "UPDATE $reconciliation_signoff SET book_balance = 1": "sign-off",
    "DELETE FROM $reconciliation_bankaccount": "has events, and no row",
    "DELETE FROM $reconciliation_importedstatement": "has an event that no row bears out",
    "DELETE FROM $reconciliation_match": "are not as their event says",
    "DELETE FROM $reconciliation_signoff": "has an event that no row bears out",
    "UPDATE $reconciliation_bankaccount SET account_id = (SELECT max(id) FROM $account)": "another account",
}
UNGUARDED = {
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


def test_the_audit_names_every_edit(month, tamper):  # noqa: F811
    assert_each_is_named(check_reconciliation, CASES | UNGUARDED, tamper)


@pytest.mark.on("postgresql")
def test_postgresql_refuses_to_edit_the_record(month):
    assert_each_is_refused(CASES)
