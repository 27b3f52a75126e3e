"""Replies that say enough, and no more than their reader may know."""

from datetime import timedelta

from tests.api.clients import done, refusal


def test_a_url_takes_a_code_and_a_body_says_that_it_takes_no_id(books, api):
    id = str(books.ledger.account("wallet:ana").id)
    books.open("6100", id)
    books.ledger.create_book("Sales")
    assert api.read("accounts/WALLET:ana/balances/")["balances"][0]["total"] == "100.00"
    assert [api.read(f"accounts/{name}/")["code"] for name in ("6100", id)] == ["6100", "wallet:ana"]
    assert (api.read("assets/usd/")["code"], api.read("books/sales/")["name"]) == ("USD", "Sales")
    assert refusal(api.get("accounts/a%00/"))[0] == 404
    problem = api.pay("wallet:ana", str(books.ledger.account("shop").id), "1.00").json()
    assert (problem["code"], problem["field"]) == ("unknown_account", "movements[0].to")
    assert "take the code, and not the id" in problem["detail"]


def test_a_code_outside_the_scope_does_not_exist(ana):
    assert refusal(ana.get("accounts/shop/balances/"))[0] == 404


def test_a_scope_hides_the_reasons_of_others(books, api, ana):
    hold = books.hold("wallet:ana", "1.00")
    done(api.post(f"holds/{hold.id}/void/", {"reason": "Suspected fraud"}))
    done(api.post("accounts/wallet:ana/freeze/", {"reason": "Suspected fraud"}))
    books.ledger.unfreeze("wallet:ana", reason="Suspected fraud")
    done(ana.post("accounts/wallet:ana/freeze/", {"reason": "Lost phone"}))
    assert ana.column("accounts/wallet:ana/versions/", "reason") == ["", "", "", "Lost phone"]
    for user, hidden in ((ana, 0), (api, 3)):
        reasons = [payload.get("reason") for payload in user.column("events/", "payload")]
        assert (reasons.count("Suspected fraud"), reasons.count("Lost phone")) == (hidden, 1)


def test_what_is_past_its_deadline_is_overdue_until_upkeep(books, api, clock):
    books.deposit("bob", "5.00")
    late = books.hold("wallet:ana", "1.00", expires_in=timedelta(minutes=1))
    lasting = books.hold("wallet:ana", "1.00")
    reservation = books.ledger.reserve(books.intent("bob", "shop", "1.00"))
    assert (
        api.column("holds/", "id", overdue="true") == api.column("reservations/", "id", overdue="true") == []
    )
    clock(hours=1)
    for path, row, status in (("holds/", late, "open"), ("reservations/", reservation, "reserved")):
        [found] = api.read(path, overdue="true")["results"]
        assert (found["id"], found["status"], found["overdue"]) == (str(row.id), status, True)
    assert api.column("holds/", "id", overdue="false") == [str(lasting.id)]
    assert refusal(api.get("holds/", overdue="yes")) == (400, "invalid_value", "overdue")
    books.ledger.upkeep()
    assert api.column("holds/", "overdue") == [False, False]


def test_a_report_says_when_it_is_partial(api, ana):
    for report in ("trial-balance", "balance-sheet", "income-statement"):
        path = f"reports/{report}/"
        replies = api.read(path), api.read(path, code_prefix="wallet"), ana.read(path)
        assert [reply["partial"] for reply in replies] == [False, True, True]


def test_the_list_of_accounts_can_include_balances(books, api):
    books.hold("wallet:ana", "30.00")
    books.open("wallet:new", "wallets")
    assert api.column("accounts/", "balances", under="wallet") == [None, None]
    assert api.column("accounts/", "balances", under="wallet", balances="true") == [
        [{"asset": "USD", "total": "100.00", "available": "70.00", "reserved": "30.00"}],
        [],
    ]
