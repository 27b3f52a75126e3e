"""What only a workbook has: escapes, shared texts and several sheets."""

import tracemalloc
from datetime import date
from io import BytesIO

import pytest
from django.db import transaction

from kuatia_ledger.files import export_journal, tables
from kuatia_ledger.files.problems import Unreadable
from kuatia_ledger.files.reading.workbooks import Workbook
from kuatia_ledger.models import Transfer

pytestmark = pytest.mark.on("sqlite")

HEADER = ["date", "from", "to", "amount", "asset", "description"]


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("SKU_x005F_x1080_hd", "SKU_x1080_hd"),
        ("SKU_x1080_hd", "SKU_x1080_hd"),
        ("a_x005F_x000D_b", "a_x000D_b"),
        ("a_x000D_b_xD83D__xDE00_", "a\rb😀"),
        ("box005F_1", "box005F_1"),
    ],
)
def test_an_escape_is_undone_once(xlsx, saved_by_excel, stored, shown):
    for book in (xlsx(Sheet=[[stored]]), saved_by_excel([[stored]])):
        assert [row.cells for row in Workbook(BytesIO(book), 10**6).rows("Sheet")] == [[shown]]


def test_an_export_that_runs_to_further_sheets_imports_whole(ledger, load, journal, monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 4)
    with ledger.transaction():
        load(",".join(HEADER) + "\n" + "2025-01-05,a,b,5,USD,Same\n" * 4)
        data, before = b"".join(export_journal(Transfer.objects.all(), "xlsx")), journal()
        transaction.set_rollback(True)
    result = load(data)
    assert (result.problems, journal()) == ((), before)
    assert [(notice.code, notice.line) for notice in result.notices] == [
        ("sheets_joined", 5),
        ("sheets_joined", 8),
    ]
    assert load(data).already_there == 4


def test_a_numbered_sheet_with_other_columns_is_no_continuation(load, xlsx):
    row = [date(2025, 1, 5), "a", "b", 5, "USD"]
    book = xlsx(**{"Week": [HEADER, row], "Week 2": [["date", "to", "from", "amount", "asset"], row]})
    assert [problem.code for problem in load(book).problems] == ["unknown_sheet"]


def test_reading_a_sheet_keeps_nothing_of_the_rows_that_it_has_passed(xlsx):
    def peak(rows):
        book = Workbook(BytesIO(xlsx(Sheet=[[n] for n in range(rows)])), 10**8)
        tracemalloc.start()
        try:
            assert sum(1 for _ in book.rows("Sheet")) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6_000) < peak(2_000) + 100_000


def test_rows_may_not_take_far_more_memory_than_their_cells(xlsx, saved_by_excel):
    def rows(book):
        return sum(1 for _ in Workbook(BytesIO(book), 10**8).rows("Sheet"))

    def far(count):
        return xlsx(Sheet=[{"A": "date", "XFD": "x"}] * count)

    assert rows(far(20)) == 20
    for book in (far(200), saved_by_excel([["long " * 6_000]] * 800)):
        with pytest.raises(Unreadable, match="far to the right, or a very long text"):
            rows(book)
