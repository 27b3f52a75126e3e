"""Files that repeat, confirm or correct each other."""

import random
from dataclasses import replace
from decimal import Decimal
from itertools import permutations

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger.reconciliation import Line, Statement, errors
from kuatia_ledger.reconciliation.reading.results import Reading
from tests.reconciliation.desk import day, file


def statement(*lines, opening=None, format="table", days=None, **marks):
    """Of (day, amount, description, id)."""
    lines = [
        Line(day(number), Decimal(amount), words, id, id)
        for number, amount, words, id, *_ in ((*line, "", "") for line in lines)
    ]
    if opening is not None:
        marks |= {"opening": Decimal(opening), "closing": opening + sum(line.amount for line in lines)}
    span = {"start": day(days[0]), "end": day(days[1])} if days else {}
    return Statement(format=format, lines=lines, **span, **marks)


def final(*lines, opening, days):
    return statement(*lines, opening=opening, format="camt", days=days)


def notice(*lines):
    return statement(*lines, format="camt", provisional=True)


@pytest.fixture
def take(desk, monkeypatch):
    """Imports statements as one file."""

    def take(*statements, **options):
        reading = Reading(statements=list(statements))
        monkeypatch.setattr("kuatia_ledger.reconciliation.facade.read_file", lambda *given: reading)
        return desk.bank.import_file(file(""), **options)

    return take


def told(done):
    return done.added, done.known, *(doubt.code for doubt in done.doubts)


