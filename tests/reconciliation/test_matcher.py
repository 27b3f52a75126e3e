"""The matcher alone. Ids count from 1 on each side, in the order in which the lines are written."""

from random import Random

import pytest

from kuatia_ledger.reconciliation.matcher import descriptions, suggestions
from kuatia_ledger.reconciliation.matcher.items import Item
from tests.reconciliation import cut_short, generated

LATER = (90, 1, "")
"""A last statement line, so that the others are not near the statement's end."""


def items(lines):
    return [Item(id, *line) for id, line in enumerate(lines, 1)]


def found(bank, books, days=5):
    return [
        (p.rule, *p.statement_lines, "=", *p.journal_lines)
        for p in generated.matched(items(bank), items(books), days)
    ]


def test_a_reference_matches_weeks_later_and_among_equal_amounts():
    books = [(1, -50, "Rent", "1042"), (40, -50, "Rent", "INV-77")]
    assert found([(41, -50, "CHEQUE", "001042"), (41, -50, "PAID inv-77.")], books) == [
        ("reference", 1, "=", 1),
        ("reference", 2, "=", 2),
    ]


def test_a_reference_that_comes_every_month_needs_the_date_too():
    assert found([(32, -50, "", "RENT1"), LATER], [(1, -50, "", "RENT1"), (31, -50, "", "RENT1")]) == [
        ("reference", 1, "=", 2)
    ]


def test_a_line_with_two_references_that_lead_apart_is_not_certain():
    assert found([(1, 50, "INV-1 INV-2")], [(1, 50, "", "INV-1"), (1, 50, "", "INV-2")]) == []


def test_an_entry_that_another_line_names_goes_to_no_other():
    assert found([(1, 49, "", "INV-1"), (1, 50, "CASH")], [(1, 50, "", "INV-1")]) == []


def test_a_batch_matches_one_to_many_and_a_payout_many_to_one_if_the_sums_are_equal():
    deposit = [(1, 30, "Ana", "", "DEP-7"), (2, 20, "Luis", "", "DEP-7")]
    assert found([(9, 50, "DEPOSIT DEP-7")], deposit) == [("batch", 1, "=", 1, 2)]
    assert found([(9, 51, "DEPOSIT DEP-7")], deposit) == []
    charges = [(1, 30, "", "ch_1", "po_1"), (2, 20, "", "ch_2", "po_1")]
    assert found(charges, [(9, 50, "Payout", "po_1")]) == [("batch", 1, 2, "=", 1)]


def test_descriptions_tell_equal_amounts_apart():
    bank = [(2, 50, "ACH DONOR 12 771100"), (2, 50, "POS DONOR 1 99"), (2, 50, "CAFE MÜLLER")]
    books = [(1, 50, "Donor 1"), (1, 50, "Donor 12"), (1, 50, "Cafe Muller, lunch")]
    assert [match[1:] for match in found(bank, books)] == [(1, "=", 2), (2, "=", 1), (3, "=", 3)]


@pytest.mark.parametrize(
    ("line", "one", "other"),
    [
        ("ACME", "Acme rent", "Acme tools"),
        ("ACME", "Acme", "Acme tools"),
        ("UBER EATS", "Uber", "Uber Eats"),
        ("JOHN SMITH", "John Doe", "Rent"),
        ("DONOR 3", "Donor 1", "Rent"),
        ("CARD PAYMENT", "Card payment", "Rent"),
    ],
)
def test_a_description_that_fits_two_ways_or_hardly_at_all_is_not_certain(line, one, other):
    assert found([(2, 50, line)], [(1, 50, one), (2, 50, other)]) == []


def test_alike_lines_pair_off_in_date_order():
    bank, books = [(5, -9, "MUNI 2231"), (3, -9, "MUNI 9981"), LATER], [(1, -9, "Muni"), (3, -9, "Muni")]
    assert [match[1:] for match in found(bank, books)] == [(1, "=", 2), (2, "=", 1)]


def test_the_entry_left_over_fits_the_dates_worst_unless_the_last_may_be_on_its_way():
    books = [(1, -9, "Muni"), (4, -9, "Muni")]
    assert found([(4, -9, "MUNI"), LATER], books) == [("description", 1, "=", 2)]
    assert found([(4, -9, "MUNI")], books) == [("description", 1, "=", 1)]


@pytest.mark.parametrize(("odd", "delay"), [(1, 0), (14, 1), (9, 3), (30, 0)])
def test_of_a_run_of_equal_fees_all_but_the_odd_one_are_matched(odd, delay):
    every, others = range(1, 31), [number for number in range(1, 31) if number != odd]
    for ours, theirs in ((every, others), (others, every)):
        pairs = found([*((n + delay, -9, "WIRE FEE") for n in ours), LATER], [(n, -9, "Fee") for n in theirs])
        assert [(ours[line - 1], theirs[entry - 1]) for _, line, _, entry in pairs] == [
            (n, n) for n in others
        ]


