"""Draws, fills, conditions and refunds to several payers, and what a scope may learn from them."""

import pytest

from kuatia_ledger import Policy
from kuatia_ledger import permissions as can
from tests.api.clients import Api, content, done, lines, payment, refusal

PROMO, WALLET = "wallet:ana:promo", "wallet:ana"
SPLIT = [(PROMO, "7.77", None), (WALLET, "22.23", None), ("shop", None, "30.00")]
ROUTES = ["transfers/", "transfers/preview/", "reservations/"]


@pytest.fixture(autouse=True)
def promotion(books, api):
    books.deposit(PROMO, "7.77")


def parties(given):
    return [{"account": one} if isinstance(one, str) else one for one in given]


def draw(amount="30.00", sources=(PROMO, WALLET), to="shop", **more):
    return {"draws": [{"sources": parties(sources), "to": to, "asset": "USD", "amount": amount, **more}]}


def fill(amount, targets, payer=WALLET, **more):
    return {"fills": [{"from": payer, "targets": parties(targets), "asset": "USD", "amount": amount, **more}]}


def only_if(account=WALLET, **bounds):
    return {"only_if": [{"account": account, "asset": "USD", **bounds}]}


@pytest.mark.parametrize("route", ROUTES)
def test_a_draw_gives_its_split(api, route):
    assert lines(done(api.post(route, draw() | only_if(equals="100.00")))) == SPLIT


def test_a_retry_replays_whatever_the_balances_are(api):
    body = draw() | only_if(equals="100.00")
    assert done(api.post("transfers/", body, key="k")) == done(api.post("transfers/", body, key="k"))
    assert refusal(api.post("transfers/", draw(), key="k"))[1] == "idempotency_conflict"


def test_movements_count_first_and_then_draws_and_then_fills(books, api):
    books.open("debt", policy=Policy.UNCAPPED_OVERDRAFT)
    body = fill(
        "9.00", [{"account": "debt", "balance": "0"}, {"account": "fees", "amount": "1"}], partial=True
    )
    body |= draw("3.00", [PROMO, "debt"], memo="Order") | payment(PROMO, "shop", "7.00")
    assert lines(done(api.post("transfers/", body)))[2:] == [
        *[(PROMO, "0.77", None), ("debt", "2.23", None), ("shop", None, "3.00")],
        *[(WALLET, "3.23", None), ("debt", None, "2.23"), ("fees", None, "1.00")],
    ]


@pytest.mark.parametrize("atomic", [True, False])
def test_a_batch_counts_its_earlier_transfers_and_locates_a_refusal(api, atomic):
    batch = {"transfers": [draw(), draw("1.00") | only_if(PROMO, at_least="0.01")], "atomic": atomic}
    told = api.post("transfers/batch/", batch).json()
    problem = told if atomic else told["results"][1]
    assert (problem["code"], problem["field"]) == ("condition_failed", "transfers[1].only_if[0]")
    assert (problem["facts"]["balance"], problem["facts"]["expected"]) == ("0.00", "0.01")


def test_a_correction_draws_on_what_its_reversal_gave_back(api):
    path = f"transfers/{done(api.post('transfers/', draw('9.00')))['id']}/correct/"
    assert refusal(api.post(path, draw() | only_if(PROMO, equals="7.77")))[2] == "only_if[0]"
    assert lines(done(api.post(path, draw() | only_if(PROMO, equals="0")))["replacement"]) == SPLIT


def test_a_hold_keeps_to_its_conditions(ana):
    hold = {"account": WALLET, "asset": "USD", "amount": "10.00"}
    body = hold | only_if(equals="100.00", available=True)
    done(ana.post("holds/", body))
    assert refusal(ana.post("holds/", body)) == (409, "condition_failed", "only_if[0]")
    assert refusal(ana.post("holds/", hold | only_if("shop", equals="0"))) == (
        403,
        "out_of_scope",
        "only_if[0].account",
    )


