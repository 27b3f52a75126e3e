import pytest


@pytest.fixture
def ana(books):
    books.deposit("ana", "100.00")
    books.open("luis")
    # What the connection remembers from another test would cost the first payment a try.
    books.ledger.plan(books.intent("ana", "luis", "1.00"))
    return books
