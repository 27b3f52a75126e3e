"""The same request under the same key replays, however the key is written and whatever has changed since."""

import pytest

from kuatia_ledger import Ledger
from tests.api.clients import done, payment, refusal
from tests.approvals.office import Office

pytestmark = pytest.mark.on("sqlite")

TOP_UP = payment("psp", "shop", "10.00")


@pytest.mark.parametrize(("first", "later"), [("external", "system"), ("system", "external")])
@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("transfers/", TOP_UP),
        ("reservations/", TOP_UP),
        ("transfers/{}/correct/", TOP_UP),
        ("transfers/batch/", {"transfers": [TOP_UP, TOP_UP]}),
        ("transfers/batch/", {"transfers": [TOP_UP, TOP_UP], "atomic": False}),
    ],
)
def test_a_request_replays_after_its_payers_policy_has_changed(books, api, path, body, first, later):
    books.ledger.create_account("psp", policy=first)
    path = path.format(done(api.pay("wallet:ana", "fees", "1.00"))["id"])
    done(api.post(path, body, key="k"))
    paid = books.ledger.balance("shop", "USD")
    for policy in (later, first, later):
        books.ledger.update_account("psp", policy=policy)
        assert api.post(path, body, key="k")["Idempotent-Replayed"] == "true"
    other = {"transfers": [TOP_UP]} if "batch" in path else payment("psp", "shop", "11.00")
    assert refusal(api.post(path, other, key="k"))[1] == "idempotency_conflict"
    assert books.ledger.balance("shop", "USD") == paid


@pytest.mark.parametrize("atomic", [True, False])
def test_each_transfer_of_a_batch_replays_under_the_policy_of_its_own_time(books, api, atomic):
    books.ledger.create_account("psp", policy="external")
    done(api.post("transfers/", TOP_UP, key="a"))
    books.ledger.update_account("psp", policy="system")
    done(api.post("transfers/", TOP_UP, key="b"))
    batch = {"transfers": [TOP_UP | {"key": key} for key in "abc"], "atomic": atomic}
    assert [row["replayed"] for row in done(api.post("transfers/batch/", batch))["results"]] == [
        True,
        True,
        False,
    ]
    assert books.ledger.balance("shop", "USD") == 30_00


@pytest.mark.parametrize(
    ("quoted", "bare"), [('"k"', "k"), (r'"a\"b\\"', 'a"b\\'), (f'"{"k" * 255}"', "k" * 255)]
)
def test_a_key_in_quotes_is_the_same_key(books, api, quoted, bare):
    paid = done(api.pay("wallet:ana", "shop", "1.00", key=quoted))
    assert paid["key"] == bare
    assert done(api.pay("wallet:ana", "shop", "1.00", key=bare)) == paid
    assert api.column("transfers/", "id", key=bare) == [paid["id"]]


def test_a_key_that_was_stored_with_its_quotes_still_replays(books, api):
    old = Ledger(books.ledger.using, scope=f"api:{api.user.pk}").pay(
        "wallet:ana", "shop", "USD", 1_00, key='"k"'
    )
    assert done(api.pay("wallet:ana", "shop", "1.00", key='"k"'))["id"] == old.transfer_id
    assert api.column("transfers/", "id", key='"k"') == [old.transfer_id]
    assert refusal(api.pay("wallet:ana", "shop", "1.00", key='""')) == (
        400,
        "invalid_value",
        "Idempotency-Key",
    )


def test_a_waiting_request_replays_under_a_key_in_quotes_and_another_policy(books, settings):
    office = Office(books, settings)
    books.ledger.create_account("psp", policy="external")
    large = payment("psp", "shop", "900000.00")
    waiting = office.maker.post("transfers/", large, key=r'"\"k\""')
    books.ledger.update_account("psp", policy="system")
    again = office.maker.post("transfers/", large, key='"k"')
    assert (again.status_code, again["Location"]) == (202, waiting["Location"])
