import pytest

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


@pytest.mark.on("postgresql")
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


@pytest.mark.on("postgresql")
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


def test_a_reservation_shows_names_as_the_ledger_spells_them(books, api):
    books.ledger.create_book("sales")
    made = done(api.post("reservations/", payment("Wallet:Ana", "SHOP", "1", "usd") | {"book": "Sales"}))
    assert (lines(made), made["book"]) == ([("wallet:ana", "1.00", None), ("shop", None, "1.00")], "sales")


def test_everything_that_moves_or_reserves_replays_its_first_reply_whatever_followed(books, api):
    sent = []

    def send(path, body=None):
        first = api.post(path, body, key=str(len(sent)))
        assert "Idempotent-Replayed" not in first
        sent.append((path, body, first))
        return done(first)["id"]

    hold, pay = send("holds/", HOLD), payment("wallet:ana", "shop", "1")
    capture = send(f"holds/{hold}/capture/", {"to": "shop", "amount": "1", "final": False})
    send(f"holds/{hold}/void/", {"reason": "Cancelled"})
    send(f"transfers/{send(f'transfers/{capture}/reverse/')}/reverse/")
    send(f"transfers/{send('transfers/', pay)}/reverse/")
    send(f"reservations/{send('reservations/', pay)}/finalize/")
    send(f"reservations/{send('reservations/', pay)}/release/")
    before = books.rows()
    for key, (path, body, first) in enumerate(sent):
        again = api.post(path, body, key=str(key))
        assert (again.status_code, again.json()) == (first.status_code, first.json()), path
        assert again["Idempotent-Replayed"] == "true"
        assert refusal(api.pay("bank", "shop", "1", key=str(key)))[1] == "idempotency_conflict"
    assert (books.rows(), books.funds("wallet:ana")) == (before, ["98.00", "98.00", "0.00"])


def test_a_capture_blames_its_key_for_a_fault_of_the_key(books, api):
    capture = f"holds/{books.hold('wallet:ana', '30.00').id}/capture/"
    assert refusal(api.post(capture, {"to": "shop"}, key="año")) == (400, "invalid_value", "Idempotency-Key")
