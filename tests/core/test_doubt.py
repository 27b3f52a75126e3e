from itertools import product

import pytest

from kuatia_ledger.core.doubt import AFTER, Move, Outcome


@pytest.mark.parametrize(("before", "outcome"), list(product((False, True), Outcome)))
def test_a_saga_compensates_only_once_it_is_certain_that_the_step_did_not_happen(before, outcome):
    settled = outcome in (Outcome.DONE, Outcome.NEVER)
    in_doubt = outcome is Outcome.UNKNOWN or (before and not settled)
    on_failure = Move.ASK_A_PERSON if in_doubt else Move.COMPENSATE
    move = {Outcome.DONE: Move.GO_ON, Outcome.PAUSED: Move.PAUSE}.get(outcome, on_failure)
    assert AFTER[before, outcome] == (in_doubt, move)
