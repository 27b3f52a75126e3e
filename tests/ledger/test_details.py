from uuid import uuid4

import pytest

from kuatia_ledger import errors


def test_a_uuid_is_the_same_key_as_its_text(books):
    books.deposit("ana", "10.00")
    key = uuid4()
    first = books.pay("ana", "shop", "1.00", key=key)
    assert books.pay("ana", "shop", "1.00", key=str(key)) == (first.transfer_id, True)
    assert books.ledger.commit(books.intent("ana", "shop", "1.00", key=key), key=key).replayed


def test_a_primary_key_is_a_reference(books):
    for id in (17, uuid4()):
        assert books.ledger.transfer(books.deposit("ana", "1.00", reference=id)).reference == str(id)
    for wrong in (True, 1.5, None, 10**5_000):
        with pytest.raises(errors.InvalidValue, match="reference"):
            books.deposit("ana", "1.00", reference=wrong)


@pytest.mark.on("sqlite")
@pytest.mark.parametrize(
    ("given", "advice"),
    [("idempotency_key", "mean 'key'"), ("descripton", "mean 'description'"), ("when", "effective_at")],
)
def test_a_wrong_keyword_names_the_right_one(books, given, advice):
    with pytest.raises(TypeError, match=f"'{given}'.*{advice}"):
        books.ledger.pay("ana", "shop", "USD", 1, **{given: "x"})
