"""Every route and method, as every kind of user."""

import pytest
from django.db import transaction

from kuatia_ledger import Policy
from kuatia_ledger import permissions as can
from kuatia_ledger.api import urls
from tests.api import scene
from tests.api.clients import EVERYTHING, Api, content, done, payment, refusal
from tests.books import race

pytestmark = pytest.mark.on("postgresql")


@pytest.fixture
def calls(books, scoped):
    return scene.build(books)


def attempt(books, api, name, call):
    """The status and the content. Whatever the call did is undone, and a refusal must have done nothing."""
    with transaction.atomic(using=books.ledger.using):
        method = name.split()[0]
        before = method == "GET" or books.rows()
        response = api.send(method, call.path, call.body)
        result = response.status_code, content(response)
        assert method == "GET" or response.status_code < 300 or books.rows() == before, name
        transaction.set_rollback(True, using=books.ledger.using)
    return result


def test_the_walk_knows_every_route_and_method_and_none_replaces_or_deletes(calls):
    routed = {
        f"{method.upper()} {route.name}" for route in urls.urlpatterns for method in route.callback.actions
    }
    assert {name for name in routed if not name.startswith("HEAD")} == {*calls[0], "GET nowhere"}
    controller = Api("controller")
    for path in {call.path for call in calls[0].values()}:
        for method in ("PUT", "DELETE"):
            assert refusal(controller.send(method, path)) == (405, "method_not_allowed", None)


def test_an_anonymous_user_gets_nothing_by_any_method(calls):
    anonymous = Api()
    for path in {"transfers", *(call.path for call in calls[0].values())}:
        for method in ("GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"):
            response = anonymous.send(method, path)
            assert (response.status_code, response["WWW-Authenticate"]) == (401, "Token"), (method, path)


def test_a_user_without_permissions_gets_only_the_description_of_the_api(books, calls):
    nobody = Api("nobody", [])
    statuses = {name: attempt(books, nobody, name, call)[0] for name, call in calls[0].items()}
    assert statuses == dict.fromkeys(calls[0], 403) | {"GET root": 200, "GET schema": 200}
    assert nobody.send("HEAD", "accounts/").status_code == 403


def test_a_viewer_reads_everything_and_writes_nothing(books, calls):
    viewer = Api("viewer", [can.VIEW])
    statuses = {name: attempt(books, viewer, name, call)[0] for name, call in calls[0].items()}
    reads = {
        name for name, call in calls[0].items() if name.startswith("GET") and set(call.needs) <= {can.VIEW}
    }
    assert statuses == {name: 200 if name in reads else 403 for name in calls[0]}


def test_each_write_needs_its_own_permission_and_no_other(books, calls):
    user = Api("user", [])
    for name, call in calls[0].items():
        if not name.startswith("GET"):
            user.allow(call.needs)
            assert attempt(books, user, name, scene.as_made_by(user.user, call))[0] in (200, 201), name
            for needed in call.needs:
                user.allow(EVERYTHING - {needed})
                assert attempt(books, user, name, call)[0] == 403, name


@pytest.mark.on("postgresql", "sqlite")
def test_a_customer_with_every_permission_reaches_only_her_own(books, calls):
    ana, (hers, his) = Api("ana", staff=False), calls
    for name, call in hers.items():
        status, body = attempt(books, ana, name, call)
        assert status in ((403, 404) if call.reach == "ledger" else (200, 201)), (name, body)
        assert not scene.tells_of_bob(body), (name, body)
        if call.reach == "own":
            status, body = attempt(books, ana, name, his[name])
            # An account that a parameter names is unknown, where one in the path is not found.
            assert status in (403, 404) or ("?account=" in call.path and b"unknown_account" in body), name


def test_staff_see_what_a_customer_must_not(books, calls):
    staff = Api("staff")
    told = {n for n, call in calls[0].items() if scene.tells_of_bob(attempt(books, staff, n, call)[1])}
    assert told >= {name for name in calls[0] if name.startswith("GET") and "-list" in name} - {
        "GET asset-list",
        "GET health-list",
    }


def test_every_way_to_debit_an_account_without_a_floor_needs_its_permission(books, api):
    ledger = books.ledger
    books.open("line", policy=Policy.UNCAPPED_OVERDRAFT)
    withdrawal = books.pay("wallet:ana", "bank", "5.00").transfer_id
    hold, reservation = books.hold("line", "5.00"), ledger.reserve(books.intent("line", "shop", "1.00"))
    free = (
        {"account": "BANK", "asset": "USD", "debit": "1"},
        {"account": "shop", "asset": "USD", "credit": "1"},
    )
    ways = [
        ("transfers/", payment("bank", "shop", "1")),
        ("transfers/", payment("System:Issuance", "shop", "1")),
        ("transfers/", {"lines": free}),
        ("transfers/preview/", payment("line", "shop", "1")),
        (
            "transfers/batch/",
            {"transfers": [payment("wallet:ana", "shop", "1"), payment("line", "shop", "1")]},
        ),
        (f"transfers/{withdrawal}/reverse/", None),
        ("holds/", {"account": "line", "asset": "USD", "amount": "1"}),
        ("holds/", {"account": "line", "asset": "USD", "amount": "1", "authority": "shop"}),
        (f"holds/{hold.id}/capture/", {"to": "shop"}),
        ("reservations/", payment("line", "shop", "1")),
        (f"reservations/{reservation.id}/finalize/", None),
    ]
    teller, before = Api("teller", EVERYTHING - {can.DEBIT_WITHOUT_FLOOR}), books.rows()
    for path, body in ways:
        assert teller.post(path, body).json()["facts"]["permission"] == can.DEBIT_WITHOUT_FLOOR, path
    assert books.rows() == before
    assert refusal(teller.post(*ways[4]))[2] == "transfers[1].movements[0].from"
    for path, body in ways:
        done(api.post(path, body))


