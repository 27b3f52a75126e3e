from datetime import date

import pytest

from kuatia_ledger import errors
from kuatia_ledger.sagas import PayStep, WithdrawStep
from tests.api.clients import done, refusal

CARD = {
    "code": "Card:Mia/1.0",
    "name": "Mia's card",
    "type": "liability",
    "policy": "capped_overdraft",
    "flags": ["USER_0", "USER_7"],
    "floors": {"USD": "-500.00"},
    "ceilings": {"USD": "20.50"},
    "metadata": {"tier": "gold"},
    "user_data": {"u128": "0", "u64": "5", "u32": "0"},
}


def test_an_account_comes_back_as_it_was_sent_and_is_found_by_its_code(books, api):
    made = done(api.post("accounts/", CARD))
    assert made.items() >= (CARD | {"status": "open", "version": 1, "book": None}).items()
    assert (
        api.read("accounts/", code="card:mia/1.0")["results"]
        == [api.read(f"accounts/{made['id']}/")]
        == [made]
    )
    assert books.ledger.account(CARD["code"]).floors == {"USD": -500_00}
    assert refusal(api.post("accounts/", CARD)) == (409, "already_exists", "code")


def test_every_change_is_a_version_with_its_actor_and_reason(api):
    path = f"accounts/{done(api.post('accounts/', CARD))['id']}/"
    changed = done(api.patch(path, {"ceilings": {}, "reason": "Checked"}))
    assert (changed["ceilings"], changed["floors"], changed["name"]) == ({}, CARD["floors"], CARD["name"])
    statuses = [
        done(api.post(f"{path}{step}/", {"reason": step}))["status"]
        for step in ("freeze", "unfreeze", "close")
    ]
    assert statuses == ["frozen", "open", "closed"]
    assert [(v["change"], v["actor"], v["reason"]) for v in api.read(f"{path}versions/")["results"]] == [
        ("created", "clerk", ""),
        ("updated", "clerk", "Checked"),
        ("frozen", "clerk", "freeze"),
        ("unfrozen", "clerk", "unfreeze"),
        ("closed", "clerk", "close"),
    ]
    assert refusal(api.patch(path, {"code": "other"})) == (400, "unknown_field", "code")


def test_a_bad_limit_is_named(api):
    for floors, fault in [
        ({"USD": -5}, ("invalid_amount", "floors.USD")),
        ({"USD": "-5.001"}, ("invalid_amount", "floors.USD")),
        ({"EUR": "-5"}, ("unknown_asset", "floors.EUR")),
        ({"USD": "5"}, ("invalid_amount", "floors")),
    ]:
        assert refusal(api.post("accounts/", CARD | {"floors": floors}))[1:] == fault


def test_balances_now_and_then(books, api):
    books.deposit("wallet:ana", "20.00", effective_at=date(2025, 1, 15))
    hold = books.hold("wallet:ana", "30.00")
    path = f"accounts/{books.ledger.account('wallet:ana').id}/"
    now = {"asset": "USD", "total": "120.00", "available": "90.00", "reserved": "30.00"}
    assert api.read(f"{path}balances/") == {"account": "wallet:ana", "at": None, "balances": [now]}
    assert api.read(f"{path}balances/", at="2025-01-31")["balances"][0]["total"] == "20.00"
    assert api.read(f"{path}balances/", at="2025-01-14", asset="usd")["balances"][0]["total"] == "0.00"
    assert api.column(f"{path}postings/", "hold", status="reserved") == [str(hold.id)]
    assert api.post(f"{path}close/").json()["facts"]["holds"] == [str(hold.id)]