@pytest.mark.parametrize(
    ("body", "code", "field"),
    [
        (draw("200.00") | payment(WALLET, "shop", "1.00"), "insufficient_funds", "draws[0].amount"),
        ({"draws": draw("90.00")["draws"] * 2}, "insufficient_funds", "draws[1].amount"),
        (draw() | fill("2.00", [{"account": "shop", "amount": "1"}]), "ceiling_exceeded", "fills[0].amount"),
        (fill("200.00", ["shop"]), "insufficient_funds", "fills[0].amount"),
        (draw(sources=[PROMO, "nobody"]), "unknown_account", "draws[0].sources[1].account"),
        (draw(to="nobody"), "unknown_account", "draws[0].to"),
        (draw(to=WALLET), "self_payment", "draws[0].to"),
        (fill("1.00", [WALLET]), "self_payment", "fills[0].from"),
        (draw(sources=[]), "invalid_value", "draws[0].sources"),
        (draw("0"), "invalid_amount", "draws[0].amount"),
        (draw(asset="XXX"), "unknown_asset", "draws[0].asset"),
        (draw(sources=[{"account": PROMO, "amount": "-1"}]), "invalid_amount", "draws[0].sources[0].amount"),
        (
            fill("1", [{"account": "shop", "balance": "0.001"}]),
            "invalid_amount",
            "fills[0].targets[0].balance",
        ),
        (draw() | only_if(), "invalid_value", "only_if[0]"),
        (draw() | only_if(at_most="0.001"), "invalid_amount", "only_if[0].at_most"),
        (draw() | only_if("nobody", equals="0"), "unknown_account", "only_if[0].account"),
        (
            draw() | {"only_if": only_if(at_least="1")["only_if"] + only_if(at_most="1")["only_if"]},
            "condition_failed",
            "only_if[1]",
        ),
    ],
)
def test_a_refusal_names_its_field(api, body, code, field):
    assert refusal(api.post("transfers/", body))[1:] == (code, field)


@pytest.mark.parametrize("other", ["wallet:bob", "nobody"])
def test_a_scope_reads_no_balance_but_its_own(books, ana, other):
    books.open("wallet:bob", ceilings={"USD": 50_00})
    books.deposit("wallet:bob", "43.21")
    correction = f"transfers/{done(ana.pay(WALLET, PROMO, '1.00'))['id']}/correct/"
    for body, field in [
        (draw("1.00", [WALLET, other]), "draws[0].sources[1].account"),
        (fill("9.00", [other, PROMO]), "fills[0].targets[0].account"),
        (fill("9.00", [PROMO], payer=other), "fills[0].from"),
        (payment(WALLET, other, "1.00") | only_if(other, at_least="1.00"), "only_if[0].account"),
    ]:
        for route in [*ROUTES, correction]:
            assert refusal(ana.post(route, body)) == (403, "out_of_scope", field)
        [each] = done(ana.post("transfers/batch/", {"transfers": [body], "atomic": False}))["results"]
        for told in (each, ana.post("transfers/batch/", {"transfers": [body]}).json()):
            assert (told["code"], told["field"]) == ("out_of_scope", f"transfers[0].{field}")


def test_a_customer_draws_and_fills_her_own_and_learns_no_figure_of_her_payee(books, scoped):
    customer = Api("ana", [can.PAY_AS_CUSTOMER], staff=False)
    books.open("jar", ceilings={"USD": 4_56})
    full = customer.post("transfers/", draw(to="jar", partial=True))
    assert (refusal(full)[1], full.json()["facts"]) == (
        "ceiling_exceeded",
        {"account": "jar", "asset": "USD"},
    )
    assert lines(done(customer.post("transfers/preview/", draw(to="jar", partial=True))))[-1][2] == "30.00"
    assert refusal(customer.post("transfers/", draw(to="bank")))[1:] == ("permission_denied", "draws[0].to")
    assert lines(done(customer.post("transfers/", draw() | only_if(at_least="1")))) == SPLIT
    done(customer.post("transfers/", fill("9.00", [{"account": PROMO, "balance": "2"}], partial=True)))
    assert books.balances(PROMO) == ["2.00"]


