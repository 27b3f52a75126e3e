"""A customer's scope, where an outsider is near: in the same transfer, in a refusal, behind a filter."""

import pytest

from kuatia_ledger import TransferBuilder
from kuatia_ledger.api.plumbing import callers
from kuatia_ledger.api.resources import events
from kuatia_ledger.checks import check_settings
from kuatia_ledger.models import Account
from tests.api.clients import Api, content, done, lines, payment, refusal


@pytest.fixture
def payroll(books, api):
    books.open("wallet:bob")
    builder = TransferBuilder().debit("bank", "USD", 8777_77).credit("wallet:ana", "USD", 1000_00)
    builder.credit("wallet:bob", "USD", 7777_77, memo="Bonus")
    return books.ledger.commit(builder.build(key="june", actor="payroll")).transfer_id


def test_a_payroll_shows_her_only_her_own_line(ana, api, payroll):
    seen = ana.read(f"transfers/{payroll}/")
    assert (lines(seen), seen["key"], seen["actor"]) == ([("wallet:ana", None, "1000.00")], None, "")
    assert len(api.read(f"transfers/{payroll}/")["lines"]) == 3


@pytest.mark.on("postgresql")
def test_she_sees_where_her_own_money_went(ana):
    both = payment("wallet:ana", "shop", "9")["movements"] + payment("wallet:ana", "fees", "1")["movements"]
    paid = done(ana.post("transfers/", {"movements": both}, key="mine"))
    assert [account for account, _, _ in lines(paid)] == ["wallet:ana", "shop", "wallet:ana", "fees"]
    assert (paid["key"], paid["actor"]) == ("mine", "ana")


def test_filters_do_not_probe_other_peoples_lines(ana, payroll):
    assert ana.column("transfers/", "id", amount="1000") == [payroll]
    for probe in ({"amount": "7777.77"}, {"amount_min": "1000.01"}, {"code_prefix": "wallet:b"}):
        assert ana.column("transfers/", "id", **probe) == []
    for path in ("transfers/", "postings/", "holds/", "reservations/", "transfers/export/"):
        assert refusal(ana.get(path, account="wallet:bob")) == (400, "unknown_account", "account")
    assert ana.column("accounts/", "code", code="wallet:bob") == []
    assert ana.read("reports/trial-balance/", code_prefix="wallet:b")["results"] == []


@pytest.mark.parametrize("format", ["csv", "hledger"])
def test_her_export_balances_without_other_peoples_lines(ana, payroll, format):
    text = content(ana.get("transfers/export/", format=format, amount="1000")).decode()
    assert (text.count("1000.00 USD" if format == "hledger" else "1000.00,"), "system:others" in text) == (
        3 if format == "hledger" else 2,
        True,
    )
    assert not any(secret in text for secret in ("wallet:bob", "777.77", "Bonus", "bank"))


@pytest.mark.on("postgresql")
def test_her_report_files_hold_only_her_accounts(ana, payroll):
    for report in ("trial-balance", "balance-sheet", "income-statement"):
        text = content(ana.get(f"reports/{report}/", format="csv")).decode()
        assert ("wallet:ana" in text, "wallet:bob" in text, "777.77" in text) == (True, False, False)


def test_a_preview_shows_only_her_balances_and_postings(books, ana):
    books.deposit("shop", "4321.00")
    preview = done(ana.post("transfers/preview/", payment("wallet:ana", "shop", "10")))
    assert {row["account"] for part in ("balances", "creates", "consumes") for row in preview[part]} == {
        "wallet:ana"
    }


@pytest.mark.on("postgresql")
def test_a_preview_says_the_same_whatever_an_outsider_has_under_its_ceiling(books, ana, api):
    books.open("wallet:ana:savings", ceilings={"USD": 5_00})
    books.ledger.update_account("shop", ceilings={"USD": 50_00})
    pay = payment("wallet:ana", "Shop", "10")
    too_much_saved = {
        "movements": pay["movements"] + payment("wallet:ana", "wallet:ana:savings", "6")["movements"]
    }
    bodies = [pay, pay | {"effective_at": "2999-01-01"}, too_much_saved]
    with_room = [ana.post("transfers/preview/", body).json() for body in bodies]
    assert [reply.get("code") for reply in with_room] == [None, "invalid_date", "ceiling_exceeded"]
    books.deposit("shop", "45.00")
    assert [ana.post("transfers/preview/", body).json() for body in bodies] == with_room
    assert refusal(api.post("transfers/preview/", pay))[1] == "ceiling_exceeded"
    assert refusal(ana.post("transfers/", pay))[1] == "ceiling_exceeded"


