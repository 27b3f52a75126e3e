"""The walks in tests/api try these routes as every kind of user too."""

import pytest

from kuatia_ledger import permissions, webhooks
from kuatia_ledger.webhooks.permissions import MANAGE
from tests.api.clients import Api, done, refusal


@pytest.fixture
def api(books):
    return Api("mia", [permissions.VIEW, MANAGE])


def test_an_endpoint_is_managed_from_start_to_end_and_shows_each_secret_once(books, api, receiver):
    made = done(api.post("webhooks/", {"url": receiver.url, "kinds": ["account"]}))
    path = f"webhooks/{made['id']}/"
    assert (made["status"], made["actor"], made["backlog"]) == ("enabled", "mia", 0)
    books.open("ana", "luis")
    assert done(api.post(f"{path}disable/", {"reason": "Moving"}))["reason"] == "Moving"
    assert (webhooks.deliver().sent, api.read(path)["backlog"]) == (0, 2)

    rotated = done(api.post(f"{path}rotate/"))
    replies = [api.post(f"{path}enable/"), api.post(f"{path}test/"), api.patch(path, {"kinds": None})]
    receiver.script = [200, 200, 503]
    webhooks.deliver()
    assert all(got.verified(made["secret"]) == got.verified(rotated["secret"]) for got in receiver.received)
    assert api.column(f"{path}attempts/", "status") == [503, 200, 200]
    assert api.column(f"{path}attempts/", "seq") == receiver.seqs[::-1]
    assert api.column("webhooks/", "failures") == [1]

    replies += [
        api.post(f"{path}replay/", {"seq": 1}),
        api.get(path),
        api.get("webhooks/"),
        api.get("events/"),
    ]
    assert (api.read(path)["cursor"], api.read(path)["kinds"]) == (0, None)
    replies.append(api.post(f"{path}remove/"))
    assert [reply for reply in replies if "whsec_" in str(done(reply))] == []
    assert refusal(api.get(path)) == (404, "not_found", None)


def test_a_refusal_names_its_field(api, endpoint):
    assert refusal(api.post("webhooks/", {"url": "ftp://shop.example/"})) == (400, "invalid_value", "url")
    path = f"webhooks/{endpoint.id}/"
    assert refusal(api.patch(path, {"kinds": ["payment"]})) == (400, "invalid_value", "kinds")
    assert refusal(api.patch(path, {"secret": "mine"})) == (400, "unknown_field", "secret")
    assert refusal(api.post(f"{path}replay/", {"seq": 10**30})) == (400, "invalid_value", "seq")


def test_a_user_within_a_scope_cannot_have_one_or_hear_of_one(api, endpoint, configure):
    configure(API_ACCOUNTS=lambda request: ["ana"])
    assert refusal(api.post("webhooks/", {"url": "https://shop.example/"})) == (403, "out_of_scope", None)
    assert refusal(api.get("webhooks/")) == (403, "out_of_scope", None)
    assert api.column("events/", "kind", kind="webhook") == []
