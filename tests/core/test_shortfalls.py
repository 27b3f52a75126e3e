"""A payer is 30 short, and its load found 20."""

import pytest

from kuatia_ledger.core.shortfalls import Funds, Verdict, verdict


@pytest.mark.parametrize(
    ("now", "done", "expected"),
    [
        (Funds(20), {}, Verdict.FINAL),
        (Funds(50), {}, Verdict.WAIT),
        (Funds(49, overdue=1), {"freed": True}, Verdict.FINAL),
        (Funds(49), {}, Verdict.FINAL),
        (Funds(21), {"waited": False}, Verdict.WAIT),
        (Funds(20), {"waited": False}, Verdict.FINAL),
        (Funds(20, overdue=30), {}, Verdict.FREE),
        (Funds(20, overdue=29), {}, Verdict.FINAL),
        (Funds(20, overdue=30), {"freed": True}, Verdict.FINAL),
        (Funds(25, overdue=25), {}, Verdict.FREE),
        (Funds(20, overdue=10, tied_change=20), {}, Verdict.TIED_UP),
        (Funds(20, overdue=10, tied_change=19), {}, Verdict.FINAL),
    ],
)
def test_a_shortfall_is_final_unless_something_would_cover_all_of_it(now, done, expected):
    assert verdict(30, 20, now, **done) is expected
