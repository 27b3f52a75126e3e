"""A statement, newest first."""

from datetime import date

import pytest

from kuatia_ledger import AccountType, Policy, TransferBuilder, reports


def pages(account, **options):
    found = [reports.statement(account, "USD", **options)]
    while found[-1].next:
        found.append(reports.statement(account, "USD", after=found[-1].next, **options))
    return found


@pytest.mark.parametrize("period", [{}, {"start": date(2026, 1, 2), "end": date(2026, 1, 3)}])
def test_it_is_the_same_statement_backwards(books, period):
    books.open("till", type=AccountType.ASSET, policy=Policy.SYSTEM)
    for number, day in enumerate([3, 1, 2, 2, 2, 4, 2, 3], 1):
        books.pay("till", "ana", f"{number}.00", effective_at=date(2026, 1, day))
        if number == 4:
            books.ledger.upkeep()
    for account in ("ana", "till"):
        whole = reports.statement(account, "USD", **period)
        for limit in (1, 4, 100):
            found = pages(account, newest_first=True, limit=limit, **period)
            assert [row for page in found for row in page.lines] == whole.lines[::-1]
            assert {(page.opening, page.closing) for page in found} == {(whole.opening, whole.closing)}
            older = [page.lines[0].balance for page in found[1:]]
            assert [page.brought_forward for page in found] == [*older, whole.opening]


def test_a_payment_that_arrives_between_pages_shifts_nothing(books):
    books.deposit("ana", "1.00", "2.00", "4.00")
    first = reports.statement("ana", "USD", newest_first=True, limit=2)
    books.deposit("ana", "8.00")
    second = reports.statement("ana", "USD", newest_first=True, after=first.next)
    assert [balance for _, balance in first.lines + second.lines] == [7_00, 3_00, 1_00]


def test_each_line_has_its_other_accounts_at_one_cost_for_the_page(
    books, database, django_assert_num_queries
):
    books.deposit("ana", "10.00")
    books.open("shop", "fees")
    split = TransferBuilder().pay("ana", "shop", "USD", 9_00).pay("ana", "fees", "USD", 1_00)
    books.ledger.commit(split.build())
    lines = reports.statement("ana", "USD", newest_first=True).lines
    with django_assert_num_queries(2, using=database):
        others = [[account.code for account in row.other_accounts] for row in lines]
    assert others == [["shop", "fees"], ["shop", "fees"], ["bank"]]
    assert reports.StatementLine(books.usd.lines.earliest("id"), 0).other_accounts[0].code == "ana"


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_first_page_has_the_same_records_with_a_period_as_without(books, newest_first):
    books.ledger.create_book("sales")
    books.open("till", type=AccountType.ASSET, policy=Policy.SYSTEM, book="sales", metadata={"é": [15]})
    details = {"book": "sales", "metadata": {"order": 10**30}, "user_data": (2**127, 2**63, 7), "key": "k"}
    sale = books.pay("till", "ana", "9" * 30, effective_at=date(1900, 1, 1), description='"Ä"\\', **details)
    books.ledger.refund(sale, 1)
    books.ledger.reverse(books.pay("ana", "till", "2.00"))
    books.ledger.capture(books.hold("ana", "1.00"), "till")

    def whole(row):
        return row._state.db, row._state.adding, [getattr(row, f.attname) for f in row._meta.concrete_fields]

    def read(**period):
        page = reports.statement("TILL", "usd", newest_first=newest_first, **period)
        rows = [page.account, page.account.book, page.asset]
        rows += [row for line, _ in page.lines for row in (line, line.transfer, line.account, line.asset)]
        return page, list(map(whole, rows))

    assert read() == read(start=date(1800, 1, 1))


@pytest.mark.on("postgresql")
def test_an_account_with_thousands_of_postings_has_its_whole_balance(books):
    books.ledger.create_asset("CHIP", 0, unit=1)
    books.open("eva")
    for _ in range(21):
        books.ledger.deposit("eva", "CHIP", 100, external="bank")
    assert reports.statement("eva", "CHIP", limit=1, newest_first=True).lines[0].balance == 2_100
