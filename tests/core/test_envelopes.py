"""The exact envelope that each operation makes. All of it goes into the transfer's id."""

import pytest

from kuatia_ledger import (
    Balance,
    Details,
    Envelope,
    Kind,
    Line,
    NewPosting,
    PostingId,
    PostingStatus,
    Snapshot,
    TransferBuilder,
)
from kuatia_ledger.core import bookkeeping, holds, limits, reservations, reversal
from kuatia_ledger.core.intent import intent_of
from kuatia_ledger.core.resolve import draft
from kuatia_ledger.core.state import PostingState, State, all_there_is

from .world import (
    ACCOUNTS,
    DIRECTORY,
    ID,
    NOW,
    USD,
    drafted,
    having,
    ids,
    lines,
    original,
    pay,
    resolved,
    usd,
)

new = TransferBuilder
HOLD = holds.HoldState(7, "ana", USD, 20)
ESCROW = HOLD._replace(authority="shop")
keyed_or_not = pytest.mark.parametrize(("key", "scope"), [(None, ""), ("k", "s")])


def posting(account, amount, payer=None, reserved=False):
    return NewPosting(account, "USD", amount, payer, reserved)


def pins(*codes):
    return tuple(Snapshot(code, ACCOUNTS[code].hash) for code in codes)


@keyed_or_not
def test_a_payment_is_spelled_as_the_ledger_spells_it_and_has_a_key_or_a_nonce(key, scope):
    builder = new().pay("ANA", "luis", "USD", 3, memo="m").pay("ana", "shop", "usd", 1)
    assert resolved(builder, having(ana=[5]), key=key, book="SALES") == Envelope(
        ids(0),
        (posting("luis", 3, "ana"), posting("shop", 1, "ana"), posting("ana", 1)),
        (Line("ana", "USD", -3, "m"), Line("luis", "USD", 3, "m"), *lines(ana=-1, shop=1)),
        pins("ana", "luis", "shop"),
        Details(key, "sales"),
        b"" if key else b"n",
        scope,
    )


@pytest.mark.parametrize(
    ("builder", "creates", "debits"),
    [
        # A free line has a payer only if one account alone is debited.
        (new().debit("ana", "USD", 1).credit("shop", "USD", 1), [posting("shop", 1, "ana")], usd(ana=1)),
        (
            new().debit("ana", "USD", 1).debit("luis", "USD", 1).credit("shop", "USD", 2),
            [posting("shop", 2)],
            usd(ana=1, luis=1),
        ),
        (
            pay("ana", "luis", 1).debit("luis", "USD", 1).credit("shop", "USD", 1),
            [posting("shop", 1, "ana")],
            usd(ana=1),
        ),
        # What netting leaves of several credits goes to the earliest.
        (
            pay("ana", "shop", 3).pay("luis", "shop", "USD", 3).pay("shop", "jar", "USD", 2),
            [posting("shop", 3, "ana"), posting("shop", 1, "luis"), posting("jar", 2, "shop")],
            usd(ana=3, luis=3),
        ),
        # An offset is measured against the debits before netting.
        (
            new().deposit("ana", "USD", 3, external="bank").pay("luis", "bank", "USD", 1),
            [posting("ana", 3, "bank"), posting("bank", -2)],
            usd(luis=1),
        ),
    ],
)
def test_a_draft_credits_what_netting_leaves(builder, creates, debits):
    assert (drafted(builder).creates, drafted(builder).debits) == (creates, debits)


def test_a_payer_whose_debit_is_cancelled_out_is_still_a_payer():
    assert drafted(pay("ana", "luis", 1).pay("luis", "shop", "USD", 1)).payers == {"ana", "luis"}
    assert holds.opening_draft(HOLD, Details()).payers == {"ana"}


def test_a_credit_is_cut_into_fragments_but_change_is_not():
    state = State(DIRECTORY, NOW, [PostingState(*ids(0), "ana", "RICE", 30, 1)])
    assert [made.amount for made in resolved(pay("ana", "luis", 15, "RICE"), state).creates] == [7, 7, 1, 15]