@pytest.mark.parametrize(
    ("line", "right", "other"),
    [
        (
            "ACH CREDIT STANDING DONATION FROM ALDE 10417",
            "Standing donation from Alder",
            "Standing donation from Ames",
        ),
        ("STANDING DONATION FROM A", "Standing donation from Alder", "Standing donation from Birch"),
        ("VISA DDA PUR BIRCHWOOD DENTAL CA SEATTLE WA", "Birchwood Dental Care", "Birchwood Dental Supplies"),
        ("CARD PURCHASE CA", "Cafe Elm", "Cedar Café"),
        ("POS CARMELINAS TAQ REF 99", "Carmelina's Taqueria", "Carmelina's Bakery"),
        ("PAYMENT FOR ORDER 1002", "Payment for order 100277", "Payment for order 100377"),
        ("MÜLLER UND SÖHNE GRO", "Muller und Sohne Grosshandel", "Muller und Sohne Garage"),
    ],
)
def test_a_description_that_is_cut_short_fits_the_entry_that_begins_so(line, right, other):
    assert found([(2, 50, line), LATER], [(1, 50, other), (1, 50, right)]) == [("description", 1, "=", 2)]


@pytest.mark.parametrize(
    ("line", "entry"),
    [
        ("STANDING DONATION FROM ZE 10417", "Standing donation from Alder"),
        ("STANDING DONATION FROM A 10417", "Standing donation from Birch"),
        ("PAYMENT FOR PARCEL 1002 771234", "Payment for parcel 100377"),
        ("MONTHLY GIFT FROM ALB", "Monthly gift from Al Birch"),
        ("ELM CAFE", "Cafeteria Rex"),
        ("POS DONOR 1", "Donor 12"),
        ("AL", "Alder"),
    ],
)
def test_a_description_that_goes_on_otherwise_or_is_too_short_for_a_cut_does_not(line, entry):
    assert found([(2, 50, line), LATER], [(1, 50, entry), (1, 50, "Rent")]) == []


def test_lines_that_the_cut_made_alike_pair_off_but_one_line_does_not_choose_among_entries():
    books = [
        (n, 50, f"Standing donation from {name}") for n, name in enumerate(["Alder", "Birch", "Cedar"], 1)
    ]
    bank = [(3, 50, "STANDING DONATION FR 8812"), (2, 50, "STANDING DONATION FR 7710")]
    assert found([bank[0], LATER], books) == []
    assert len(found([*bank, LATER], books)) == 2
    assert [match[1:] for match in found([*bank, (2, 50, "STANDING DONATION FROM CE"), LATER], books)] == [
        (1, "=", 2),
        (2, "=", 1),
        (3, "=", 3),
    ]


def test_a_whole_word_may_be_the_beginning_of_a_longer_one():
    books = [(1, 50, "Anonymous donor 1"), (1, 50, "Anonymous donor 12")]
    assert found([(2, 50, "ANONYMOUS DONOR 1"), LATER], books) == []
    assert found([(2, 50, "POS ANONYMOUS DONOR 1"), (3, 50, "ANONYMOUS DONOR 1"), LATER], books) == []


@pytest.mark.slow
def test_real_books_are_matched_though_the_bank_cuts_descriptions_and_many_amounts_are_equal():
    tally = cut_short.score(cut_short.accounts(), range(16, 33, 2), ["test"])
    assert tally["wrong"] == 0
    assert tally["right"] + tally["alike"] >= 0.98 * tally["possible"] > 12_000
    assert tally["right"] >= 0.95 * tally["possible"]


@pytest.mark.slow
def test_so_are_the_equal_gifts_of_many_donors_on_one_day():
    tally = cut_short.score(cut_short.donors(), range(16, 33, 2), ["test"], varied=False)
    assert tally["wrong"] == 0
    assert tally["right"] + tally["alike"] >= 0.98 * tally["possible"] > 12_000


@pytest.mark.parametrize(
    ("line", "entry"),
    [
        (("CHECK 1043", "1043"), ("Studio rent", "1042")),
        (("STUDIO RENT", "001043"), ("Studio rent", "1042")),
        (("CHEQUE NO. 1043 STUDIO RENT",), ("Studio rent", "1042")),
        (("STUDIO RENT", "CHQ1043"), ("Studio rent, cheque 1042",)),
        (("ACME INV-78",), ("Acme", "INV-77")),
        (("ACME PO-2026-18",), ("Acme", "PO-2026-17")),
        (("ORDER 3001",), ("Order 3002",)),
        (("", "ch_4A", "po_1"), ("", "ch_4B", "po_1")),
        (("COUNTER", "B7001"), ("Acme", "INV-77")),
    ],
)
def test_references_that_disagree_are_never_certain(line, entry):
    assert found([(2, -50, *line)], [(1, -50, *entry)]) == []


