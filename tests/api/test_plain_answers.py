"""Replies that say enough, and no more than their reader may know."""

from datetime import timedelta

from kuatia_ledger import TransferBuilder
from tests.api.clients import done, payment, refusal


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


def test_opening_an_account_replays_its_first_reply(books, api):
    wallet = {"code": "wallet:mia", "ceilings": {"USD": "5.00"}}
    first = api.post("accounts/", wallet, key="k")
    books.ledger.freeze("wallet:mia")
    again = api.post("accounts/", wallet, key="k")
    assert (again.status_code, again["Idempotent-Replayed"], again.json()) == (201, "true", done(first))
    assert "Idempotent-Replayed" not in first
    assert refusal(api.post("accounts/", {"code": "x"}, key="k")) == (
        409,
        "idempotency_conflict",
        "Idempotency-Key",
    )
    assert refusal(api.post("accounts/", wallet))[1] == "already_exists"


def test_a_key_finds_only_ones_own_transfers(api, ana):
    paid = [done(user.pay("wallet:ana", "shop", "1.00", key="k"))["id"] for user in (api, ana)]
    assert [user.column("transfers/", "id", key="k") for user in (api, ana)] == [[id] for id in paid]
    done(api.post("transfers/batch/", {"transfers": [payment("wallet:ana", "shop", "1.00")] * 2}, key="both"))
    assert [len(user.column("transfers/", "id", key="both")) for user in (api, ana)] == [2, 0]


def test_a_history_names_only_the_accounts_that_its_reader_may_see(books, api, ana):
    books.open("wallet:bob", "wallet:ana:savings")
    payroll = TransferBuilder().debit("bank", "USD", 3_00)
    for payee in ("wallet:ana", "wallet:bob", "wallet:ana:savings"):
        payroll.credit(payee, "USD", 1_00)
    books.ledger.commit(payroll.build())
    order = TransferBuilder().debit("wallet:ana", "USD", 10_00).credit("shop", "USD", 9_00)
    books.ledger.commit(order.credit("fees", "USD", 1_00).build())
    path, query = "accounts/wallet:ana/statement/", {"asset": "USD", "newest_first": "true", "limit": 2}
    page = ana.read(path, **query)
    rows = page["results"] + ana.read(page["next"])["results"]
    assert [(row["balance"], row["other_accounts"]) for row in rows] == [
        ("91.00", ["shop", "fees"]),
        ("101.00", ["wallet:ana:savings"]),
        ("100.00", ["bank"]),
    ]
    assert api.column(path, "other_accounts", **query)[1] == ["bank", "wallet:bob", "wallet:ana:savings"]
    assert refusal(api.get(path, **query, format="csv")) == (400, "invalid_value", "newest_first")
