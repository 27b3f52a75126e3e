import pytest


@pytest.fixture
def ana(books):
    """Ana has one posting of 100.00, and Luis an empty account."""
    books.deposit("ana", "100.00")
    books.open("luis")
    return books