def test_a_refusal_keeps_an_outsiders_balance_and_ceiling_to_itself(books, ana, api):
    books.deposit("shop", "4321.00")
    books.ledger.update_account("shop", ceilings={"USD": 4325_00})
    pay, hold = payment("wallet:ana", "shop", "10"), books.hold("wallet:ana", "10.00")
    for path, body in [
        ("transfers/", pay),
        ("transfers/batch/", {"transfers": [pay]}),
        ("reservations/", pay),
        ("holds/", {"account": "wallet:ana", "asset": "USD", "amount": "10", "authority": "shop"}),
        (f"holds/{hold.id}/capture/", {"to": "shop"}),
    ]:
        problem = ana.post(path, body).json()
        assert (problem["code"], problem["detail"]) == ("ceiling_exceeded", "shop cannot take this transfer")
        assert problem["facts"].keys() <= {"account", "asset", "index"}
        assert "432" not in str(problem)
    assert api.post("transfers/", pay).json()["facts"]["total"] == "4321.00"
    assert ana.pay("wallet:ana", "fees", "95").json()["facts"]["available"] == "90.00"


@pytest.mark.on("postgresql")
def test_she_cannot_debit_an_outsider_even_in_passing(ana):
    there_and_back = (
        payment("wallet:ana", "shop", "1")["movements"] + payment("shop", "fees", "1")["movements"]
    )
    assert refusal(ana.post("transfers/", {"movements": there_and_back})) == (
        403,
        "out_of_scope",
        "movements[1].from",
    )
    assert refusal(ana.pay("bank", "wallet:ana", "1"))[1] == refusal(ana.pay("nobody", "shop", "1"))[1]


def test_she_can_refund_what_she_got_but_not_take_back_what_she_paid(books, ana):
    paid, got = books.pay("wallet:ana", "shop", "30.00"), books.pay("shop", "wallet:ana", "5.00")
    assert refusal(ana.post(f"transfers/{paid.transfer_id}/reverse/"))[:2] == (403, "out_of_scope")
    done(ana.post(f"transfers/{got.transfer_id}/reverse/"))
    assert books.balances("wallet:ana", "shop") == ["70.00", "30.00"]


def test_only_its_authority_settles_an_escrow(books, ana):
    escrow = f"holds/{books.hold('wallet:ana', '30.00', authority='wallet:market').id}/"
    assert ana.read(escrow)["authority"] == "wallet:market"
    assert refusal(ana.post(f"{escrow}void/"))[:2] == (403, "out_of_scope")
    assert refusal(ana.post(f"{escrow}capture/", {"to": "wallet:ana"}))[:2] == (403, "out_of_scope")
    market = Api("market", staff=False)
    done(market.post(f"{escrow}capture/", {"to": "shop", "amount": "20", "final": False}))
    done(market.post(f"{escrow}void/"))
    assert books.balances("wallet:ana", "shop", "wallet:market") == ["80.00", "20.00", "0.00"]


def test_a_reservation_with_another_payer_is_not_hers_to_settle(books, ana):
    books.deposit("wallet:bob", "50.00")
    both = TransferBuilder().pay("wallet:ana", "shop", "USD", 1_00).pay("wallet:bob", "shop", "USD", 7_00)
    path = f"reservations/{books.ledger.reserve(both.build()).id}/"
    assert lines(ana.read(path)) == [("wallet:ana", "1.00", None)]
    for step in ("finalize", "release"):
        response = ana.post(f"{path}{step}/")
        assert (refusal(response)[1], b"bob" in response.content) == ("out_of_scope", False)