def test_whoever_may_not_read_the_books_cannot_test_a_balance():
    poster = Api("pat", [can.POST])
    assert refusal(poster.post("transfers/", draw() | only_if("bank", equals="0")))[1:] == (
        "permission_denied",
        "only_if[0]",
    )
    probe = fill("9.00", [{"account": "bank", "balance": "0"}])
    assert refusal(poster.post("transfers/", probe))[2] == "fills[0].targets[0].balance"
    results = done(poster.post("transfers/batch/", {"transfers": [probe, draw()], "atomic": False}))[
        "results"
    ]
    assert (results[0]["code"], lines(results[1])) == ("permission_denied", SPLIT)
    assert refusal(poster.post("transfers/", draw(sources=["bank"])))[1:] == (
        "permission_denied",
        "draws[0].sources[0].account",
    )


def left(api, path, **query):
    told = api.read(f"{path}refundable/", **query)
    return [[(row["account"], row["amount"]) for row in told[side]] for side in ("shares", "payers")]


def to(account, amount):
    return {"to": [{"account": account, "amount": amount}]}


def test_a_refund_says_which_payers_get_it(api):
    path = f"transfers/{done(api.post('transfers/', draw()))['id']}/"
    assert left(api, path) == [[], [(PROMO, "7.77"), (WALLET, "22.23")]]
    assert refusal(api.post(f"{path}refund/"))[1] == "not_refundable"
    back = done(api.post(f"{path}refund/", {"amount": "23.00", "to": "last"}))
    assert lines(back)[1:] == [(PROMO, None, "0.77"), (WALLET, None, "22.23")]
    for body, code, field in [
        (to(WALLET, "0.01"), "refund_exceeded", "to[0].amount"),
        (to(PROMO, "0"), "invalid_amount", "to[0].amount"),
        (to(PROMO, 1), "invalid_amount", "to[0].amount"),
        (to(PROMO, "1.00") | {"amount": "2.00"}, "invalid_amount", "to"),
        ({"to": to(PROMO, "1.00")["to"] * 2}, "invalid_value", "to"),
        ({"to": PROMO}, "invalid_value", "to"),
        ({"to": []}, "invalid_value", "to"),
    ]:
        assert refusal(api.post(f"{path}refund/", body))[1:] == (code, field)
    done(api.post(f"{path}refund/", to(PROMO, "2.00")))
    assert left(api, path, to="last") == [[("shop", "5.00")], [(PROMO, "5.00")]]


def test_a_seller_refunds_a_draw_without_learning_how_it_was_split(books, api, ana):
    books.open("wallet:bob")
    seller = Api("bob", [can.PAY_AS_CUSTOMER], staff=False)
    path = f"transfers/{done(ana.post('transfers/', draw(to='wallet:bob')))['id']}/"
    assert left(seller, path, to="last") == [[("wallet:bob", "30.00")], []]
    for guess in (PROMO, "fees"):
        assert refusal(seller.post(f"{path}refund/", to(guess, "8.00"))) == (
            403,
            "out_of_scope",
            "to[0].account",
        )
    replies = [seller.post(f"{path}refund/", {"amount": n, "to": "last"}, key=n) for n in ("1", "29", "29")]
    assert [lines(done(reply)) for reply in replies[:2]] == [
        [("wallet:bob", n, None)] for n in ("1.00", "29.00")
    ]
    assert len(lines(api.read(f"transfers/{replies[1].json()['id']}/"))) == 3
    for undone in (*(f"transfers/{reply.json()['id']}/" for reply in replies[:2]), path):
        done(api.post(f"{undone}reverse/"))
    routes = [
        "transfers/",
        "transfers/export/",
        "accounts/wallet:bob/statement/?asset=USD",
        "accounts/wallet:bob/postings/",
        "postings/",
        "events/",
    ]
    for reply in (*replies, *map(seller.get, routes)):
        assert (reply.status_code < 300, b"wallet:ana" in content(reply)) == (True, False)


def test_a_seller_can_name_the_one_payer_whom_it_sees(books, ana):
    books.open("wallet:bob")
    seller = Api("bob", [can.PAY_AS_CUSTOMER], staff=False)
    path = f"transfers/{done(ana.post('transfers/', draw('5.00', to='wallet:bob')))['id']}/"
    assert lines(done(seller.post(f"{path}refund/", to(PROMO, "1.00"))))[1] == (PROMO, None, "1.00")
