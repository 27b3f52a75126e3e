"""The core alone, on a ledger that is nothing but a dict."""

from collections import Counter
from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from kuatia_ledger import Details, Policy, PostingId, TransferBuilder, errors
from kuatia_ledger.core import reversal
from kuatia_ledger.core.accounts import AccountState
from kuatia_ledger.core.assets import AssetState
from kuatia_ledger.core.canonical import transfer_id
from kuatia_ledger.core.intent import intent_of
from kuatia_ledger.core.resolve import draft, resolve
from kuatia_ledger.core.state import Balance, Directory, State
from kuatia_ledger.core.validate import validate

NOW = datetime(2026, 1, 1, tzinfo=UTC)
ASSETS = {"USD": AssetState(1, "USD", 2), "RICE": AssetState(2, "RICE", 3, unit=7)}
ACCOUNTS = {
    policy.value: AccountState(
        id,
        policy.value,
        policy=policy,
        floors={"USD": -50} if policy is Policy.CAPPED_OVERDRAFT else {},
        hash="00" * 32,
    )
    for id, policy in enumerate(Policy)
}
DIRECTORY = Directory(ACCOUNTS, ASSETS)

pairs = st.permutations(list(ACCOUNTS)).map(lambda codes: codes[:2])
movements = st.lists(
    st.tuples(st.booleans(), pairs, st.sampled_from(list(ASSETS)), st.integers(1, 60)), min_size=1, max_size=4
)
histories = st.lists(movements, max_size=10)


def intent_from(moves):
    builder = TransferBuilder()
    for deposit, (payer, payee), asset, amount in moves:
        builder.deposit(payee, asset, amount, external=payer) if deposit else builder.pay(
            payer, payee, asset, amount
        )
    return builder.build()


def commit(state, moves, nonce):
    """The envelope and what it consumed, or None if it is refused."""
    try:
        envelope = resolve(draft(intent_from(moves), DIRECTORY), state, scope="", nonce=bytes([nonce]))
        validate(envelope, state)
    except (errors.InsufficientFunds, errors.NegativePosting):
        return None
    consumed = [state.postings[id] for id in envelope.consumes]
    state.apply(envelope, transfer_id(envelope))
    return envelope, consumed


def after(history):
    state = State(
        DIRECTORY, NOW, [], {(account, asset): Balance() for account in ACCOUNTS for asset in ASSETS}
    )
    return state, [moves for nonce, moves in enumerate(history) if commit(state, moves, nonce)]


def balances(state):
    totals = Counter()
    for posting in state.postings.values():
        totals[posting.account, posting.asset] += posting.amount
    return {position: total for position, total in totals.items() if total}


@given(histories)
def test_value_is_conserved_and_goes_where_it_was_sent_within_the_floors(history):
    state, committed = after(history)
    expected = Counter()
    for _, (payer, payee), asset, amount in (move for moves in committed for move in moves):
        expected[payer, asset] -= amount
        expected[payee, asset] += amount
    assert balances(state) == {position: total for position, total in expected.items() if total}
    assert all(sum(p.amount for p in state.postings.values() if p.asset == asset) == 0 for asset in ASSETS)
    assert all(
        total >= ACCOUNTS[code].floor(asset)
        for (code, asset), total in expected.items()
        if ACCOUNTS[code].policy.has_floor
    )


@given(histories, movements, st.randoms())
def test_the_envelope_does_not_depend_on_the_order_in_which_postings_were_loaded(history, moves, random):
    state, _ = after(history)
    postings = list(state.postings.values())
    random.shuffle(postings)
    shuffled = State(DIRECTORY, NOW, postings, dict(state.balances))
    assert commit(shuffled, moves, 99) == commit(state, moves, 99)


@given(histories, movements, st.booleans())
def test_reversing_restores_the_balances(history, moves, untouched):
    state, _ = after(history)
    before = balances(state)
    if not (committed := commit(state, moves, 99)):
        assert balances(state) == before
        return
    envelope, consumed = committed
    id = transfer_id(envelope)
    created = [state.postings[PostingId(id, position)] for position in range(len(envelope.creates))]
    if not untouched:
        created = [posting._replace(id=PostingId("00" * 32, 0)) for posting in created]
    original = reversal.Original(id, envelope.kind, NOW, envelope.lines, created, consumed)
    drafted = draft(intent_of(reversal.opposite_lines(original), Details()), DIRECTORY)
    undo = reversal.reversal(original, drafted, state, scope="", reason="")
    validate(undo, state)
    state.apply(undo, transfer_id(undo))
    assert balances(state) == before