@pytest.mark.parametrize(
    ("amount", "chosen"), [(5, [1]), (6, [1, 2]), (10, [1, 2]), (11, [1, 2, 0]), (99, [1, 2, 0, 3])]
)
def test_the_largest_and_then_the_oldest_postings_are_spent(amount, chosen):
    state = having(card=[2, 5, 5, 1, -9])
    state.add(state.postings[PostingId(ID, 1)])
    state.add(PostingState(*ids(8), "card", "USD", 50, 9, PostingStatus.RESERVED))
    for _ in range(2):
        assert tuple(each.id for each in state.select(("card", "USD"), amount)) == ids(*chosen)


def test_a_transfer_can_spend_what_the_ones_before_it_made_unless_that_is_reserved():
    state = State(DIRECTORY, NOW, [PostingState(*ids(0), "ana", "USD", 5, 2**63)], usd(ana=Balance(5, 5)))
    state.apply(Envelope(creates=[posting("ana", 5), posting("ana", 9, reserved=True)]), "ff")
    state.apply(Envelope(creates=[posting("ana", 5)]), "00")
    assert [each.id.transfer_id for each in state.select(("ana", "USD"), 99)] == [ID, "ff", "00"]
    assert state.balances == usd(ana=Balance(24, 15))


def test_a_stand_in_for_an_accounts_postings_is_its_own_and_is_not_stored():
    one, other = all_there_is(("ana", "USD"), 5), all_there_is(("luis", "USD"), 5)
    assert one.id != other.id
    assert (one.is_stored, one._replace(age=1).is_stored) == (False, True)


@keyed_or_not
def test_opening_a_hold_and_an_escrow(key, scope):
    def opening(hold, details):
        return holds.opening(hold, holds.opening_draft(hold, details), having(ana=[25]), scope="s")

    common = {"consumes": ids(0), "scope": scope, "hold": 7, "details": Details(key)}
    assert opening(HOLD, Details(key, "sales", effective_at=NOW)) == Envelope(
        creates=(posting("ana", 20, reserved=True), posting("ana", 5)),
        snapshots=pins("ana"),
        kind=Kind.BOOKKEEPING,
        **common,
    )
    assert opening(ESCROW, Details(key)) == Envelope(
        creates=(posting("shop", 20, "ana", reserved=True), posting("ana", 5)),
        lines=lines(ana=-20, shop=20),
        snapshots=pins("ana", "shop"),
        kind=Kind.ESCROW,
        **common,
    )
    assert [holds.opening_draft(hold, Details()).nets for hold in (HOLD, ESCROW)] == [
        usd(ana=0),
        usd(ana=-20, shop=20),
    ]


@keyed_or_not
def test_capturing_part_of_an_escrow_and_returning_it(key, scope):
    held = PostingState(*ids(0), "shop", "USD", 20, 1, PostingStatus.RESERVED, payer="ana")
    taken = draft(intent_of(holds.capture_lines(ESCROW, [("luis", 15)]), Details(key)), DIRECTORY)
    assert holds.capture(ESCROW, held, taken, DIRECTORY, final=True, scope="s") == Envelope(
        ids(0),
        (posting("luis", 15, "ana"), posting("shop", 5, "ana", reserved=True)),
        lines(shop=-15, luis=15),
        pins("luis", "shop"),
        Details(key),
        scope=scope,
        kind=Kind.CAPTURE,
        hold=7,
    )
    assert holds.escrow_return(ESCROW, held, Details(actor="me"), DIRECTORY) == Envelope(
        ids(0),
        (posting("ana", 20, "shop"),),
        lines(shop=-20, ana=20),
        pins("ana", "shop"),
        Details(actor="me"),
        kind=Kind.RETURN,
        hold=7,
    )


