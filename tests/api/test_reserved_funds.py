from tests.api.clients import done, lines, payment, refusal

HOLD = {"account": "wallet:ana", "asset": "USD", "amount": "30"}


def test_a_hold_is_captured_in_instalments(books, api):
    hold = f"holds/{done(api.post('holds/', HOLD | {'reference': 'R1'}))['id']}/"
    assert books.funds("wallet:ana") == ["100.00", "70.00", "30.00"]
    split = {"payees": [{"to": "shop", "amount": "9.70"}, {"to": "fees", "amount": "0.30"}], "final": False}
    capture = done(api.post(f"{hold}capture/", split))
    assert lines(capture) == [("wallet:ana", "10.00", None), ("shop", None, "9.70"), ("fees", None, "0.30")]
    assert (capture["kind"], capture["reference"], capture["actor"]) == ("capture", "R1", "clerk")
    assert refusal(api.post(f"{hold}capture/", {"to": "shop", "amount": "21"})) == (
        409,
        "capture_exceeds_hold",
        "amount",
    )
    done(api.post(f"{hold}capture/", {"to": "shop", "amount": "5"}))
    assert api.read(hold).items() >= {"status": "captured", "captured": "15.00", "remaining": "0.00"}.items()
    assert books.funds("wallet:ana") == ["85.00", "85.00", "0.00"]


def test_a_capture_says_what_is_wrong_with_its_payees(books, api):
    capture = f"holds/{books.hold('wallet:ana', '30.00').id}/capture/"
    shop = {"to": "shop", "amount": "1"}
    for body, fault in [
        ({}, ("missing_field", "to")),
        ({"to": "shop", "amount": "0"}, ("invalid_amount", "amount")),
        ({"to": "wallet:ana"}, ("self_payment", "to")),
        ({"payees": [shop], "to": "fees"}, ("invalid_value", "payees")),
        ({"payees": [shop, shop | {"to": "SHOP"}]}, ("invalid_value", "payees")),
        ({"payees": [shop, shop | {"to": "who"}]}, ("unknown_account", "payees[1].to")),
        ({"payees": [shop | {"amount": "0.001"}]}, ("invalid_amount", "payees[0].amount")),
        ({"to": "shop", "final": "no"}, ("invalid_value", "final")),
    ]:
        assert refusal(api.post(capture, body))[1:] == fault


def test_what_has_expired_cannot_be_settled(api, clock):
    hold = done(api.post("holds/", HOLD | {"expires_in": 60}))["id"]
    reservation = done(api.post("reservations/", payment("wallet:ana", "shop", "1") | {"expires_in": 60}))[
        "id"
    ]
    clock(seconds=61)
    late = api.post(f"holds/{hold}/capture/", {"to": "shop"})
    assert (refusal(late)[1], late.json()["facts"]["hold"]) == ("hold_expired", hold)
    assert refusal(api.post(f"reservations/{reservation}/finalize/"))[1] == "reservation_expired"


def test_a_reservation_is_finalized_or_released_but_not_both(books, api):
    made = done(api.post("reservations/", payment("wallet:ana", "shop", "40") | {"description": "Rent"}))
    assert (made["status"], made["description"], made["actor"]) == ("reserved", "Rent", "clerk")
    waiting = api.pay("wallet:ana", "fees", "1")
    assert (refusal(waiting)[1], waiting["Retry-After"], waiting.json()["retryable"]) == (
        "funds_reserved",
        "1",
        True,
    )
    path = f"reservations/{made['id']}/"
    assert done(api.post(f"{path}finalize/"))["id"] == api.read(path)["transfer"]
    assert refusal(api.post(f"{path}release/"))[:2] == (409, "reservation_finalized")
    assert books.balances("wallet:ana", "shop") == ["60.00", "40.00"]


def test_everything_that_reserves_or_settles_replays_by_its_key(books, api):
    def twice(path, body=None):
        first, before = api.post(path, body, key=f"{path}{books.rows()}"[-200:]), books.rows()
        again = api.post(path, body, key=first.request["HTTP_IDEMPOTENCY_KEY"])
        assert (first.get("Idempotent-Replayed"), again["Idempotent-Replayed"]) == (None, "true")
        assert (again.status_code, again.json(), books.rows()) == (first.status_code, done(first), before)
        assert refusal(api.pay("bank", "shop", "1", key=first.request["HTTP_IDEMPOTENCY_KEY"]))[0] == 409
        return first.json()["id"]

    hold, pay = twice("holds/", HOLD), payment("wallet:ana", "shop", "1")
    capture = twice(f"holds/{hold}/capture/", {"to": "shop", "amount": "1", "final": False})
    twice(f"holds/{hold}/void/", {"reason": "Cancelled"})
    twice(f"transfers/{capture}/reverse/")
    twice(f"reservations/{twice('reservations/', pay)}/finalize/")
    twice(f"reservations/{twice('reservations/', pay)}/release/")
    assert books.funds("wallet:ana") == ["99.00", "99.00", "0.00"]