def test_assets_and_books_are_made_and_changed(books, api):
    rice = done(api.post("assets/", {"code": "RICE", "decimals": 3, "unit": "1.5"}))
    assert (rice["unit"], books.ledger.asset("RICE").unit) == ("1.500", 1500)
    assert done(api.patch(f"assets/{rice['id']}/", {"unit": None, "name": "Rice"})) == rice | {
        "unit": None,
        "name": "Rice",
    }
    assert refusal(api.patch(f"assets/{books.usd.id}/", {"decimals": 3})) == (409, "asset_in_use", "decimals")
    book = done(
        api.post("books/", {"name": "stock", "assets": ["rice"], "accounts": ["shop"], "flags": ["USER_1"]})
    )
    assert (book["assets"], book["accounts"], book["flags"]) == (["RICE"], ["shop"], ["USER_1"])
    assert refusal(api.pay("wallet:ana", "shop", "1", book="stock"))[1:] == ("book_violation", "book")
    assert refusal(api.patch(f"books/{book['id']}/", {"accounts": ["who"]}))[1:] == (
        "unknown_account",
        "accounts",
    )
    done(api.patch(f"books/{book['id']}/", {"assets": [], "accounts": ["shop", "wallet:ana"]}))
    assert done(api.pay("wallet:ana", "shop", "1", book="stock"))["book"] == "stock"
    actors = [event["actor"] for event in api.column("events/", "payload", kind="book")]
    assert actors == ["clerk", "clerk"]


def test_a_closed_period_refuses_until_it_is_reopened(api):
    assert done(api.post("periods/close/", {"through": "2025-12-31"}))["actor"] == "clerk"
    assert api.read("periods/current/") == {"closed_through": "2025-12-31"}
    late = api.pay("bank", "shop", "1", effective_at="2025-12-15")
    assert refusal(late) == (409, "period_closed", "effective_at")
    assert late.json()["facts"]["closed_until"] == "2026-01-01T00:00:00.000Z"
    assert refusal(api.post("periods/reopen/")) == (400, "missing_field", "through")
    done(api.post("periods/reopen/", {"through": "2025-11-30", "reason": "An invoice"}))
    done(api.pay("bank", "shop", "1", effective_at="2025-12-15"))
    assert api.column("periods/", "change") == ["reopened", "closed"]


@pytest.mark.on("postgresql")
def test_an_assets_unit_keeps_its_size_when_its_decimals_change(api):
    token = f"assets/{done(api.post('assets/', {'code': 'TOK', 'decimals': 6, 'unit': '1.5'}))['id']}/"
    assert done(api.patch(token, {"decimals": 2}))["unit"] == "1.50"
    assert refusal(api.patch(token, {"decimals": 0})) == (400, "invalid_amount", "unit")
    assert done(api.patch(token, {"decimals": 0, "unit": None}))["unit"] is None


@pytest.mark.on("postgresql")
def test_a_step_that_may_have_happened_shows_as_in_doubt(books, api, monkeypatch):
    def cut_off(self, call):
        raise errors.OutcomeUnknown("no answer")

    steps = [PayStep("wallet:ana", "shop", "USD", 5_00), WithdrawStep("shop", "USD", 5_00, external="bank")]
    monkeypatch.setattr(WithdrawStep, "run", cut_off)
    saga = api.read(f"sagas/{books.ledger.run_saga(steps).id}/")
    assert (saga["status"], [step["in_doubt"] for step in saga["steps"]]) == (
        "needs_attention",
        [False, True],
    )


def test_a_saga_shows_its_steps(books, api):
    steps = [PayStep("wallet:ana", "shop", "USD", 5_00), PayStep("fees", "shop", "USD", 5_00)]
    saga = api.read(f"sagas/{books.ledger.run_saga(steps, name='order').id}/")
    assert (saga["status"], [step["status"] for step in saga["steps"]]) == (
        "compensated",
        ["undone", "failed"],
    )
    assert api.read("sagas/", status="compensated", name="order")["results"] == [saga]
    assert api.read("sagas/", status="paused")["results"] == []


def test_a_freeze_of_debits_lets_money_in(api):
    frozen = done(api.post("accounts/wallet:ana/freeze-debits/", {"reason": "Review"}))
    assert (frozen["status"], frozen["debits_only"], frozen["flags"]) == ("frozen", True, [])
    done(api.pay("bank", "wallet:ana", "1.00"))
    assert refusal(api.pay("wallet:ana", "shop", "1.00"))[1] == "account_frozen"
    assert done(api.post("accounts/wallet:ana/freeze/"))["debits_only"] is False
