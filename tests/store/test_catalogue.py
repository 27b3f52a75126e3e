from kuatia_ledger import Flags, Policy
from kuatia_ledger.store import store_for


def test_a_remembered_account_is_the_account(books, database):
    books.ledger.create_book("sales")
    account = books.ledger.create_account(
        "Zoë",
        name="Zoë's card",
        type="liability",
        policy=Policy.CAPPED_OVERDRAFT,
        flags=Flags.USER_3,
        book="sales",
        floors={"USD": -(10**30)},
        ceilings={"USD": 5},
        user_data=(2**127, 2**63, 7),
        metadata={"z": "é", "aa": [1]},
    )
    catalogue = store_for(database).catalogue
    catalogue.forget(["Zoë", "bank"])
    found = catalogue.look_up(["ZOË", "bank"], []).accounts
    assert (found["ZOË"], found["bank"]) == (account.as_state(), books.ledger.account("bank").as_state())
