"""Draws, fills and conditions, one call at a time. test_split_races.py has them side by side."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest

from kuatia_ledger import Expect, Policy, TransferBuilder, UpTo, audit, errors, rule
from kuatia_ledger.core import sharing
from kuatia_ledger.sagas import PayStep


@pytest.fixture
def ana(books):
    """She has 10.00 of promotion, a gift card of 20.00 and 50.00 in her wallet."""
    for account, amount in {"promo": "10.00", "gift": "20.00", "wallet": "50.00"}.items():
        books.deposit(account, amount)
    books.open("shop")
    return books


@pytest.fixture
def loan(books):
    """It owes 5.00 of fees and 20.00 of interest."""
    books.open("fees", "interest", policy=Policy.UNCAPPED_OVERDRAFT)
    books.open("overpaid")
    books.pay("fees", "bank", "5.00")
    books.pay("interest", "bank", "20.00")
    return books


SOURCES = ["promo", UpTo("gift", 5_00), "wallet"]
DEBTS = [UpTo("fees", balance=0), UpTo("interest", balance=0)]


def draw(amount, sources=SOURCES, **options):
    return TransferBuilder().draw(sources, "shop", "USD", amount, **options).build()


def fill(amount, targets, **options):
    return TransferBuilder().fill("bank", targets, "USD", amount, **options).build()


def has(account, **bounds):
    return [Expect(account, "USD", **bounds)]


def test_each_source_gives_what_it_can_in_order(ana):
    paid = ana.ledger.commit(draw(30_00))
    assert ana.lines(paid) == [
        ("promo", "-10.00"),
        ("gift", "-5.00"),
        ("wallet", "-15.00"),
        ("shop", "30.00"),
    ]
    assert ana.lines(ana.ledger.commit(draw(2_00))) == [("gift", "-2.00"), ("shop", "2.00")]


def test_a_draw_that_does_not_fit_moves_nothing_and_gives_the_shortfall(ana):
    before = ana.rows()
    with pytest.raises(
        errors.InsufficientFunds, match=r"promo, gift and wallet can give 65\.00 USD"
    ) as refusal:
        ana.ledger.commit(draw(70_00))
    assert (refusal.value.available, refusal.value.shortfall, ana.rows()) == (65_00, 5_00, before)


def test_a_partial_draw_takes_what_there_is_and_is_refused_if_that_is_nothing(ana):
    assert ana.lines(ana.ledger.commit(draw(30_00, ["promo"], partial=True)))[-1] == ("shop", "10.00")
    with pytest.raises(errors.InsufficientFunds):
        ana.ledger.commit(draw(30_00, ["promo"], partial=True))


def test_a_source_stops_at_its_floor_or_its_balance_and_one_without_gives_the_rest(ana):
    ana.credit_line("card", "-7.00")
    ana.hold("wallet", "5.00")
    sources = [UpTo("wallet", balance=40_00), "card", UpTo("bank", balance=-81_00), "bank", "gift"]
    assert ana.lines(ana.ledger.commit(draw(20_00, sources))) == [
        *[("wallet", "-5.00"), ("card", "-7.00"), ("bank", "-1.00"), ("bank", "-7.00"), ("shop", "20.00")]
    ]


def test_each_target_takes_what_it_can_in_order(loan):
    loan.open("jar", ceilings={"USD": 3_00})
    loan.ledger.commit(fill(10_00, [*DEBTS, "jar", "overpaid"]))
    assert loan.balances("fees", "interest", "jar") == ["0.00", "-15.00", "0.00"]
    loan.ledger.commit(fill(100_00, [*DEBTS, "jar", "overpaid"]))
    assert loan.balances("fees", "interest", "jar", "overpaid") == ["0.00", "0.00", "3.00", "82.00"]


def test_a_fill_that_does_not_fit_is_refused_unless_a_part_will_do(loan):
    with pytest.raises(errors.CeilingExceeded) as refusal:
        loan.ledger.commit(fill(30_00, DEBTS))
    assert refusal.value.shortfall == 5_00
    assert loan.lines(loan.ledger.commit(fill(30_00, DEBTS, partial=True)))[0] == ("bank", "-25.00")


def test_a_split_sees_the_lines_before_it_and_no_later_one(ana):
    builder = (
        TransferBuilder().pay("promo", "shop", "USD", 9_00).draw(["promo", "wallet"], "gift", "USD", 3_00)
    )
    builder.draw(["gift", "wallet"], "shop", "USD", 24_00).deposit("gift", "USD", 9_00, external="bank")
    assert ana.lines(ana.ledger.commit(builder.build())) == [
        *[("promo", "-9.00"), ("shop", "9.00"), ("promo", "-1.00"), ("wallet", "-2.00"), ("gift", "3.00")],
        *[("gift", "-23.00"), ("wallet", "-1.00"), ("shop", "24.00"), ("bank", "-9.00"), ("gift", "9.00")],
    ]


def test_a_retry_replays_whatever_the_balances_are_and_another_request_conflicts(ana):
    first = ana.ledger.commit(draw(65_00), key="k", only_if=has("wallet", equals=50_00))
    assert ana.ledger.commit(draw(65_00), key="k", only_if=has("WALLET", equals=50_00)) == (
        first.transfer_id,
        True,
    )
    for other in (
        partial(ana.ledger.commit, draw(65_00)),
        partial(ana.ledger.commit, draw(65_00, partial=True)),
    ):
        with pytest.raises(errors.IdempotencyConflict):
            other(key="k")


def test_a_plan_shows_the_split_and_a_reservation_keeps_it(ana):
    assert [line.amount for line in ana.ledger.plan(draw(16_00)).lines] == [-10_00, -5_00, -1_00, 16_00]
    reservation = ana.ledger.reserve(draw(16_00), only_if=has("promo", equals=10_00))
    ana.deposit("promo", "99.00")
    assert ana.lines(ana.ledger.finalize(reservation))[:2] == [("promo", "-10.00"), ("gift", "-5.00")]
    assert audit.verify(using=ana.ledger.using).ok


@pytest.mark.parametrize("batch", ["commit_many", "commit_each"])
def test_the_earlier_transfers_of_a_batch_count(ana, batch):
    refill = ana.intent("bank", "promo", "1.00", only_if=has("promo", equals=0))
    getattr(ana.ledger, batch)([draw(12_00), refill, draw(12_00), ana.intent("wallet", "shop", "44.00")])
    assert ana.balances("promo", "gift", "wallet", "shop") == ["0.00", "13.00", "0.00", "68.00"]


def test_an_expired_hold_is_no_reason_to_pass_over_a_source(ana, clock):
    ana.hold("promo", "4.00", expires_in=timedelta(minutes=1))
    ana.hold("promo", "4.00", expires_in=timedelta(minutes=1), authority="shop")
    clock(minutes=2)
    assert ana.lines(ana.ledger.commit_each([draw(10_00)])[0]) == [("promo", "-10.00"), ("shop", "10.00")]


@pytest.mark.parametrize("jar", ["capped", UpTo("open", balance=10_00)])
def test_an_expired_escrow_takes_up_no_room_in_a_target(ana, clock, jar):
    ana.open("capped", ceilings={"USD": 10_00})
    ana.open("open")
    code = getattr(jar, "account", jar)
    ana.hold("wallet", "6.00", expires_in=timedelta(minutes=1), authority=code)
    clock(minutes=2)
    assert ana.lines(ana.ledger.commit(fill(11_00, [jar, "shop"])))[1:] == [(code, "10.00"), ("shop", "1.00")]


def test_a_condition_does_not_count_an_expired_escrow_as_its_authoritys(ana, clock):
    ana.hold("wallet", "6.00", expires_in=timedelta(minutes=1), authority="shop")
    clock(minutes=2)
    ana.pay("gift", "promo", "1.00", only_if=has("shop", equals=0))
    assert ana.balances("shop", "wallet") == ["0.00", "50.00"]


def test_change_that_a_reservation_ties_up_is_not_taken_as_missing(ana):
    reservation = ana.ledger.reserve(ana.intent("promo", "shop", "1.00"))
    with pytest.raises(errors.FundsReserved):
        ana.ledger.commit(draw(10_00))
    ana.ledger.finalize(reservation)
    assert ana.lines(ana.ledger.commit(draw(10_00)))[0] == ("promo", "-9.00")


def test_a_draw_that_waits_for_change_counts_the_earlier_transfers_of_its_batch(ana):
    ana.ledger.reserve(ana.intent("promo", "shop", "1.00"))
    _, refusal = ana.ledger.commit_each([ana.intent("bank", "promo", "2.00"), draw(10_00)])
    assert (type(refusal), refusal.available, refusal.required) == (errors.FundsReserved, 2_00, 10_00)


def test_a_draw_that_its_own_limit_stops_is_not_told_to_try_again(ana):
    ana.deposit("promo", "5.00")
    ana.ledger.reserve(ana.intent("promo", "shop", "6.00"))
    with pytest.raises(errors.InsufficientFunds):
        ana.ledger.commit(draw(3_00, [UpTo("promo", 2_00)]))


def test_a_frozen_source_refuses_the_draw_only_if_it_would_give(ana):
    ana.ledger.freeze("gift")
    ana.ledger.commit(draw(10_00))
    with pytest.raises(errors.AccountFrozen):
        ana.ledger.commit(draw(10_00))


def test_a_rule_sees_the_real_lines(ana, settings):
    seen = []
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [rule(batched=True)(seen.append)]}
    ana.ledger.commit_each([draw(4_00), draw(7_00)])
    assert [[line.amount for line in each.lines] for each in seen] == [[-4_00, 4_00], [-6_00, -1_00, 7_00]]


def test_an_agreed_split_is_made_as_it_was_shown_or_not_at_all(ana):
    intent = replace(draw(16_00), details=ana.intent("bank", "shop", "1.00", key="k").details)
    agreed = sharing.agreed(intent, ana.ledger.plan(intent).lines)
    moved = ana.pay("promo", "bank", "1.00")
    with pytest.raises(errors.InsufficientFunds):
        ana.ledger.commit(agreed)
    ana.ledger.reverse(moved)
    ana.deposit("promo", "99.00")
    assert ana.lines(ana.ledger.commit(agreed))[:3] == [
        ("promo", "-10.00"),
        ("gift", "-5.00"),
        ("wallet", "-1.00"),
    ]
    assert ana.ledger.commit(intent).replayed


def test_an_agreed_split_names_only_the_accounts_that_fall_short_of_their_parts(ana):
    agreed = sharing.agreed(draw(16_00), ana.ledger.plan(draw(16_00)).lines)
    ana.pay("promo", "bank", "1.00")
    with pytest.raises(errors.InsufficientFunds) as refusal:
        ana.ledger.commit(agreed)
    assert str(refusal.value) == "promo can give 9.00 USD, 1.00 USD short of 10.00 USD"
    assert (refusal.value.account, refusal.value.accounts) == ("promo", ["promo"])


@pytest.mark.parametrize(
    "accounts", [{"promo", "wallet"}, frozenset(["promo"]), {"promo": 1_00, "wallet": 2_00}]
)
def test_a_set_or_a_dict_is_refused_since_its_order_or_its_amounts_would_be_lost(accounts):
    with pytest.raises(errors.InvalidValue, match="sources must be a list"):
        draw(3_00, accounts)
    with pytest.raises(errors.InvalidValue, match="targets must be a list"):
        fill(3_00, accounts)


def test_a_payer_who_would_get_too_much_is_told_what_is_left_to_get_back(ana):
    with pytest.raises(errors.RefundExceeded, match=r"gift has 5\.00 USD left to get back, less than 6\.00"):
        ana.ledger.refund(ana.ledger.commit(draw(30_00)), to={"gift": 6_00})


def test_a_condition_that_an_expired_hold_made_false_holds_after_another_look(ana, clock):
    def pay_as_seen():
        seen = ana.ledger.balances("wallet")["USD"].available
        ana.pay("wallet", "shop", "1.00", only_if=has("wallet", equals=seen, available=True))

    ana.hold("wallet", "4.00", expires_in=timedelta(minutes=1))
    clock(minutes=2)
    with pytest.raises(errors.ConditionFailed):
        pay_as_seen()
    pay_as_seen()
    assert ana.funds("wallet") == ["49.00", "49.00", "0.00"]


def test_a_split_can_be_agreed_though_it_names_an_account_twice(ana):
    intent = draw(25_00, [UpTo("promo", balance=10_00), UpTo("gift", balance=20_00), "promo", "gift"])
    made = ana.ledger.commit(sharing.agreed(intent, ana.ledger.plan(intent).lines))
    assert ana.lines(made) == [("promo", "-10.00"), ("gift", "-15.00"), ("shop", "25.00")]


@pytest.mark.parametrize(
    ("bounds", "holds"),
    [
        ({"equals": 50_00}, True),
        ({"equals": 49_99}, False),
        ({"equals": 50_01}, False),
        ({"at_least": 50_00, "at_most": 50_00}, True),
        ({"at_least": 50_01}, False),
        ({"at_most": 49_99}, False),
        ({"equals": 45_00, "available": True}, True),
        ({"at_least": 45_01, "available": True}, False),
    ],
)
def test_a_condition_may_be_about_an_account_that_the_transfer_does_not_touch(ana, bounds, holds):
    ana.hold("wallet", "5.00")
    [made] = ana.ledger.commit_each([ana.intent("bank", "shop", "1.00", only_if=has("wallet", **bounds))])
    assert isinstance(made, errors.ConditionFailed) != holds


@pytest.mark.commits
def test_whatever_takes_details_keeps_to_its_conditions(ana):
    ledger, intent = ana.ledger, ana.intent("wallet", "shop", "1.00")
    paid, other, third, hold = *(ana.pay("gift", "shop", "1.00") for _ in range(3)), ana.hold("gift", "1.00")

    def block(holding, **details):
        with ledger.atomic(**details) as tx:
            tx.hold("wallet", "USD", 1) if holding else tx.money("wallet", "USD", 1).transfer_to("shop")

    def step(**details):
        if ledger.run_saga([PayStep("wallet", "shop", "USD", 1, **details)]).status != "completed":
            raise errors.ConditionFailed("the step failed")

    for call in (
        partial(ledger.pay, "wallet", "shop", "USD", 1),
        partial(ledger.deposit, "shop", "USD", 1, external="bank"),
        partial(ledger.plan, intent),
        partial(ledger.commit, intent, saga=True, key="saga"),
        lambda **details: ledger.commit_envelope(ledger.resolve(intent, **details)),
        partial(ledger.hold, "wallet", "USD", 1),
        partial(ledger.capture, hold, "shop"),
        partial(ledger.reverse, paid),
        partial(ledger.refund, other),
        partial(ledger.correct, third, intent),
        partial(block, False),
        partial(block, True),
        step,
        partial(ledger.reserve, intent),
    ):
        figures, wallet = ana.funds("wallet") + ana.funds("shop"), ledger.balance("wallet", "USD")
        with pytest.raises(errors.ConditionFailed):
            call(only_if=has("wallet", equals=wallet + 1))
        assert ana.funds("wallet") + ana.funds("shop") == figures
        call(only_if=[*has("wallet", equals=wallet), *has("shop", equals=ledger.balance("shop", "USD"))])
    assert audit.verify(using=ledger.using).ok


def test_a_block_that_moves_nothing_keeps_to_its_conditions_too(ana):
    def sweep():
        with ana.ledger.atomic(key="sweep", only_if=[Expect("wallet", "USD", equals=51_00)]) as tx:
            tx.money("shop", "USD").transfer_to("bank")
        return tx.receipt

    with pytest.raises(errors.ConditionFailed):
        sweep()
    assert ana.ledger.committed_keys(["sweep"]) == set()
    ana.deposit("wallet", "1.00")
    assert sweep() is None
    ana.deposit("wallet", "1.00")
    assert sweep() is None


def test_the_order_of_its_conditions_does_not_make_another_request(ana):
    both = [*has("wallet", at_least=1), *has("gift", at_least=1)]
    ana.pay("wallet", "shop", "1.00", key="k", only_if=both)
    assert ana.pay("wallet", "shop", "1.00", key="k", only_if=both[::-1]).replayed


def test_a_call_adds_its_conditions_to_the_intents_own(ana):
    intent = ana.intent("wallet", "shop", "1.00", only_if=has("wallet", equals=0))
    with pytest.raises(errors.ConditionFailed, match=r"wallet has 50\.00 USD, and not 0\.00 USD"):
        ana.ledger.commit(intent, only_if=has("gift", at_least=0))


@pytest.mark.parametrize(
    "call",
    [
        partial(draw, 1, []),
        partial(draw, 1, "wallet"),
        partial(draw, 1, ["wallet", "SHOP"]),
        partial(draw, 0),
        partial(draw, 1, partial=1),
        partial(UpTo, "gift", -1),
        partial(UpTo, "gift", 1.5),
        partial(UpTo, "gift", balance=0.0),
        partial(has, "gift"),
        partial(has, "gift", equals=1, at_most=2),
        partial(has, "gift", equals=1.0),
        partial(TransferBuilder().pay("a", "b", "USD", 1).build, only_if=["a"]),
    ],
)
def test_what_is_malformed_is_refused_at_once(call):
    with pytest.raises((errors.InvalidValue, errors.InvalidAmount, errors.SelfPayment)):
        call()


def test_a_block_tells_what_is_available_and_with_a_lock_is_undone_whole(ana):
    ana.hold("wallet", "5.00")
    with pytest.raises(ZeroDivisionError), ana.ledger.atomic(lock=["wallet"]) as tx:  # noqa: PT012
        ana.pay("gift", "shop", "1.00")
        tx.money("wallet", "USD", 1_00).transfer_to("shop")
        assert (tx.balance("wallet", "USD"), tx.available("wallet", "USD")) == (49_00, 44_00)
        raise ZeroDivisionError
    assert ana.balances("shop") == ["0.00"]


def test_a_refund_goes_to_the_last_payer_first_or_as_it_says_and_never_above_what_one_paid(ana):
    ledger, charge = ana.ledger, ana.ledger.commit(draw(30_00))
    assert (ledger.refundable(charge), ledger.refundable(charge, to="last")) == (0, 30_00)
    first = ledger.refund(charge, 17_00, to="last")
    assert ana.lines(first) == [("shop", "-17.00"), ("gift", "2.00"), ("wallet", "15.00")]
    for refusal, amount, to in [
        (errors.NotRefundable, 1, None),
        (errors.RefundExceeded, None, {"wallet": 1}),
        (errors.RefundExceeded, None, {"bank": 1}),
        (errors.RefundExceeded, 13_01, "last"),
        (errors.InvalidAmount, 2, {"promo": 1}),
        (errors.InvalidValue, 1, "promo"),
    ]:
        with pytest.raises(refusal):
            ledger.refund(charge, amount, to=to)
    ledger.refund(charge, to={"PROMO": 2_00})
    ledger.reverse(first)
    ana.pay("shop", "bank", "20.00")
    ledger.refund(charge, to="last", shortfall_to="bank")
    assert ana.balances("promo", "gift", "wallet", "shop") == ["10.00", "20.00", "50.00", "0.00"]
    assert audit.verify(using=ledger.using).ok


def test_a_reservation_keeps_a_condition_on_a_code_that_grows_when_it_is_folded(ana):
    ana.open(code := "ß" * 200)
    ana.ledger.finalize(ana.ledger.reserve(draw(1_00), only_if=has(code, equals=0)))
    assert ana.balances("shop") == ["1.00"]


@pytest.mark.parametrize("kind", [iter, set])
def test_conditions_come_in_a_list_or_a_tuple(books, kind):
    """Anything else could hide an account of another ledger."""
    with pytest.raises(errors.InvalidValue, match="only_if must be a list"):
        books.ledger.hold("bank", "USD", 1, only_if=kind([Expect("bank", "USD", at_most=0)]))


def test_a_correction_never_splits_by_balances_that_still_count_the_original(loan):
    repaid = loan.ledger.commit(fill(100_00, [*DEBTS, "overpaid"]))
    spent = loan.pay("overpaid", "bank", "10.00")
    correct = partial(loan.ledger.correct, repaid, fill(90_00, [*DEBTS, "overpaid"]))
    with pytest.raises(errors.InsufficientFunds):
        correct()
    assert loan.balances("fees", "interest", "overpaid") == ["0.00", "0.00", "65.00"]
    loan.ledger.reverse(spent)
    correct()
    assert loan.balances("fees", "interest", "overpaid") == ["0.00", "0.00", "65.00"]
