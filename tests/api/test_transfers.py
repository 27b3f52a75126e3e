import pytest

from kuatia_ledger.models import Transfer
from tests.api.clients import Api, done, lines, payment, refusal

DETAILS = {
    "description": " Order 17 ",
    "reference": "INV-17",
    "effective_at": "2026-01-31T09:30:00.250Z",
    "metadata": {"order": "17", "items": [1, None]},
    "user_data": {"u128": str(2**128 - 1), "u64": str(2**64 - 1), "u32": "7"},
}


def test_a_payment_comes_back_as_it_was_sent(books, api):
    books.ledger.create_book("sales")
    response = api.pay("Wallet:Ana", "shop", "12.3", book="sales", key="k", **DETAILS)
    made = done(response)
    assert (response.status_code, response.get("Idempotent-Replayed")) == (201, None)
    assert lines(made) == [("wallet:ana", "12.30", None), ("shop", None, "12.30")]
    assert (
        made.items() >= (DETAILS | {"book": "sales", "key": "k", "actor": "clerk", "kind": "payment"}).items()
    )
    assert api.read(f"transfers/{made['id']}/") == made
    assert books.balances("wallet:ana", "shop") == ["87.70", "12.30"]


@pytest.mark.on("postgresql")
def test_the_lines_of_a_reply_can_be_posted_again(books, api):
    entry = [
        {"account": "wallet:ana", "asset": "USD", "debit": "10.00"},
        {"account": "shop", "asset": "USD", "credit": "9.70", "memo": "Goods"},
        {"account": "fees", "asset": "USD", "credit": "0.30"},
    ]
    first = done(api.post("transfers/", {"lines": entry}))
    assert done(api.post("transfers/", {"lines": first["lines"]}))["lines"] == first["lines"]
    assert books.balances("wallet:ana", "shop", "fees") == ["80.00", "19.40", "0.60"]


def test_a_movement_from_an_external_account_is_a_deposit(books, api):
    done(api.pay("wallet:ana", "bank", "40"))
    for _ in range(2):
        done(api.pay("bank", "shop", "5.00"))
    assert books.balances("shop") == ["10.00"]
    assert books.postings("bank") == ["40.00", "-5.00", "-5.00", "-100.00"]


def test_a_key_replays_the_first_result_and_refuses_another_body(books, api):
    first = api.pay("wallet:ana", "shop", "100", key="k")
    again = api.pay("wallet:ana", "shop", "100.00", key="k")
    assert (again.status_code, again["Idempotent-Replayed"], again.json()) == (201, "true", first.json())
    assert refusal(api.pay("wallet:ana", "shop", "1", key="k")) == (
        409,
        "idempotency_conflict",
        "Idempotency-Key",
    )
    assert books.balances("shop") == ["100.00"]


@pytest.mark.on("postgresql")
def test_a_refusal_does_not_use_up_its_key(books, api):
    assert refusal(api.pay("shop", "fees", "5", key="k"))[1] == "insufficient_funds"
    books.deposit("shop", "5.00")
    assert "Idempotent-Replayed" not in api.pay("shop", "fees", "5", key="k")
    assert books.balances("fees") == ["5.00"]


@pytest.mark.on("postgresql")
def test_each_user_has_their_own_keys(books, api):
    books.pay("wallet:ana", "shop", "1.00", key="k")
    for user in (api, Api("colleague")):
        done(user.pay("wallet:ana", "shop", "1", key="k"))
    assert books.balances("shop") == ["3.00"]


def test_a_preview_tells_the_outcome_and_moves_nothing(books, api):
    before = books.rows()
    preview = done(api.post("transfers/preview/", payment("wallet:ana", "shop", "40")))
    assert {
        row["account"]: (row["before"]["total"], row["after"]["total"]) for row in preview["balances"]
    } == {
        "wallet:ana": ("100.00", "60.00"),
        "shop": ("0.00", "40.00"),
    }
    assert [[row["amount"] for row in preview[part]] for part in ("consumes", "creates")] == [
        ["100.00"],
        ["40.00", "60.00"],
    ]
    assert books.rows() == before


def test_a_batch_is_all_or_nothing_and_names_the_transfer_at_fault(books, api):
    before = books.rows()
    response = api.post("transfers/batch/", {"transfers": [payment("wallet:ana", "shop", "60")] * 2})
    assert refusal(response) == (409, "insufficient_funds", "transfers[1].movements[0].amount")
    assert (response.json()["facts"]["index"], books.rows()) == (1, before)
    late = payment("wallet:ana", "shop", "1") | {"effective_at": "2999-01-01"}
    assert refusal(api.post("transfers/batch/", {"transfers": [late]}))[2] == "transfers[0].effective_at"


