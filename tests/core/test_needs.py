"""What is locked and loaded. A mistake here shows otherwise only in a race."""

from kuatia_ledger.core.needs import Needs

from .world import ACCOUNTS, DIRECTORY, usd

ANA, LUIS, CARD, BANK, JAR = ((code, "USD") for code in ("ana", "luis", "card", "bank", "jar"))


def turns(*debited, credited=()):
    return sorted([*(ACCOUNTS[code].id for code in debited), *(-ACCOUNTS[code].id for code in credited)])


def test_a_balance_is_needed_only_where_it_moves_toward_a_limit():
    toward = Needs(DIRECTORY).moving(usd(card=-1, jar=1, ana=-1, luis=1)).moving(usd(luis=2))
    assert (toward.floors, toward.ceilings, toward.credits) == ({CARD}, {JAR}, usd(jar=1, luis=3))
    for nets in (usd(card=1, jar=-1), usd(card=0, jar=0)):
        assert Needs(DIRECTORY).moving(nets).limited == set()


def test_debits_add_up():
    needs = Needs(DIRECTORY).spending(usd(ana=1, card=2)).spending(usd(ana=3))
    assert (needs.spend, needs.floors) == (usd(ana=4, card=2), {CARD})


def test_the_least_that_is_worth_loading():
    needs = Needs(DIRECTORY).spending(usd(ana=9, bank=9, jar=9)).taking(usd(luis=9)).moving(usd(ana=2))
    assert [needs.least(position) for position in (ANA, BANK, LUIS, JAR)] == [7, 0, 0, 9]
    assert needs.separately([usd(jar=4), usd(jar=5)]).least(JAR) == 4


def test_turns_are_taken_for_limits_and_by_those_who_wait():
    needs = Needs(DIRECTORY).spending(usd(ana=1, card=1, bank=1)).moving(usd(jar=1))
    assert needs.turns(queued=False) == turns("card", credited=["jar"])
    assert needs.turns(queued=True) == turns("ana", "card", credited=["jar"])
    named = Needs(DIRECTORY).consuming([BANK, CARD])
    assert (named.turns(queued=False), named.floors) == (turns("bank", "card"), {CARD})


def test_the_payers_that_are_waited_for_are_loaded_first():
    needs = Needs(DIRECTORY).spending(usd(ana=1, bank=2, luis=3)).awaiting({"luis", "bank"})
    assert (needs.awaited, needs.turns(queued=False)) == ({LUIS}, turns("luis"))
    assert list(needs.spend.items()) == [(LUIS, 3), (ANA, 1), (BANK, 2)]
