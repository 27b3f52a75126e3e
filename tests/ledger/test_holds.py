from datetime import timedelta

import pytest

from kuatia_ledger import ISSUANCE, days, errors
from kuatia_ledger.models import Hold, JournalLine

HOUR = timedelta(hours=1)


@pytest.fixture(autouse=True)
def funded(books):
    books.deposit("ana", "100.00")
    books.open("shop", "tax")


def test_an_id_collision_is_never_seen(books, monkeypatch):
    taken = books.hold("ana", "1.00").id
    ids = iter([taken, taken, taken + 1])
    monkeypatch.setattr("kuatia_ledger.ledger.reserved.holds.new_id", lambda: next(ids))
    assert books.hold("ana", "2.00").id == taken + 1
    assert books.funds("ana") == ["100.00", "97.00", "3.00"]


def test_a_hold_sets_aside_an_exact_amount_and_makes_no_line(books):
    books.hold("ana", "30.00")
    assert books.funds("ana") == ["100.00", "70.00", "30.00"]
    assert JournalLine.objects.filter(account__code="ana").count() == 1


def test_fully_held_funds_cannot_be_held_again_or_spent(books):
    books.deposit("eva", "50.00")
    for _ in range(5):
        books.hold("eva", "10.00")
    for call in (lambda: books.hold("eva", "10.00"), lambda: books.pay("eva", "shop", "0.01")):
        with pytest.raises(errors.InsufficientFunds):
            call()


def test_a_final_capture_frees_the_rest(books):
    hold = books.hold("ana", "30.00", reference="auth-1")
    receipt = books.ledger.capture(hold, "shop", 20_00)
    assert books.funds("ana") == ["80.00", "80.00", "0.00"]
    assert books.lines(receipt) == [("ana", "-20.00"), ("shop", "20.00")]
    assert books.ledger.transfer(receipt).reference == "auth-1"
    for call in (lambda: books.ledger.capture(hold, "shop", 1), lambda: books.ledger.void(hold)):
        with pytest.raises(errors.HoldCaptured):
            call()


def test_instalments_go_to_several_payees_up_to_the_amount_held(books):
    hold = books.hold("ana", "30.00")
    books.ledger.capture(hold.id, {"shop": 9_00, "tax": 1_00}, final=False)
    with pytest.raises(errors.CaptureExceedsHold, match=r"20\.00 USD left"):
        books.ledger.capture(hold, "shop", 20_01)
    assert books.funds("ana") == ["90.00", "70.00", "20.00"]
    books.ledger.capture(hold, "shop", final=False)
    hold.refresh_from_db()
    assert (hold.status, hold.captured, hold.remaining) == ("captured", 30_00, 0)


def test_a_void_frees_it_all_even_under_a_freeze_and_can_be_repeated(books):
    hold = books.hold("ana", "30.00")
    books.ledger.freeze("ana")
    with pytest.raises(errors.AccountFrozen):
        books.ledger.capture(hold, "shop")
    assert [books.ledger.void(hold).replayed for _ in range(2)] == [False, True]
    assert books.funds("ana") == ["100.00", "100.00", "0.00"]
    with pytest.raises(errors.HoldVoided):
        books.ledger.capture(hold, "shop")


def test_holds_and_captures_replay_by_key(books):
    first, again = (books.hold("ana", "100.00", key="auth", expires_in=HOUR) for _ in range(2))
    assert (again.id, again.replayed) == (first.id, True)
    assert [books.ledger.capture(first, "shop", key="settle").replayed for _ in range(2)] == [False, True]
    with pytest.raises(errors.IdempotencyConflict):
        books.ledger.capture(first, "tax", key="settle")


