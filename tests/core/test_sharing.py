"""Draws and fills. Ana has 10, Luis 20, the card 5 above a floor of -50, and the jar 10 under a ceiling of 30."""

import pytest

from kuatia_ledger import Details, Expect, Intent, Line, TransferBuilder, UpTo
from kuatia_ledger.core import sharing
from kuatia_ledger.core.shortfalls import Funds

from .world import DIRECTORY, having, lines, pay, usd

new = TransferBuilder


def draw(amount, *sources, after=None, to="shop"):
    return (after or new()).draw(sources, to, "USD", amount, partial=True)


def fill(amount, *targets, after=None, by="bank"):
    return (after or new()).fill(by, targets, "USD", amount, partial=True)


def work_out(intent, **set_aside):
    state = having(ana=[10], luis=[20], card=[5], jar=[10])
    state.set_aside.update(usd(**set_aside))
    return sharing.worked_out(intent, state)


@pytest.mark.parametrize(
    ("builder", "amounts", "agreed"),
    [
        (draw(15, "ana", "luis"), [-10, -5, 15], [(10, 5)]),
        (draw(99, "card"), [-55, 55], [(55,)]),
        (draw(99, "loan"), [-99, 99], [(99,)]),
        (draw(99, UpTo("ana", balance=9), UpTo("card", balance=-99)), [-1, -55, 56], [(1, 55)]),
        (draw(1, UpTo("ana", 0), "luis", "card"), [-1, 1], [(0, 1, 0)]),
        (draw(99, UpTo("ana", 3), UpTo("ana", 3), "ana"), [-3, -3, -4, 10], [(3, 3, 4)]),
        (fill(25, "jar", "shop"), [-25, 20, 5], [(20, 5)]),
        (fill(5, "jar", "shop").pay("ana", "shop", "USD", 1), [-5, 5, -1, 1], [(5, 0)]),
        (fill(5, "jar"), [-5, 5], [(5,)]),
        (fill(99, UpTo("jar", balance=11), UpTo("jar", balance=99)), [-20, 1, 19], [(1, 19)]),
        (
            draw(15, "ana", "luis", after=new().credit("jar", "USD", 10).debit("bank", "USD", 10)),
            [10, -10, -10, -5, 15],
            [(10, 5)],
        ),
        # Each sees what stands before it.
        (draw(99, "ana", after=pay("ana", "jar", 4)), [-4, 4, -6, 6], [(6,)]),
        (fill(99, "jar", after=pay("ana", "jar", 4)), [-4, 4, -16, 16], [(16,)]),
        (
            draw(99, "luis", after=draw(15, "ana", to="luis", after=pay("bank", "luis", 1))),
            [-1, 1, -10, 10, -31, 31],
            [(10,), (31,)],
        ),
        (
            draw(99, "luis", after=fill(99, "jar", after=fill(9, UpTo("jar", 3), UpTo("ana", 1), by="luis"))),
            [-4, 3, 1, -17, 17, -16, 16],
            [(3, 1), (17,), (16,)],
        ),
        # Of two mentions that could have given a part, the one that stops last is held to it.
        (draw(5, UpTo("ana", balance=2), UpTo("ana", balance=4), "luis"), [-5, 5], [(5, 0, 0)]),
        (draw(5, UpTo("ana", balance=10), UpTo("ana", balance=1), UpTo("ana", 4)), [-5, 5], [(0, 5, 0)]),
        (draw(5, UpTo("ana", balance=0), UpTo("ana", balance=1)), [-5, 5], [(5, 0)]),
        (draw(9, UpTo("ana", 3), UpTo("ana", balance=5)), [-3, -2, 5], [(3, 2)]),
        (fill(5, UpTo("shop", balance=10**30 + 1), UpTo("shop", balance=10**30)), [-5, 5], [(5, 0)]),
        (draw(5, UpTo("ana", balance=10), "ana"), [-5, 5], [(0, 5)]),
        (fill(5, UpTo("jar", balance=20), UpTo("jar", balance=15)), [-5, 5], [(5, 0)]),
        (fill(5, UpTo("jar", balance=10), UpTo("jar", balance=15)), [-5, 5], [(0, 5)]),
        (
            draw(
                9, UpTo("ana", balance=0), UpTo("luis", 1), UpTo("ana", balance=5), after=pay("ana", "jar", 4)
            ),
            [-4, 4, -6, -1, 7],
            [(6, 1, 0)],
        ),
        (draw(99, "ana", UpTo("luis", 1), UpTo("ana", balance=5)), [-10, -1, 11], [(10, 1, 0)]),
    ],
)
def test_the_parts_of_a_split_and_the_request_that_makes_exactly_those(builder, amounts, agreed):
    made = work_out(intent := builder.build())
    assert [line.amount for line in made.lines] == amounts
    pinned = sharing.agreed(intent, made.lines)
    assert [split.agreed for split in pinned.splits] == agreed
    assert work_out(pinned) == made


def test_a_split_keeps_its_memo_and_the_rest_of_its_intent_and_has_a_payer_if_only_one_paid():
    builder = (
        new().deposit("shop", "USD", 1, external="bank").draw(["ana", "luis"], "shop", "USD", 11, memo="m")
    )
    intent = fill(2, UpTo("jar", 1), "ana", after=draw(1, "luis", after=builder)).build(key="k")
    assert work_out(intent) == Intent(
        lines(bank=-1, shop=1)
        + tuple(line._replace(memo="m") for line in lines(ana=-10, luis=-1, shop=11))
        + lines(luis=-1, shop=1)
        + lines(bank=-2, jar=1, ana=1),
        (None, "bank", None, None, None, None, "luis", None, "bank", "bank"),
        lines(bank=-1),
        Details(key="k"),
    )


def test_tied_up_change_matters_only_to_a_source_that_could_give_more():
    tied = Funds(10, tied_change=5)
    assert work_out(draw(10, "ana").build(), ana=tied).lines == lines(ana=-10, shop=10)
    assert work_out(fill(99, "jar").build(), jar=tied).lines == lines(bank=-20, jar=20)


def test_the_load_is_for_the_most_that_each_account_could_move():
    builder = draw(5, UpTo("ANA", 3), UpTo("luis", 0), "card", after=pay("shop", "jar", 1))
    most = sharing.utmost(builder.build(book="SALES"), DIRECTORY)
    assert most.lines == (*lines(shop=-1, jar=1, ana=-3, luis=-1, card=-5), Line("shop", "USD", 5))
    assert most[1:] == (Details(book="sales"), [], usd(shop=1, ana=3, luis=1, card=5), usd(jar=1, shop=5))


def test_only_the_balances_that_decide_something_are_read():
    splits = fill(1, "jar", "luis", after=draw(1, "ana", "loan")).build().splits
    read = sharing.read_by(splits, [Expect("bank", "usd", equals=0)], DIRECTORY)
    assert list(read) == list(usd(ana=0, jar=0, bank=0))