@pytest.mark.commits
def test_a_floor_that_another_connection_has_just_lifted_does_not_let_money_be_created(books, api):
    ledger, teller = books.ledger, Api("teller", EVERYTHING - {can.DEBIT_WITHOUT_FLOOR})
    books.deposit("shop", "10.00", "10.00", "10.00")
    paid, hold = books.pay("wallet:ana", "shop", "5.00").transfer_id, books.hold("shop", "5.00")
    reservation, pay = ledger.reserve(books.intent("shop", "fees", "1.00")), payment("shop", "fees", "999")
    for path, body in [
        ("transfers/", pay),
        ("transfers/batch/", {"transfers": [pay, pay]}),
        (f"transfers/{paid}/reverse/", None),
        ("holds/", {"account": "shop", "asset": "USD", "amount": "999"}),
        (f"holds/{hold.id}/capture/", {"to": "fees"}),
        ("reservations/", pay),
        (f"reservations/{reservation.id}/finalize/", None),
    ]:
        ledger.update_account("shop", policy=Policy.NO_OVERDRAFT)
        # So that this connection remembers the floor.
        books.pay("shop", "fees", "1.00")
        books.pay("fees", "shop", "1.00")
        race(lambda: ledger.update_account("shop", policy=Policy.UNCAPPED_OVERDRAFT))
        assert refusal(teller.post(path, body, key="k"))[:2] == (403, "permission_denied"), path
        assert books.funds("shop") == ["35.00", "20.00", "15.00"], path


@pytest.mark.parametrize("limit", [{"policy": "uncapped_overdraft"}, {"ceilings": {"USD": "5"}}])
def test_limits_need_their_own_permission(books, api, limit):
    shop = f"accounts/{books.ledger.account('shop').id}/"
    manager, officer = Api("manager", [can.MANAGE_ACCOUNTS]), Api("officer", [can.CHANGE_LIMITS])
    assert refusal(manager.post("accounts/", {"code": "new"} | limit))[:2] == (403, "permission_denied")
    assert refusal(manager.patch(shop, limit))[:2] == (403, "permission_denied")
    assert refusal(officer.patch(shop, limit | {"name": "Shop"}))[:2] == (403, "permission_denied")
    assert done(officer.patch(shop, limit | {"reason": "Agreed"}))["version"] == 2
    assert done(manager.post("accounts/", {"code": "new", "policy": "no_overdraft"}))["version"] == 1


def test_a_session_needs_its_csrf_token(api, client):
    client.handler.enforce_csrf_checks = True
    client.force_login(api.user)
    assert client.get("/api/accounts/").status_code == 200
    response = client.post("/api/transfers/", payment("wallet:ana", "shop", "1"), "application/json")
    assert refusal(response)[:2] == (403, "permission_denied")


def test_the_hosts_throttles_apply(api, settings, monkeypatch):
    monkeypatch.setattr("rest_framework.throttling.UserRateThrottle.rate", "1/hour", raising=False)
    settings.CACHES = {
        "default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache", "LOCATION": "t"}
    }
    throttles = {"DEFAULT_THROTTLE_CLASSES": ["rest_framework.throttling.UserRateThrottle"]}
    settings.REST_FRAMEWORK = settings.REST_FRAMEWORK | throttles
    done(api.get("assets/"))
    response = api.get("assets/")
    assert refusal(response) == (429, "throttled", None)
    assert 3500 < int(response["Retry-After"]) <= 3600


def test_the_customers_permission_opens_these_routes_within_a_scope_and_none_without(books, calls):
    def opened(user, which):
        return {name for name, call in which.items() if attempt(books, user, name, call)[0] < 300}

    assert opened(Api("staff", [can.PAY_AS_CUSTOMER]), calls[0]) == {"GET root", "GET schema"}
    ana = Api("ana", [can.PAY_AS_CUSTOMER], staff=False)
    reads = {name for name, call in calls[0].items() if name.startswith("GET") and call.reach != "ledger"}
    writes = {f"POST {name}" for name in ("transfer-list", "transfer-preview", "transfer-batch", "hold-list")}
    assert opened(ana, calls[0]) == reads | writes | {"POST transfer-refund"}
    assert opened(ana, {name: call for name, call in calls[1].items() if call.reach == "own"}) == set()
