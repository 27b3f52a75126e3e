import random
from collections import Counter
from fractions import Fraction
from itertools import count
from types import SimpleNamespace

import pytest

from kuatia_ledger.core import exchanges, refunds
from kuatia_ledger.core.envelope import Kind, Line, net
from kuatia_ledger.core.reversal import Original

ASSETS = {code: SimpleNamespace(code=code) for code in ("USD", "EUR", "JPY")}


def paying(payer, payee, asset, amount):
    return [Line(payer, asset, -amount), Line(payee, asset, amount)]


def any_exchange(chance, plain):
    def size():
        return chance.randint(1, 10 ** chance.choice((1, 2, 5, 30)))

    lines = paying("ana", "fx", "USD", size()) + paying("fx", chance.choice(("ana", "luis")), "EUR", size())
    more = [("ana", "fees", "USD"), ("gift", "fx", "USD"), ("fx", "fees", "EUR"), ("fx", "luis", "JPY")]
    for movement in [] if plain else chance.sample(more, chance.randint(0, 4)):
        lines += paying(*movement, size())
    return Original("id", Kind.PAYMENT, None, lines)


def series(original, chance, mixed):
    """The refunds that stand after each step, until one asset is all back by unwinding."""
    paid, standing = refunds.by_asset(original, ()), []
    for step in count():
        got = [line for _, credits in standing for line in credits]
        left = refunds.by_asset(original, [share for shares, _ in standing for share in shares], got)
        part = left[chance.choice([code for code in left if any(left[code].left.values())])]
        due, move = sum(part.left.values()), chance.random() if mixed else 1
        amount = chance.choice((1, chance.randint(1, due), due // 7 + 1, due // 2 + 1)) if step < 12 else due
        if move < 0.1 and standing:
            standing.pop(chance.randrange(len(standing)))
        elif move < 0.3 and amount < due:
            shares = refunds.shares_of(part, amount, ASSETS[part.asset])
            standing.append((shares, refunds.credits_of(part, "last", amount, ASSETS[part.asset])))
        else:
            standing.append(exchanges.unwinding(paid, left, part.asset, amount, None, ASSETS))
            yield part.asset, standing
            if amount == due:
                return


@pytest.mark.parametrize(
    "mixed", [False, True], ids=["by itself", "among fees, draws, refunds and reversals"]
)
def test_any_series_of_parts_ends_at_exactly_the_whole(mixed):
    for seed in range(300):
        chance = random.Random(seed)
        original = any_exchange(chance, plain=not mixed)
        *_, (_, standing) = series(original, chance, mixed)
        back = [line for refund in standing for line in refunds.lines_of(*refund)]
        assert set(net([*original.lines, *back]).values()) == {0}, seed


def test_after_each_part_the_other_side_is_within_half_a_unit_of_its_exact_share():
    for seed in range(300):
        chance = random.Random(seed)
        original = any_exchange(chance, plain=True)
        whole = {line.asset: line.amount for line in original.lines}
        for named, standing in series(original, chance, mixed=False):
            back = Counter()
            for _, asset, amount in (share for shares, _ in standing for share in shares):
                back[asset] += amount
            [other] = whole.keys() - {named}
            exact = Fraction(back[named] * whole[other], whole[named])
            # Rounding one side up may already have taken it past the share that the other then reaches.
            ahead = other not in {share.asset for share in standing[-1][0]} and back[other] > exact
            assert ahead or abs(back[other] - exact) <= Fraction(1, 2), seed


@pytest.mark.parametrize(
    ("movements", "traded"),
    [
        ([("ana", "fx", "USD", 5), ("fx", "ana", "EUR", 1)], {"ana": (5, 1), "fx": (5, 1)}),
        ([("ana", "fx", "USD", 10**400), ("fx", "luis", "EUR", 1)], {"fx": (10**400, 1)}),
        ([("luis", "fx", "USD", 1), ("ana", "fx", "EUR", 1)], {}),
        ([("ana", "fx", "USD", 1), ("fx", "ana", "EUR", 1), ("fx", "ana", "JPY", 1)], {}),
    ],
)
def test_an_account_trades_if_it_pays_one_of_two_assets_and_gets_the_other(movements, traded):
    found = exchanges.trades(line for movement in movements for line in paying(*movement))
    assert found == [(account, {"USD": usd, "EUR": eur}) for account, (usd, eur) in traded.items()]


@pytest.mark.parametrize(
    ("payer", "to", "credits"),
    [
        ("fx", {"ana": 5}, [("ana", "USD", 5), ("fx", "EUR", 1)]),
        ("fx", {"luis": 1}, [("luis", "USD", 1)]),
        ("bank", {"ana": 5}, [("ana", "USD", 5), ("bank", "EUR", 1)]),
    ],
)
def test_the_payers_that_are_named_get_the_one_asset_and_the_other_follows(payer, to, credits):
    lines = paying("ana", "fx", "USD", 6) + paying("luis", "fx", "USD", 4) + paying(payer, "shop", "EUR", 2)
    paid = refunds.by_asset(Original("id", Kind.PAYMENT, None, lines), ())
    assert exchanges.unwinding(paid, paid, "USD", None, to, ASSETS)[1] == [Line(*line) for line in credits]


def test_one_minor_unit_can_be_refunded():
    paid = refunds.by_asset(Original("id", Kind.PAYMENT, None, paying("ana", "shop", "USD", 1)), ())
    assert paid == {"USD": refunds.Refundable("id", "USD", {"ana": 1}, {"shop": 1})}
