"""Where skipping an entry as already there could be a mistake, a notice says so."""

import pytest

from kuatia_ledger.models import Transfer
from tests.files import samples

HEADER = "date,from,to,amount,asset,description,reference,status\n"


def refunds(*references, status=""):
    return HEADER + "".join(f"2025-03-04,refunds,bank,9.00,USD,Refund,{one},{status}\n" for one in references)


def codes(result):
    assert result.problems == ()
    return [notice.code for notice in result.notices]


def test_another_reference_is_named_with_the_stored_one(load):
    load(refunds("A-1"))
    (notice,) = load(refunds("A-2")).notices
    assert [word in str(notice) for word in ("'A-1'", "'A-2'", "--repeat")] == [True] * 3


def test_references_in_another_order_or_case_need_no_notice(load):
    load(refunds("A-1", "A-2"))
    assert codes(load(refunds("a-2", "A-1"))) == []


@pytest.mark.parametrize("column", ["reference", "key"])
def test_an_entry_that_was_reversed_since_is_not_posted_again_and_says_so(ledger, load, balances, column):
    file = refunds("A-1").replace("reference", column)
    load(file)
    ledger.reverse(Transfer.objects.using(ledger.using).get().id)
    result = load(file)
    assert (codes(result), result.already_there, balances()) == (["reversed_since"], 1, {})


def test_a_row_that_has_turned_void_names_its_transfer_until_that_is_reversed(ledger, load):
    load(refunds("A-1"))
    transfer = Transfer.objects.using(ledger.using).get()
    result = load(refunds("A-1", status="void"))
    assert codes(result) == ["void_skipped", "void_but_posted"]
    assert str(transfer) in result.notices[1].cause
    ledger.reverse(transfer.id)
    assert codes(load(refunds("A-1", status="void"))) == ["void_skipped"]


def test_a_void_row_is_not_taken_for_the_one_that_replaced_it(load):
    file = refunds("A-1", status="void") + refunds("A-2").removeprefix(HEADER)
    assert [codes(load(file)) for _ in range(2)] == [["void_skipped"]] * 2


def test_a_programs_file_posts_once_for_each_label(load):
    results = [load(samples.XERO, asset="USD", repeat=label) for label in ("", "one", "two", "one")]
    assert [(result.ok, result.posted) for result in results] == [(True, 2)] * 3 + [(True, 0)]


def test_like_entries_of_a_program_are_told_apart_by_their_descriptions(load):
    load(samples.XERO, asset="USD")
    result = load(samples.XERO.replace("Van", "Lorry"), asset="USD")
    assert (result.problems, result.posted, result.already_there) == ((), 1, 1)