def test_bad_captures_are_refused_by_name(books):
    hold = books.hold("ana", "30.00")
    before = books.rows()
    for refusal, arguments in [
        (errors.UnknownHold, (hold.id + 1, "shop")),
        (errors.UnknownHold, ("x", "shop")),
        (errors.InvalidAmount, (hold, "shop", 0)),
        (errors.InvalidAmount, (hold, {})),
        (errors.InvalidAmount, (hold, {"shop": 1}, 1)),
        (errors.SelfPayment, (hold, "ana")),
        (errors.UnknownAccount, (hold, "nobody")),
    ]:
        with pytest.raises(refusal):
            books.ledger.capture(*arguments)
    assert books.rows() == before


def test_capture_after_the_deadline_is_refused_before_any_upkeep(books, clock):
    hold = books.hold("ana", "30.00", expires_in=HOUR)
    clock(hours=1)
    with pytest.raises(errors.HoldExpired):
        books.ledger.capture(hold, "shop")
    assert books.balances("shop") == ["0.00"]
    assert books.ledger.upkeep().holds_freed == 1
    assert books.ledger.events()[-1].kind == "hold.expired"
    assert books.funds("ana")[1] == "100.00"


@pytest.mark.parametrize("authority", [None, "market"])
def test_a_payment_frees_an_expired_hold_only_if_that_lets_it_through(books, clock, authority):
    books.hold("ana", "60.00", expires_in=HOUR, authority=authority)
    clock(hours=2)
    before = books.rows()
    with pytest.raises(errors.InsufficientFunds):
        books.pay("ana", "shop", "100.01")
    books.ledger.plan(books.intent("ana", "shop", "100.00"))
    assert books.rows() == before
    books.pay("ana", "shop", "100.00")
    assert Hold.objects.get().status == "expired"


def test_a_hold_on_a_credit_line_counts_against_the_floor(books):
    books.credit_line("card", "-100.00")
    books.deposit("card", "10.00")
    hold = books.hold("card", "90.00")
    assert books.funds("card") == ["10.00", "-80.00", "90.00"]
    with pytest.raises(errors.InsufficientFunds):
        books.hold("card", "20.01")
    books.ledger.update_account("card", floors={})
    books.ledger.capture(hold, "shop", 50_00)
    assert books.funds("card") == ["-40.00", "-40.00", "0.00"]


def test_an_escrow_is_reserved_on_its_authority_and_returns_what_is_not_captured(books):
    escrow = books.hold("ana", "50.00", authority="market")
    assert (books.funds("ana"), books.funds("market")) == (
        ["50.00", "50.00", "0.00"],
        ["50.00", "0.00", "50.00"],
    )
    books.ledger.capture(escrow, {"shop": 30_00, "market": 4_00, ISSUANCE: 1_00})
    assert books.balances("ana", "shop", ISSUANCE) == ["65.00", "30.00", "1.00"]
    assert books.funds("market") == ["4.00", "4.00", "0.00"]


def test_reversing_a_capture_refunds_the_buyer_and_leaves_the_hold_shut(books):
    escrow = books.hold("ana", "50.00", authority="market")
    books.ledger.reverse(books.ledger.capture(escrow, {"shop": 45_00, "market": 5_00}))
    assert books.balances("ana", "market", "shop") == ["100.00", "0.00", "0.00"]
    plain = books.hold("ana", "50.00")
    books.ledger.reverse(books.ledger.capture(plain, "shop", 20_00))
    assert books.funds("ana") == ["100.00", "100.00", "0.00"]
    assert set(Hold.objects.values_list("status", flat=True)) == {"captured"}


@pytest.mark.parametrize("frozen", ["ana", "market"])
def test_an_escrow_that_expires_under_a_freeze_is_returned_on_unfreezing(books, clock, frozen):
    escrow = books.hold("ana", "50.00", authority="market", expires_in=HOUR)
    books.ledger.freeze(frozen)
    clock(hours=2)
    books.ledger.upkeep()
    escrow.refresh_from_db()
    assert (escrow.due_for_return, books.balances("ana")) == (True, ["50.00"])
    books.ledger.unfreeze(frozen)
    escrow.refresh_from_db()
    assert (escrow.due_for_return, books.balances("ana")) == (False, ["100.00"])