@pytest.mark.parametrize(
    ("line", "entry"),
    [
        (("ACME", "B7001"), ("Acme", "INV-77")),
        (("ACME", "202603120001"), ("Acme", "1042")),
        (("COUNTER", "17", "", "17"), ("Acme", "1042")),
        (("ACME 7731",), ("Acme", "1042")),
        (("ACME", "CHQ 77"), ("Acme", "77")),
        (("CHEQUE 42", "880"), ("Acme", "42")),
        (("STANDING ORDER 5512",), ("Order 77",)),
    ],
)
def test_a_banks_own_number_disagrees_with_nothing(line, entry):
    assert len(found([(2, -50, *line)], [(1, -50, *entry)])) == 1


def test_an_amount_that_many_have_does_not_join_lines_that_say_different_things():
    bank = [(2, -50, "SERVICE CHARGE"), (20, -50, "ELM"), (40, -50, "FJORD")]
    assert found(bank[:2], [(1, -50, "Uber")]) == [("only_candidate", 1, "=", 1)]
    assert found(bank, [(1, -50, "Uber")]) == []


def test_an_only_candidate_is_matched_within_the_window():
    assert found([(6, 50, "COUNTER")], [(1, 50, "Ana")]) == [("only_candidate", 1, "=", 1)]
    assert found([(1, 50, "COUNTER")], [(6, 50, "Ana")]) == [("only_candidate", 1, "=", 1)]
    assert found([(7, 50, "COUNTER")], [(1, 50, "Ana")]) == []
    assert found([(7, 50, "COUNTER")], [(1, 50, "Ana")], days=6) != []
    assert found([(1, 50, "COUNTER"), (2, 50, "COUNTER")], [(1, 50, "Ana")]) == []


def test_entries_that_could_have_been_banked_together_are_a_candidate_too():
    assert found([(3, 50, "DEPOSIT")], [(4, 50, "Ana"), (1, 30, "Luis"), (1, 20, "Eva"), (1, 7, "Max")]) == []


def test_lines_that_are_matched_still_count_as_candidates():
    assert found([(1, 50, "ANA"), (1, 50, "COUNTER")], [(1, 50, "Ana"), (1, 50, "Luis")]) == [
        ("description", 1, "=", 1)
    ]
    assert found([(1, 50, "COUNTER")], [(1, 50, "Ana", "", "", "", True), (1, 50, "Luis")]) == []


@pytest.mark.parametrize(
    ("kind", "least"),
    [("grouped deposits", 0.75), ("useless descriptions", 0.98), ("equal amounts", 0.7), ("all three", 0.45)],
)
def test_hard_generated_statements_get_no_wrong_match(kind, least):
    tally = generated.score(generated.KINDS[kind], range(10))
    assert tally["wrong"] == 0
    assert tally["right"] >= least * tally["possible"]


@pytest.mark.parametrize("seed", range(5))
def test_neither_the_order_of_rows_nor_leaving_some_out_to_save_memory_changes_the_result(seed, monkeypatch):
    bank, books, _ = generated.half_year(generated.Hardness(0.9, 0.2, 0.2), seed)
    bank, books = ([item._replace(day=item.day // 3) for item in side] for side in (bank, books))
    expected, random = generated.matched(bank, books), Random(seed)
    assert len(list(descriptions.thinned(bank[:5], books, lambda entry: False))) < len(books)
    assert generated.matched(random.sample(bank, len(bank)), random.sample(books, len(books))) == expected
    monkeypatch.setattr(
        "kuatia_ledger.reconciliation.matcher.certain.thinned",
        lambda bank, books, keep: descriptions.thinned(bank, books, lambda entry: [keep(entry)]),
    )
    assert generated.matched(bank, books) == expected != []


def test_suggestions_are_ranked_and_no_entry_is_the_first_for_two_lines():
    bank = items([(10, 50, "ELM CAFE"), (10, 50, "COUNTER"), (10, 70, "DEPOSIT"), (10, 97, "CHARGE")])
    books = items(
        [(10, 50, "Rent"), (1, 50, "Elm Cafe"), (9, 30, "Ana"), (8, 40, "Luis"), (10, 100, "Order")]
    )
    ranked = suggestions.ranked(bank, books, {4: 3}, 5)
    assert {
        id: [(guess.reason, *guess.journal_lines) for guess in guesses] for id, guesses in ranked.items()
    } == {
        1: [("description", 2), ("amount", 1)],
        2: [("amount", 1), ("amount", 2)],
        3: [("sum", 3, 4)],
        4: [("gross", 5)],
    }