def stored(desk):
    return [(line.date.day, line.amount // 100) for line in desk.bank.unmatched()]


def unexplained(desk, *numbers):
    return {desk.bank.report(day(number)).unexplained for number in numbers}


@pytest.mark.parametrize(
    "again", [(30, -5, "CAFE LONDON GB", ""), (30, -5, "CAFE", "1"), (30, -5, "CARD 77", "9")], ids=str
)
def test_the_balance_proves_that_a_first_line_in_other_words_or_with_another_id_is_known(desk, take, again):
    take(statement((5, -20, "SHOP", "1"), (30, -7, "BUS", "2"), (30, -5, "CAFE", "3"), opening=0))
    assert told(take(statement(again, (31, -12, "GROCER", "2"), opening=-27))) == (1, 1)
    assert (unexplained(desk, 29, 30, 31), desk.bank.report(day(31)).gaps) == ({0}, [])


def test_the_balance_tells_a_repeated_twin_from_a_new_one(desk, take):
    take(statement((5, -3, "TEA"), (5, -3, "COFFEE"), opening=0))
    assert told(take(statement((5, -3, "COFFEE BAR"), (5, -3, "COCOA"), opening=-3))) == (1, 1)
    assert unexplained(desk, 5) == {0}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "later",
    [
        statement((2, 900, "", "T1"), (11, -55, "", "T2"), (20, -6, "", "T3"), opening=0, days=(1, 31)),
        statement((11, -55, "", "T2"), (20, -6, "", "T3"), opening=900, days=(11, 31)),
    ],
    ids=["overlapping", "following"],
)
def test_an_id_that_comes_again_on_another_day_is_one_line(desk, take, later, order):
    earlier = statement((2, 900, "", "T1"), (9, -55, "", "T2"), opening=0, days=(1, 10))
    for each in [earlier, later][::order]:
        done = take(each)
    assert ([amount for _, amount in stored(desk)], done.gaps) == ([900, -55, -6], [])
    assert unexplained(desk, 8, 9, 10, 11, 31) == {0}


@pytest.mark.parametrize("order", [1, -1])
def test_an_id_that_starts_again_is_a_new_line_where_the_balance_follows_on(desk, take, order):
    weeks = [statement((5, -9, "GYM", "T1"), opening=0), statement((12, -9, "GYM", "T1"), opening=-9)]
    assert [told(take(each)) for each in weeks[::order]] == [(1, 0), (1, 0)]


@pytest.mark.parametrize("again", [(5, -9, "GYM LTD", ""), (5, -9, "GYM", "2"), (7, -9, "GYM", "1")], ids=str)
def test_without_a_balance_a_look_alike_is_a_question_that_can_be_answered(desk, take, again):
    take(statement((5, -9, "GYM", "1")))
    done = take(statement(again))
    assert told(done) == (1, 0, "maybe_stored")
    desk.bank.withdraw_import(done, reason="The same line")
    assert told(take(statement(again), reworded=True)) == (0, 1)


def test_without_a_balance_a_telling_id_decides(take):
    take(statement((5, -9, "GYM", "ch_81")))
    assert told(take(statement((7, -9, "GYM", "ch_81"), (5, -9, "GYM", "ch_82")))) == (1, 1)


def test_a_file_that_disagrees_with_what_is_stored_says_how(take):
    take(statement((2, 1), (5, -20, "SHOP"), (6, 8, "BACK"), opening=0))
    assert told(take(statement((3, 7), (9, 4), opening=500))) == (2, 0, "lacks_stored_lines")
    assert told(take(statement((5, 20, "SHOP"), (6, -8, "BACK")))) == (2, 0, "opposite_signs")
    assert told(take(statement((20, 1), opening=3))) == (1, 0, "balance_jump")


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("order", list(permutations(range(4)))[::2], ids=str)
def test_provisional_lines_never_double_the_final_ones(desk, take, order, sound):
    files = [
        notice((5, 10, "NOTICE", "A"), (5, 4, "RETURNED BY EVENING", "B")),
        notice((5, 10, "REPORT", "A"), (5, -3, "BOOKED A DAY LATE", "C")),
        final((5, 10, "ACME", "X1"), opening=0, days=(5, 5)),
        final((6, -3, "CARD", "X2"), opening=10, days=(6, 6)),
    ]
    for place in order:
        take(files[place])
    assert (stored(desk), unexplained(desk, 5, 6), desk.bank.report(day(6)).gaps) == (
        [(5, 10), (6, -3)],
        {0},
        [],
    )
    for done, place in zip(desk.bank.imports(), order, strict=True):
        if place > 1:
            desk.bank.withdraw_import(done, reason="Another account's")
    assert sorted(stored(desk)) == [(5, -3), (5, 4), (5, 10)]
    assert sound() == []


def test_a_provisional_line_keeps_its_match_when_the_final_one_comes(desk, take):
    desk.enter(5, "10.00")
    take(notice((5, 10, "NOTICE"))), desk.bank.auto_match()
    assert desk.bank.report(day(5)).covered is False
    assert told(take(final((5, 10, "ACME"), opening=0, days=(1, 31)))) == (0, 1)
    desk.bank.sign_off(day(31))
    assert told(take(notice((5, 10, "LATE NOTICE"), (7, 2, "NEVER BOOKED")))) == (0, 2, "superseded")
    assert desk.figures(31) == (10_00, [], [], 10_00, 0)


def test_a_provisional_line_is_known_by_its_reference_on_a_day_that_no_final_statement_covers(desk, take):
    take(notice((4, 10, "", "A"), (4, 10, "", "B")))
    take(final((6, 10, "", "A"), opening=0, days=(6, 6)))
    assert [line.reference for line in desk.bank.unmatched()] == ["B", "A"]


@pytest.mark.commits
def test_two_references_that_were_erased_are_not_the_same_one(desk, take):
    take(notice((4, 10, "", "A"))), take(final((6, 10, "", "B"), opening=0, days=(6, 6)))
    for line in desk.bank.unmatched():
        desk.bank.post(line, "other")
    desk.ledger.erase(accounts=["other"])
    take(notice((5, 3, "", "C")))
    assert (stored(desk), len(desk.bank.matches())) == ([(5, 3)], 2)


@pytest.mark.commits
@pytest.mark.parametrize("matched", [[4], [6], [4, 6]], ids=str)
def test_a_provisional_line_stays_withdrawn_when_its_reference_is_erased(desk, take, matched):
    for booked in (notice((4, 10, "", "A")), final((6, 10, "", "A"), opening=0, days=(6, 6))):
        take(booked)
        if (line := desk.bank.unmatched()[-1]).date.day in matched:
            desk.bank.post(line, "other")
    before = stored(desk)
    desk.ledger.erase(accounts=["other"])
    take(notice((5, 3, "", "C")))
    assert stored(desk) == [(5, 3), *before]


@pytest.mark.commits
def test_a_withdrawn_line_that_was_erased_hides_no_new_one(desk, take):
    take(statement((5, 10, "ANA"), (5, 10, "ANA SILVA")))
    line, twin = desk.bank.unmatched()
    desk.bank.post(line, "other"), desk.bank.withdraw_line(twin, reason="Twice")
    desk.ledger.erase(accounts=["other"])
    take(statement((5, 10, "ANA"), (5, 10, "CARL")))
    assert [line.description for line in desk.bank.unmatched()] == ["CARL"]


HOTEL = statement((10, -100, "HOTEL", "H1"), (12, -7, "BUS", "H2"), opening=0, format="ofx", days=(1, 15))


@pytest.mark.parametrize("instead", [[], [(10, -10, "HOTEL", "H3")], [(17, -10, "HOTEL", "H3")]], ids=str)
def test_the_bank_takes_a_stored_line_back_and_every_day_still_reconciles(desk, take, instead, sound):
    take(HOTEL)
    correction = statement(*instead, (20, -1), opening=-7, format="ofx", days=(16, 31), cancels=("H1",))
    done = take(replace(correction, opening=None))
    assert (told(done)[2:], done.gaps) == (("corrected",), [])
    assert sorted(stored(desk)) == sorted([*(line[:2] for line in instead), (12, -7), (20, -1)])
    assert unexplained(desk, 9, 10, 11, 12, 15, 16, 31) == {0}
    assert take(replace(HOTEL, name="Downloaded again")).added == 0
    desk.bank.withdraw_import(done, reason="Another account's")
    assert (stored(desk), sound()) == ([(10, -100), (12, -7)], [])


def test_a_correction_holds_when_it_comes_before_the_line(desk, take):
    take(statement((20, -1), format="ofx", cancels=("H1",)))
    assert (take(HOTEL).added, stored(desk)) == (1, [(12, -7), (20, -1)])


def test_a_correction_of_a_signed_day_is_refused(desk, take):
    take(HOTEL), desk.bank.sign_off(day(15))
    with pytest.raises(errors.SignedOff, match="line of 2026-01-10"):
        take(statement((20, -1), format="ofx", cancels=("H1",)))
    assert stored(desk) == [(10, -100), (12, -7)]


def test_a_corrected_day_replaces_the_lines_that_it_does_not_repeat(desk, take, sound):
    take(statement((5, 100, "", "B1"), (5, -2, "", "B2"), opening=0, format="bai2"))
    posted = desk.bank.post(desk.bank.unmatched()[0], "other").posted
    done = take(statement((5, 10, "", "B1"), (5, -2, "", "B2"), opening=0, format="bai2", replaces=True))
    assert (stored(desk), unexplained(desk, 5), sound()) == ([(5, -2), (5, 10)], {0}, [])
    assert posted.id[:12] in done.doubts[0].message


def test_the_pages_of_one_day_read_the_stored_lines_once(take, database):
    def reads(count, number, words, opening):
        pages = [
            statement((number, 1, f"{words} {n}"), opening=opening + n, format="mt940") for n in range(count)
        ]
        with CaptureQueriesContext(connections[database]) as queries:
            done = take(*pages)
        whole_day = [
            q for q in queries if "_statementline" in q["sql"] and '"statement_id" = ' not in q["sql"]
        ]
        return done.added, sum(query["sql"].startswith("SELECT") for query in whole_day)

    reads(1, 4, "FIRST", 0)
    (_, few), (added, many) = reads(3, 5, "PAYER", 1), reads(30, 6, "PAYER", 4)
    assert (added, many) == (30, few)
    assert reads(30, 6, "REWORDED", 4)[0] == 0


@pytest.mark.on("sqlite")
@pytest.mark.parametrize("seed", range(10))
def test_downloads_that_begin_and_end_anywhere_leave_each_line_once_in_any_order(desk, take, seed):
    dice = random.Random(seed)
    history = sorted((dice.randint(1, 6), -dice.choice([3, 3, 5, 8])) for _ in range(14))
    history.sort(key=lambda line: (line[0], dice.random()))
    had, before = range(0), []
    for turn in range(6):
        if before and dice.random() < 0.25:
            desk.bank.withdraw_import(desk.bank.imports()[-1], reason="Wrong")
            had = before.pop()
        else:
            # It touches what is stored. Across a gap within one day, no balance can tell twins apart.
            first = dice.randint(0, min(had.stop, 13) if had else 13)
            end = dice.randint(max(first + 1, had.start if had else 0), 14)
            lines = [(*line, dice.choice(["CARD", f"CARD {turn}"])) for line in history[first:end]]
            done = take(statement(*lines, opening=sum(amount for _, amount in history[:first])))
            before += [had] if done.id else []
            had = range(min(first, had.start), max(end, had.stop)) if had else range(first, end)
        assert sorted(stored(desk)) == sorted(history[place] for place in had)
        if had:
            report = desk.bank.report(day(6))
            assert (report.gaps, report.statement_balance) == (
                [],
                100 * sum(amount for _, amount in history[: had.stop]),
            )