def test_no_ceiling_or_book_stops_a_return(books):
    books.ledger.create_book("orders")
    escrow = books.hold("ana", "50.00", authority="market", book="orders")
    books.ledger.update_account("ana", ceilings={"USD": 0})
    books.ledger.update_book("orders", accounts=["shop"])
    books.ledger.void(escrow)
    assert books.balances("ana") == ["100.00"]


@pytest.mark.parametrize("authority", [None, "market"])
def test_an_account_with_an_open_hold_cannot_close(books, authority):
    hold = books.hold("ana", "100.00", authority=authority)
    with pytest.raises(errors.AccountNotEmpty, match=f"open hold {hold.id}"):
        books.ledger.close("ana")


def test_unfreezing_returns_an_expired_escrow_though_upkeep_never_ran(books, clock):
    escrow = books.hold("ana", "50.00", authority="market", expires_in=HOUR)
    books.ledger.freeze("ana")
    clock(hours=2)
    assert escrow.due_for_return
    books.ledger.unfreeze("ana")
    assert books.balances("ana") == ["100.00"]


def test_what_has_expired_stands_in_the_way_of_nothing(books, clock):
    for code in ("closing", "tightening"):
        books.credit_line(code, "-100.00")
        books.hold(code, "10.00", expires_in=HOUR)
        books.ledger.reserve(books.intent(code, "shop", "10.00"))
    books.hold("ana", "30.00", expires_in=HOUR)
    clock(hours=2)
    books.ledger.close("closing")
    books.ledger.update_account("tightening", policy="no_overdraft")
    with books.ledger.atomic() as tx:
        tx.money("ana", "USD").transfer_to("shop")
    assert books.balances("shop") == ["100.00"]


@pytest.mark.on("postgresql")
def test_any_number_of_payers_can_have_an_expired_hold(books, clock):
    payers = [f"payer{n}" for n in range(35)]
    for payer in payers:
        books.deposit(payer, "1.00")
        books.hold(payer, "1.00", expires_in=HOUR)
    clock(hours=2)
    books.ledger.commit_many(books.intent(payer, "shop", "1.00") for payer in payers)
    assert books.balances("shop") == ["35.00"]


def test_a_hold_can_be_named_as_its_event_names_it(books):
    hold = books.hold("ana", "1.00")
    [named] = [event.payload["hold"] for event in books.ledger.events() if event.kind == "hold.created"]
    assert books.ledger.void(named).id == hold.id


def test_a_capture_cannot_be_dated_before_its_escrow(books):
    day = days.today() - timedelta(days=3)
    books.deposit("ana", "100.00", effective_at=day - timedelta(days=9))
    books.open("shop")
    noon = days.first_instant(day) + timedelta(hours=12)
    escrow = books.hold("ana", "100.00", authority="agent", effective_at=noon)
    with pytest.raises(errors.InvalidDate, match="before the escrow"):
        books.ledger.capture(escrow, "shop", effective_at=day - timedelta(days=1))
    assert books.ledger.transfer(books.ledger.capture(escrow, "shop", effective_at=day)).effective_at == noon


@pytest.mark.parametrize("by", ["hold", "deposit"])
def test_an_expired_escrow_makes_room_under_its_authoritys_ceiling(books, clock, by):
    def credit(amount):
        return (
            books.hold("ana", amount, authority="agent") if by == "hold" else books.deposit("agent", amount)
        )

    books.deposit("ana", "500.00")
    books.open("agent", ceilings={"USD": 100_00})
    books.hold("ana", "100.00", authority="agent", expires_in=timedelta(minutes=1))
    clock(minutes=2)
    before = books.rows()
    with pytest.raises(errors.CeilingExceeded):
        credit("100.01")
    assert books.rows() == before
    credit("1.00")
    assert books.balances("agent") == ["1.00"]