def test_keys_in_a_batch_replay_one_by_one_and_its_own_key_replays_them_all(books, api):
    one, two = (payment("wallet:ana", "shop", "10") | {"key": key} for key in "12")
    done(api.pay("wallet:ana", "shop", "10", key="1"))
    first, again = (api.post("transfers/batch/", {"transfers": [one, two]}, key="all") for _ in range(2))
    assert [[row["replayed"] for row in done(r)["results"]] for r in (first, again)] == [
        [True, False],
        [True, True],
    ]
    assert (first.get("Idempotent-Replayed"), again["Idempotent-Replayed"]) == (None, "true")
    assert refusal(api.post("transfers/batch/", {"transfers": [one]}, key="all"))[2] == "Idempotency-Key"
    changed = {"transfers": [one | {"description": "Other"}]}
    assert refusal(api.post("transfers/batch/", changed))[1:] == ("idempotency_conflict", "transfers[0].key")
    assert books.balances("shop") == ["20.00"]


def test_a_reversal_links_both_ways_and_happens_once(books, api):
    paid = done(api.pay("wallet:ana", "shop", "25"))["id"]
    reversal = done(api.post(f"transfers/{paid}/reverse/", {"reason": "Refund"}))
    assert (reversal["reverses"], reversal["reason"], reversal["actor"]) == (paid, "Refund", "clerk")
    assert api.read(f"transfers/{paid}/")["reversed_by"] == reversal["id"]
    again = api.post(f"transfers/{paid}/reverse/")
    assert (again["Idempotent-Replayed"], again.json()["id"]) == ("true", reversal["id"])
    assert books.balances("wallet:ana", "shop") == ["100.00", "0.00"]


@pytest.mark.parametrize(("decimals", "amount"), [(0, "9007199254740993"), (18, "1000.000000000000000001")])
def test_javascript_reads_every_amount_and_id_unchanged(books, api, decimals, amount):
    books.ledger.create_asset("TOK", decimals)
    done(api.post("transfers/", payment("bank", "shop", amount, "TOK") | DETAILS))
    hold = done(api.post("holds/", {"account": "shop", "asset": "TOK", "amount": amount}))
    shop = books.ledger.account("shop").id
    replies = [api.get(f"{noun}s/") for noun in ("account", "transfer", "posting", "hold", "event", "asset")]
    replies += [api.get(f"accounts/{shop}/balances/"), api.post(f"accounts/{shop}/close/")]
    replies += [api.post(f"holds/{hold['id']}/capture/", {"to": "fees", "amount": f"1{amount}"})]

    def as_javascript(digits):
        assert abs(int(digits)) < 2**53, digits

    for reply in replies:
        reply.json(parse_int=as_javascript, parse_float=pytest.fail)
    assert (hold["amount"], replies[-1].json()["facts"]["remaining"]) == (amount, amount)
    assert api.column("transfers/", "reference", amount=amount) == ["INV-17"]


def test_a_day_is_a_day_of_the_ledger(books, api, settings):
    settings.KUATIA_LEDGER["TIME_ZONE"] = "Asia/Singapore"
    for when in ("2024-12-31T23:59:59.5+08:00", "2025-01-01T00:30:00+08:00", "2025-01-01"):
        done(api.pay("bank", "shop", "1", effective_at=when))
    assert api.column("transfers/", "effective_at", end="2024-12-31") == ["2024-12-31T15:59:59.500Z"]
    assert Transfer.objects.latest("seq").effective_at.isoformat() == "2024-12-31T16:00:00+00:00"
    assert len(api.column("transfers/", "id", start="2025-01-01", end="2025-01-01")) == 2
    shop = f"accounts/{books.ledger.account('shop').id}/"
    assert api.read(f"{shop}balances/", at="2024-12-31")["balances"][0]["total"] == "1.00"
    assert api.read(f"{shop}statement/", asset="USD", start="2025-01-01")["opening"] == "1.00"


def test_a_correction_gives_both_halves_replays_and_is_refused_once_reversed(books, api):
    path = f"transfers/{done(api.pay('wallet:ana', 'shop', '53.00'))['id']}/correct/"
    body = payment("wallet:ana", "shop", "35.00") | {"reason": "Typo"}
    assert refusal(api.post(path, payment("wallet:ana", "shop", "500"))) == (
        409,
        "insufficient_funds",
        "movements[0].amount",
    )
    made, again = done(api.post(path, body, key="fix")), api.post(path, body, key="fix")
    assert (made["reversal"]["reason"], lines(made["replacement"])[0]) == (
        "Typo",
        ("wallet:ana", "35.00", None),
    )
    assert (again.json(), again["Idempotent-Replayed"]) == (made, "true")
    assert refusal(api.post(path, body))[:2] == (409, "already_reversed")
    assert books.balances("shop") == ["35.00"]


def test_a_hosts_rule_refuses_with_its_own_words_and_reason(api, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": ["tests.ledger.test_host_rules.never"]}
    for response in (api.pay("wallet:ana", "shop", "1.00"), api.pay("bank", "shop", "1.00")):
        assert refusal(response)[:2] == (409, "refused")
        assert (response.json()["detail"], response.json()["facts"]) == ("Not today.", {"reason": "closed"})