@pytest.mark.on("postgresql")
def test_a_replay_is_refused_once_the_account_is_no_longer_hers(ana):
    done(ana.pay("wallet:ana", "shop", "1", key="k"))
    ana.user.username = "anabel"
    ana.user.save()
    assert refusal(ana.pay("wallet:ana", "shop", "1", key="k"))[1] == "out_of_scope"


def test_her_feed_has_only_her_events(books, ana):
    books.deposit("shop", "5.00")
    books.hold("shop", "1.00")
    books.ledger.void(books.hold("wallet:ana", "1.00"), actor="clerk")
    hers = ana.read("events/")["results"]
    assert [event["kind"] for event in hers] == [
        "account.created",
        "transfer.committed",
        "transfer.committed",
        "hold.created",
        "hold.voided",
    ]
    assert hers[-1]["payload"]["actor"] == ""


@pytest.mark.on("postgresql")
def test_her_feed_moves_on_past_other_peoples_events(books, ana, monkeypatch):
    monkeypatch.setattr(events, "WINDOW", 3)
    start = ana.read("events/", after=5)["after"]
    books.deposit("shop", *["1.00"] * 4)
    paid = books.pay("wallet:ana", "shop", "1.00").transfer_id
    books.deposit("shop", "1.00")
    first = ana.read("events/", after=start)
    assert (first["results"], first["after"]) == ([], start + 3)
    rest = ana.read(first["next"])
    assert [event["payload"]["transfer"] for event in rest["results"]] == [paid]
    assert (rest["after"], rest["next"]) == (start + 6, None)


def test_a_scope_too_large_to_list_binds_alike(books, ana, monkeypatch):
    books.hold("wallet:ana", "1.00")
    books.deposit("shop", "5.00")
    books.hold("shop", "1.00")
    paths = ("transfers/", "transfers/?kind=bookkeeping", "postings/", "holds/", "events/")
    listed = [ana.read(path) for path in paths]
    monkeypatch.setattr(callers, "_MOST_LISTED", 0)
    assert [ana.read(path) for path in paths] == listed
    assert all(page["results"] for page in listed)


def test_she_cannot_give_an_account_away(books, api, settings):
    books.open("purse", metadata={"owner": "clerk"})
    settings.KUATIA_LEDGER["API_ACCOUNTS"] = lambda r: Account.objects.with_metadata(
        {"owner": r.user.username}
    )
    purse = books.ledger.account("purse")
    assert refusal(api.patch(f"accounts/{purse.id}/", {"metadata": {"owner": "bob"}}))[1] == "out_of_scope"
    assert books.ledger.account("purse").version == 1


@pytest.mark.parametrize(
    ("accounts", "codes"),
    [
        (lambda: None, []),
        (list, []),
        (lambda: Account.objects.none(), []),
        (lambda: Account.objects.filter(code__in=[]), []),
        (lambda: ["Wallet:Ana"], ["wallet:ana"]),
        (lambda: list(Account.objects.filter(code="wallet:ana")), ["wallet:ana"]),
        (lambda: Account.objects.order_by("-code")[:1], ["wallet:ana"]),
        (lambda: Account.objects.filter(code="x").union(Account.objects.filter(code="bank")), ["bank"]),
    ],
)
@pytest.mark.on("postgresql")
def test_a_scope_can_be_any_collection_and_fails_closed(api, settings, accounts, codes):
    settings.KUATIA_LEDGER["API_ACCOUNTS"] = lambda request: accounts()
    assert api.column("accounts/", "code") == codes
    assert [row["account"] for rows in api.column("reports/trial-balance/", "rows") for row in rows] == codes
    assert (
        len(api.column("transfers/", "id"))
        == len(api.column("events/", "seq", kind="transfer"))
        == len(codes)
    )


@pytest.mark.parametrize(
    ("given", "faults"), [("tests.api.clients.own_wallets", 0), ("tests.api.gone", 1), (7, 1)]
)
def test_a_scope_that_is_no_function_is_caught_at_start(settings, given, faults):
    settings.KUATIA_LEDGER = {"API_ACCOUNTS": given}
    assert len(check_settings()) == faults
