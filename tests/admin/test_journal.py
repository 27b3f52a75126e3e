from datetime import date

import pytest

from kuatia_ledger import TransferBuilder
from kuatia_ledger.admin.journal import searches
from kuatia_ledger.models import Asset
from kuatia_ledger.store import store_for


def titles(page):
    return [row[1].split()[0] for row in page.rows]


def every_title(page):
    found = titles(page)
    while label := next(
        (label for label in ("Next page", "Search further back") if label in page.links), None
    ):
        page = page.follow(label)
        found += titles(page)
    return found


def test_the_journal_is_searched_by_words_id_account_amount_and_date(books, visit):
    books.open("costs:rent", "costs:food", type="expense", policy="system")
    books.deposit("ana", "2000.00", description="Wages", effective_at=date(2021, 1, 31))
    rent = books.pay(
        "ana",
        "costs:rent",
        "1200.00",
        description="Rent for May",
        reference="INV-17",
        effective_at=date(2021, 2, 1),
    )
    books.pay("ana", "costs:food", "7.50", description="Lunch")
    for query, expected in (
        ({}, ["Lunch", "Rent", "Wages"]),
        ({"q": "may RENT"}, ["Rent"]),
        ({"q": "inv-1"}, ["Rent"]),
        ({"reference": "INV-17", "account": "ana"}, ["Rent"]),
        ({"q": rent.transfer_id[:12].upper()}, ["Rent"]),
        ({"account": "bank"}, ["Wages"]),
        ({"account": "Costs"}, ["Lunch", "Rent"]),
        ({"type": "expense", "end": "2021-02-01"}, ["Rent"]),
        ({"amount": "1,200"}, ["Rent"]),
        ({"amount": "7.5", "account": "ana"}, ["Lunch"]),
        ({"amount": "7.5", "account": "bank"}, []),
        ({"amount": "7.505"}, []),
        ({"start": "2021-01-31", "end": "2021-01-31"}, ["Wages"]),
    ):
        page = visit("transfer/", **query)
        assert titles(page) == expected, query
        assert {row[3].split()[0] for row in page.follow("CSV").csv[1:]} == set(expected), query
    assert b"Rent for May" in visit("transfer/").follow("hledger").file


def test_bookkeeping_is_hidden_unless_asked_for(books, visit):
    books.deposit("ana", "1.00", "2.00", description="Tip")
    books.ledger.consolidate("ana", "USD")
    assert titles(visit("transfer/")) == ["Tip", "Tip"]
    assert titles(visit("transfer/", bookkeeping="on")) == ["Bookkeeping", "Tip", "Tip"]


def test_a_long_transfer_shows_its_first_lines_and_the_one_that_it_was_found_for(books, visit):
    books.open("ana", "pay:zoe")
    builder = TransferBuilder().debit("bank", "USD", 16)
    for _ in range(9):
        builder.credit("ana", "USD", 1)
    books.ledger.commit(builder.credit("pay:zoe", "USD", 7).build())
    assert visit("transfer/").rows[0][2] == "bank ana ana ana ana ana and 5 more"
    for query in ({"account": "pay:zoe"}, {"account": "pay"}, {"amount": "0.07"}):
        [row] = visit("transfer/", **query).rows
        assert (row[2], row[4]) == ("bank ana ana ana ana pay:zoe and 5 more", "0.01 0.01 0.01 0.01 0.07")


@pytest.mark.on("sqlite")
def test_a_final_colon_asks_for_the_branch_and_never_for_everything(books, visit):
    for code in ("costs", "costs:rent", ":odd"):
        books.deposit(code, "1.00", description=code)
    for account, expected in (("costs", ["costs"]), ("costs:", ["costs:rent", "costs"]), (":", [":odd"])):
        assert titles(visit("transfer/", account=account)) == expected


@pytest.mark.on("sqlite")
def test_an_amount_is_found_among_over_a_thousand_assets(books, visit):
    stock = (Asset(code=f"SKU{n}", folded=f"sku{n}", decimals=n % 3) for n in range(1_001))
    store_for(None).rows(Asset).bulk_create(stock)
    books.deposit("ana", "7.00", description="Tip")
    assert titles(visit("transfer/", amount="7")) == ["Tip"]


@pytest.mark.on("sqlite")
def test_a_reversal_has_the_same_title_wherever_it_is_listed(books, visit):
    books.deposit("ana", "50.00")
    rent = books.pay("ana", "luis", "35.00", description="Rent")
    books.ledger.reverse(rent, reason="Paid twice")
    trace = f"transfer/{rent.transfer_id}/change/"
    for url in ("", "transfer/", "event/", "account/reports/statement/?account=ana", trace):
        assert "Reversal of Rent" in str(visit(url).rows), url


def tied(books, count, start=0):
    books.ledger.commit_many(
        books.intent("bank", "ana", "1.00", description=f"n{number}", effective_at=date(2021, 1, 1))
        for number in range(start, start + count)
    )


@pytest.mark.slow
def test_transfers_with_one_timestamp_page_once_each_while_more_arrive_and_balances_join_up(books, visit):
    tied(books, 250)
    journals = visit("transfer/"), visit("transfer/", account="ana")
    page, balances = visit(f"account/{books.ledger.account('ana').id}/change/"), []
    tied(books, 5, start=250)
    for journal in journals:
        assert every_title(journal) == [f"n{number}" for number in reversed(range(250))]
    while True:
        balances += [row[-1] for row in page.rows if row[1].startswith("n")]
        if "Next page" not in page.links:
            break
        carried, page = page.row("Carried forward"), page.follow("Next page")
        assert page.row("Brought forward") == carried
    assert balances == [f"{number}.00 Cr" for number in range(1, 256)]


@pytest.mark.parametrize("query", [{}, {"account": "ana"}])
def test_a_search_looks_through_a_window_at_a_time_and_misses_nothing(books, visit, monkeypatch, query):
    monkeypatch.setattr(searches, "WINDOW", 4)
    tied(books, 22)
    page = visit("transfer/", q="n1", **query)
    assert "Searched back to 1 Jan 2021" in page.text
    assert every_title(page) == [f"n{number}" for number in (*range(19, 9, -1), 1)]
    assert len(set(every_title(visit("transfer/", amount="1", **query)))) == 22
