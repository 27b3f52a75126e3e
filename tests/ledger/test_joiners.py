"""U+200C and U+200D are invisible, and part of how Persian and Sinhala are spelled."""

import io

import pytest

from kuatia_ledger import audit, errors
from kuatia_ledger.files import ImportOptions, import_file
from kuatia_ledger.models import IdempotencyKey, Transfer
from kuatia_ledger.sagas import PayStep

pytestmark = pytest.mark.on("postgresql", "sqlite")

PERSIAN = "هزینه\u200cها"
SINHALA = "ශ්\u200dරී"


@pytest.mark.parametrize("code", [PERSIAN, SINHALA], ids=["Persian", "Sinhala"])
def test_a_code_keeps_its_joiners_and_is_the_same_code_without_them(books, code):
    ledger, bare = books.ledger, code.replace("\u200c", "").replace("\u200d", "")
    for create in (ledger.create_account, ledger.create_book, lambda code: ledger.create_asset(code, 0)):
        assert str(create(code)) == code
        with pytest.raises(errors.AlreadyExists):
            create(bare)
    ledger.deposit(code, code, 5, external="bank", book=code, key="first")
    assert ledger.deposit(bare, bare, 5, external="bank", book=bare, key="first").replayed
    assert (ledger.account(bare).code, ledger.balance(bare, code)) == (code, 5)
    assert audit.verify().problems == []


@pytest.mark.parametrize("code", ["\u200c", " \u200d ", "a\u200bb", "sys\u200ctem:mine"])
def test_joiners_make_no_code_of_nothing_and_hide_no_prefix(ledger, code):
    with pytest.raises((errors.InvalidValue, errors.ReservedAccount)):
        ledger.create_account(code)


def test_keys_of_the_first_release_that_cover_a_joiner_are_the_same(books):
    books.open("ana")
    file = f"date,from,to,amount,asset,description\n2025-01-10,bank,ana,1.00,USD,{PERSIAN}\n"
    assert import_file(io.BytesIO(file.encode()), ImportOptions()).new == 1
    saga = books.ledger.run_saga([PayStep("ana", PERSIAN, "USD", 1, book=SINHALA)], key="saga")
    fingerprint = IdempotencyKey.objects.get(result__saga=saga.id).fingerprint
    assert (Transfer.objects.get().key, fingerprint.hex) == (
        "v1:d99cf84c1d9518836e78ab9e6fb5e9b3:1",
        "059ece7555fc4e2c9ce6b32c108eacdb",
    )