@keyed_or_not
@pytest.mark.parametrize(("created", "payer"), [(0, "bank"), (9, "luis")], ids=["unspent", "spent"])
def test_a_reversal_restores_the_very_postings_if_it_can(created, payer, key, scope):
    paid = original(
        Line("ana", "USD", -1, "m"),
        Line("luis", "USD", 1),
        created=[PostingState(*ids(created), "luis", "USD", 1, 2)],
        consumed=[PostingState(*ids(8), "ana", "USD", 1, 1, payer="bank")],
    )
    undo = draft(intent_of(reversal.opposite_lines(paid), Details(key)), DIRECTORY)
    assert reversal.reversal(paid, undo, having(luis=[1]), scope="s", reason="why") == Envelope(
        ids(0),
        (posting("ana", 1, payer),),
        (Line("ana", "USD", 1, "m"), Line("luis", "USD", -1)),
        pins("ana", "luis"),
        Details(key),
        scope=scope,
        kind=Kind.REVERSAL,
        reason="why",
        reverses=ID,
    )


@pytest.mark.parametrize(("count", "restored"), [(2, True), (3, False)])
def test_no_more_postings_are_restored_than_a_transfer_may_create(count, restored, monkeypatch):
    monkeypatch.setattr(limits, "CREATED_POSTINGS", 2)
    state = having(ana=[1] * count)
    assert reversal.can_restore(original(consumed=list(state.postings.values())), state) is restored


def test_the_capture_of_an_escrow_goes_back_to_its_payer():
    captured = original(*lines(shop=-1, luis=1), kind=Kind.CAPTURE, refund_to="ana")
    assert reversal.opposite_lines(captured) == [*lines(ana=1, luis=-1)]


def test_borrowing_sets_a_sum_aside_beside_a_debt():
    assert bookkeeping.borrow(("card", "USD"), 5, b"n") == Envelope(
        creates=(posting("card", 5, reserved=True), posting("card", -5)), nonce=b"n", kind=Kind.BOOKKEEPING
    )


@pytest.mark.parametrize(
    ("amounts", "after"), [([7, 3], None), ([10], [7, 3]), ([9, 1], [7, 3]), ([3, 3], [6])]
)
def test_postings_are_tidied_only_into_fewer_or_smaller_ones(amounts, after):
    postings = [PostingState(*ids(n), "ana", "RICE", amount, 1) for n, amount in enumerate(amounts)]
    tidied = bookkeeping.tidied(postings, DIRECTORY)
    assert (tidied and [made.amount for made in tidied.creates]) == after


@pytest.mark.parametrize(
    ("postings", "amount", "consumes", "borrowed", "tied"),
    [
        ([10], 10, ids(0), {}, {}),
        ([10], 9, ids(0), {}, usd(card=1)),
        ([10], 11, ids(0), usd(card=1), {}),
        ([10], 60, ids(0), usd(card=50), {}),
        ([], 50, (), usd(card=50), {}),
        # Tying up the whole posting would pass the floor.
        ([30, -51], 5, (), usd(card=5), {}),
        ([30, -50], 5, ids(0), {}, usd(card=25)),
    ],
)
def test_what_a_reservation_on_a_credit_line_ties_up_and_borrows(postings, amount, consumes, borrowed, tied):
    state = having(card=postings)
    envelope = reservations.resolve_within_floors(drafted(pay("card", "shop", amount)), state)
    reservations.require_reservable(envelope, state)
    assert envelope.consumes == consumes
    assert (reservations.borrowed(envelope, state), reservations.tied_change(envelope, state)) == (
        borrowed,
        tied,
    )


def test_what_was_borrowed_and_is_not_spent_counts_as_available_again():
    state = having(card=[1, 4])
    state.balances |= usd(card=Balance(5, 0))
    reservations.count_as_released(state.postings.values(), Envelope(ids(0)), state)
    reservations.require_reservable(Envelope(ids(0)), state)
    assert state.balances["card", "USD"] == Balance(5, 4)
