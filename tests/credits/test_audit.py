import pytest

from kuatia_ledger import audit
from kuatia_ledger.credits.audit import check_credits
from kuatia_ledger.credits.models import Grant
from tests.audit.edits import assert_each_is_named, assert_each_is_refused, found_by

EDITED, LOST = "is not as its event credits.granted says", "has events, and no row"
GUARDED = {
    "UPDATE $credits_grant SET amount = amount + 1": EDITED,
    "UPDATE $credits_grant SET expires_at = NULL": EDITED,
    "UPDATE $credits_grant SET starts_at = expires_at": EDITED,
    "UPDATE $credits_grant SET priority = 9": EDITED,
    "UPDATE $credits_grant SET lapses_to_id = account_id": EDITED,
    "UPDATE $credits_grant SET source_id = account_id": EDITED,
    "UPDATE $credits_grant SET transfer_seq = (SELECT max(seq) FROM $transfer)": EDITED,
    "UPDATE $credits_grant SET account_id = source_id WHERE amount = 50": "which is not its own account",
    "UPDATE $credits_grant SET revoked_at = NULL": "is not as its event credits.revoked says",
    "DELETE FROM $credits_grant": LOST,
    "UPDATE $credits_wallet SET account_id = (SELECT id FROM $account WHERE code = 'usage')": EDITED,
    "DELETE FROM $credits_wallet": LOST,
    "UPDATE $credits_lapse SET transfer_seq = transfer_seq - 1": "has no record of its lapse",
    "DELETE FROM $credits_lapse": "has no record of its lapse",
    "UPDATE $journalline SET amount = amount * 2": "which has other lines",
    "DELETE FROM $event WHERE kind = 'credits.granted'": "has no event",
    "DELETE FROM $event WHERE kind = 'credits.lapsed'": "has a lapse without an event",
}
OTHERS = {
    "UPDATE $credits_grant SET dormant = true": "has credit left, but charges and upkeep pass it over",
    "UPDATE $credits_grant SET revoked_at = expires_at WHERE amount = 50": "is revoked without an event",
    "INSERT INTO $credits_lapse (id, grant_id, transfer_seq) SELECT id, id, transfer_seq FROM $credits_grant": (
        "has a lapse without an event"
    ),
}


@pytest.fixture
def used(credits, grant):
    first = grant(30, 5)
    grant(50, 10)
    credits.charge(10, "usage")
    credits.revoke(first)


def test_the_audit_names_every_edit_of_a_grant(used, tamper):
    assert_each_is_named(check_credits, GUARDED | OTHERS, tamper)


@pytest.mark.on("postgresql")
def test_postgresql_refuses_to_change_the_terms(used):
    assert_each_is_refused([statement for statement in GUARDED if "$credits" in statement])


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_a_plain_payment_into_a_dormant_grant_is_a_fault_only_once_upkeep_has_missed_it(
    books, credits, grant, tamper
):
    credits.revoke(spent := grant(10))
    books.ledger.pay("marketing", spent.account, "USD", 1)
    assert (Grant.objects.get().dormant, found_by(check_credits)) == (True, "")
    books.ledger.freeze("marketing")
    books.ledger.upkeep()
    assert audit.verify().ok
    tamper("UPDATE $credits_grant SET dormant = true")
    assert "has credit left" in found_by(check_credits)
    tamper("UPDATE $credits_grant SET dormant = false")
