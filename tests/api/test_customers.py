"""`pay_as_customer`, which is all that the group `ledger_customer` has."""

import pytest

from kuatia_ledger import Policy, days, errors
from kuatia_ledger import permissions as can
from tests.api.clients import Api, done, payment, refusal
from tests.books import race

HOLD = {"account": "wallet:ana", "asset": "USD", "amount": "10.00"}
DENIED = 403, "permission_denied"


@pytest.fixture
def customer(api, scoped):
    return Api("ana", [can.PAY_AS_CUSTOMER], staff=False)


def test_a_customer_pays_from_her_own_accounts_and_reads_them(books, customer):
    books.deposit("wallet:bob", "5.00")
    books.credit_line("card", "-5.00")
    done(customer.pay("wallet:ana", "shop", "10.00", effective_at=None))
    done(customer.post("transfers/batch/", {"transfers": [payment("wallet:ana", "card", "1.00")]}))
    assert refusal(customer.pay("wallet:bob", "wallet:ana", "1.00"))[1] == "out_of_scope"
    assert customer.read("accounts/wallet:ana/balances/")["balances"][0]["total"] == "89.00"
    assert customer.column("accounts/", "code") == ["wallet:ana"]


def test_her_preview_names_an_account_that_does_not_exist(customer):
    assert (
        refusal(customer.post("transfers/preview/", payment("wallet:ana", "nobody", "1")))[1]
        == "unknown_account"
    )


def test_nothing_of_hers_has_another_date(books, customer):
    dated, pay = {"effective_at": "2001-01-01"}, payment("wallet:ana", "shop", "1.00")
    hold, before = done(customer.post("holds/", HOLD))["id"], books.rows()
    for path, body in {
        "transfers/": pay,
        "transfers/preview/": pay,
        "holds/": HOLD | {"authority": "shop"},
        f"holds/{hold}/capture/": {"to": "shop"},
    }.items():
        assert refusal(customer.post(path, body | dated)) == (*DENIED, "effective_at")
    batch = customer.post("transfers/batch/", {"transfers": [pay, pay | dated]})
    assert refusal(batch) == (*DENIED, "transfers[1].effective_at")
    assert books.rows() == before


@pytest.mark.parametrize("payee", ["BANK", "system:issuance", "unlimited"])
def test_whoever_she_credits_has_a_floor(books, customer, payee):
    books.open("unlimited", policy=Policy.UNCAPPED_OVERDRAFT)
    hold, before = done(customer.post("holds/", HOLD))["id"], books.rows()
    pay, line = payment("wallet:ana", payee, "1.00"), {"asset": "USD", "account": "wallet:ana", "debit": "1"}
    for path, body, field in [
        ("transfers/", pay, "movements[0].to"),
        (
            "transfers/",
            {"lines": [line, {"asset": "USD", "account": payee, "credit": "1"}]},
            "lines[1].account",
        ),
        ("transfers/batch/", {"transfers": [pay]}, "transfers[0].movements[0].to"),
        ("holds/", HOLD | {"authority": payee}, "authority"),
        (f"holds/{hold}/capture/", {"to": payee}, "to"),
        (f"holds/{hold}/capture/", {"payees": [{"to": payee, "amount": "1"}]}, "payees[0].to"),
    ]:
        assert refusal(customer.post(path, body)) == (*DENIED, field)
    assert books.rows() == before


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_payee_that_loses_its_floor_meanwhile_is_not_paid(books, customer):
    done(customer.pay("wallet:ana", "shop", "1.00"))
    race(lambda: books.ledger.update_account("shop", policy=Policy.EXTERNAL))
    assert refusal(customer.pay("wallet:ana", "shop", "1.00"))[:2] == DENIED
    assert books.balances("shop") == ["1.00"]


def test_she_settles_only_the_plain_holds_that_she_placed(books, api, customer):
    others = [
        done(api.post("holds/", HOLD))["id"],
        done(api.post("holds/", HOLD, key="k"))["id"],
        books.hold("wallet:ana", "10.00", actor=customer.user, key="checkout").id,
    ]
    for hold in others:
        assert refusal(customer.post(f"holds/{hold}/capture/", {"to": "shop"}))[:2] == DENIED
        assert refusal(customer.post(f"holds/{hold}/void/"))[:2] == DENIED
    for key in (None, "k"):
        hold = done(customer.post("holds/", HOLD, key=key))["id"]
        done(customer.post(f"holds/{hold}/capture/", {"to": "shop", "amount": "1.00", "final": False}))
        assert done(customer.post(f"holds/{hold}/void/"))["status"] == "voided"
    assert books.funds("wallet:ana") == ["98.00", "68.00", "30.00"]


def test_a_new_user_with_an_old_name_does_not_inherit_a_hold(customer):
    hold = done(customer.post("holds/", HOLD))["id"]
    customer.user.username = "gone"
    customer.user.save()
    namesake = Api("ana", [can.PAY_AS_CUSTOMER], staff=False)
    assert refusal(namesake.post(f"holds/{hold}/void/"))[:2] == DENIED


def test_only_its_authority_settles_an_escrow(books, customer):
    books.open("wallet:bob", "wallet:bob:sales")
    bob = Api("bob", [can.PAY_AS_CUSTOMER], staff=False)
    escrow = done(customer.post("holds/", HOLD | {"authority": "wallet:bob"}))["id"]
    assert refusal(customer.post(f"holds/{escrow}/void/"))[1] == "out_of_scope"
    done(bob.post(f"holds/{escrow}/capture/", {"to": "wallet:bob:sales", "amount": "4.00"}))
    assert books.balances("wallet:ana", "wallet:bob:sales") == ["96.00", "4.00"]


def test_the_wider_permissions_keep_their_meaning(api, customer):
    customer.allow([can.PAY_AS_CUSTOMER, can.POST])
    done(customer.pay("wallet:ana", "bank", "1.00", effective_at="2001-01-01"))
    own, theirs = (done(user.post("holds/", HOLD))["id"] for user in (customer, api))
    done(customer.post(f"holds/{own}/void/"))
    assert refusal(customer.post(f"holds/{theirs}/void/"))[:2] == DENIED
    customer.allow([can.PAY_AS_CUSTOMER, can.SETTLE])
    done(customer.post(f"holds/{theirs}/void/"))


def test_it_allows_nothing_where_the_host_set_no_scope(api):
    customer = Api("ana", [can.PAY_AS_CUSTOMER], staff=False)
    assert refusal(customer.pay("wallet:ana", "shop", "1.00"))[:2] == DENIED
    assert refusal(customer.get("accounts/"))[:2] == DENIED


def test_she_cannot_pass_a_rule_by_holding_first_and_her_capture_counts_once(books, customer, api, settings):
    def rules(proposal):
        if any(line.account == "blocked" and line.amount > 0 for line in proposal.lines):
            raise errors.Refused("Blocked payee.", reason="blocked")
        if proposal.debited("wallet:ana", "USD", days.today()) - proposal.lines[0].amount > 20_00:
            raise errors.Refused("Over the limit.", reason="limit")

    books.open("blocked")
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [rules]}
    assert refusal(customer.post("holds/", HOLD | {"authority": "blocked"}))[:2] == (409, "refused")
    first, second = (done(customer.post("holds/", HOLD))["id"] for _ in range(2))
    assert refusal(customer.post(f"holds/{first}/capture/", {"to": "blocked"}))[:2] == (409, "refused")
    done(customer.post(f"holds/{first}/capture/", {"to": "shop"}))
    assert books.balances("blocked", "shop") == ["0.00", "10.00"]
    done(api.post(f"holds/{second}/capture/", {"to": "blocked"}))
