import json
from datetime import UTC, date, datetime

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import Flags, TransferBuilder
from kuatia_ledger.sagas import PayStep
from tests.api.clients import done, payment


def test_250_transfers_at_one_time_come_once_each_while_more_arrive(books, api):
    noon = datetime(2025, 6, 1, 12, tzinfo=UTC)
    deposit = TransferBuilder().deposit("shop", "USD", 1_00, external="bank").build(effective_at=noon)
    ids = [receipt.transfer_id for receipt in books.ledger.commit_many([deposit] * 250)]

    def walk(path, **query):
        page = api.read(path, limit=50, **query)
        yield from page["results"]
        while page["next"]:
            books.ledger.commit(deposit)
            page = api.read(page["next"])
            yield from page["results"]

    assert [row["id"] for row in walk("transfers/", account="shop")] == ids[::-1]
    statement = list(walk(f"accounts/{books.ledger.account('shop').id}/statement/", asset="USD"))
    assert [row["transfer"] for row in statement[:250]] == ids
    assert [row["balance"] for row in statement] == [f"{n}.00" for n in range(1, 260)]


def test_accounts_page_both_ways_whatever_their_codes(books, api):
    books.open("ñ&p_1", "Ω +%")
    first = page = api.read("accounts/", limit=1)
    codes = [page["results"][0]["code"]]
    while page["next"]:
        page = api.read(page["next"])
        codes += [row["code"] for row in page["results"]]
    assert sorted(codes) == sorted(["bank", "fees", "shop", "wallet:ana", "ñ&p_1", "Ω +%"])
    assert api.read(api.read(first["next"])["previous"])["results"] == first["results"]


@pytest.mark.parametrize("query", [{}, {"account": "shop"}])
def test_transfers_page_both_ways_by_date_and_then_by_recording(books, api, query):
    twice = TransferBuilder().pay("bank", "shop", "USD", 1).pay("bank", "shop", "USD", 2)
    days = (2, 1, 2, 3, 2)
    books.ledger.commit_many(
        twice.build(effective_at=date(2025, 1, day), reference=str(n)) for n, day in enumerate(days)
    )
    pages = [api.read("transfers/", end="2025-12-31", limit=2, **query)]
    for link in ("next", "previous"):
        while pages[-1][link]:
            pages.append(api.read(pages[-1][link]))
    references = ["".join(row["reference"] for row in page["results"]) for page in pages]
    assert references == ["34", "20", "1", "20", "34"]


def test_bookkeeping_that_leaves_no_posting_is_found_by_its_account(books, api):
    books.open("agent", policy="external")
    done(api.pay("agent", "shop", "5"))
    books.pay("shop", "agent", "5.00")
    books.ledger.close("agent")
    assert api.column("transfers/", "lines", kind="bookkeeping", account="agent") == [[]]


def test_each_filter_finds_its_rows(books, api):
    ledger = books.ledger
    ledger.create_asset("JPY", 0)
    ledger.create_book("sales")
    ledger.update_account(
        "fees", flags=Flags.USER_2, type="income", book="sales", user_data=(9,), metadata={"a": 1}
    )
    marks = {"book": "sales", "reference": "R", "metadata": {"order": "17"}, "user_data": (2**127, 2**63, 3)}
    sale = books.pay("wallet:ana", "shop", "12.50", description="sale", **marks)
    ledger.deposit("fees", "JPY", 12, external="bank", description="yen", effective_at=date(2025, 1, 5))
    ledger.reverse(sale, description="refund")
    hold = books.hold("wallet:ana", "3.00", description="hold", **marks)
    ledger.void(books.hold("wallet:ana", "4.00", description="escrow", authority="shop"))
    ledger.capture(hold, "shop", 1_00, final=False, description="taken", reference="T", user_data=(1,))
    ledger.reserve(books.intent("wallet:ana", "shop", "1.00", description="later", reference="17"))
    ledger.freeze("fees")
    marked = [
        {"book": "Sales"},
        {"reference": "R"},
        {"metadata": json.dumps({"order": "17"})},
        {"user_data_128": 2**127},
        {"user_data_64": 2**63},
        {"user_data_32": 3},
    ]
    cases = [
        *(("transfers", query | {"kind": "payment"}, ["sale"]) for query in marked),
        *(("holds", query, ["hold"]) for query in marked),
        ("transfers", {"account": "FEES"}, ["yen"]),
        ("transfers", {"code_prefix": "Fe"}, ["yen"]),
        ("transfers", {"code_prefix": "%"}, []),
        ("transfers", {"asset": "jpy"}, ["yen"]),
        ("transfers", {"account": "fees", "asset": "USD"}, []),
        ("transfers", {"amount": "12.5"}, ["refund", "sale"]),
        ("transfers", {"amount": "12"}, ["yen"]),
        ("transfers", {"amount": "12.501"}, []),
        ("transfers", {"amount_min": "11.5", "amount_max": "12.499"}, ["yen"]),
        ("transfers", {"amount_min": "9" * 60}, []),
        ("transfers", {"start": "2025-01-05", "end": "2025-01-05"}, ["yen"]),
        ("transfers", {"reverses": sale.transfer_id}, ["refund"]),
        ("transfers", {"kind": "bookkeeping", "account": "wallet:ana"}, ["hold"]),
        ("transfers", {"kind": "bookkeeping", "hold": hold.id}, ["hold"]),
        ("transfers", {"hold": hold.id}, ["taken"]),
        ("transfers", {"kind": "reversal", "account": "shop"}, ["refund"]),
        ("transfers", {"kind": "escrow"}, ["escrow"]),
        ("transfers", {"kind": "return"}, ["escrow"]),
        ("transfers", {"kind": "capture"}, ["taken"]),
        ("holds", {"status": "open"}, ["hold"]),
        ("holds", {"status": "voided"}, ["escrow"]),
        ("holds", {"authority": "shop"}, ["escrow"]),
        ("holds", {"account": "wallet:ana", "amount_max": "3"}, ["hold"]),
        ("holds", {"end": "2025-01-01"}, []),
        ("reservations", {"account": "wallet:ana", "status": "reserved"}, ["later"]),
        ("reservations", {"account": "shop"}, []),
        ("reservations", {"reference": "17"}, ["later"]),
        ("reservations", {"reference": "1"}, []),
    ]
    for noun, query, found in cases:
        assert api.column(f"{noun}/", "description", **query) == found, (noun, query)
    for query in ({"status": "frozen"}, {"flag": "USER_2"}, {"type": "income"}, {"book": "sales"}):
        assert api.column("accounts/", "code", **query) == ["fees"]
    assert api.column("accounts/", "code", user_data_128=9, metadata='{"a": 1}', code_prefix="f") == ["fees"]
    assert api.column("accounts/", "code", policy="external", status="open") == ["bank"]
    assert api.column("postings/", "amount", asset="JPY") == ["-12", "12"]
    assert api.column("postings/", "amount", transfer=sale.transfer_id, account="shop") == ["12.50"]
    assert api.column("postings/", "amount", consumed_by=sale.transfer_id) == ["100.00"]
    assert api.column("postings/", "amount", hold=hold.id, status="reserved") == ["2.00"]
    assert api.column("postings/", "amount", account="shop", status="active") == ["1.00"]


@pytest.mark.on("postgresql")
def test_the_number_of_queries_does_not_grow_with_the_page(books, api, ana):
    ledger, wallet = books.ledger, books.ledger.account("wallet:ana")
    # Even the shortest page then has a limit, whose asset takes one query.
    ledger.update_account("fees", ceilings={"USD": 5})
    for n in range(4):
        code = ledger.create_asset(f"A{n}", n).code
        book = ledger.create_book(f"b{n}", assets=[code, "USD"], accounts=["wallet:ana", "shop", "bank"])
        ledger.create_account(f"wallet:ana:{n}", book=book, ceilings={code: 5})
        ledger.update_account(wallet, book=book, ceilings={code: 50})
        ledger.deposit(wallet, code, 9, external="bank", book=book)
        ledger.reverse(books.pay("wallet:ana", "shop", "1.00", book=book))
        ledger.hold(wallet, code, 1, authority="shop", book=book)
        ledger.finalize(ledger.reserve(TransferBuilder().pay(wallet, "shop", code, 1).build()))
        ledger.run_saga([PayStep("wallet:ana", "shop", "USD", 1)])
        ledger.close_period(date(2025, 1, n + 1))
    # And a reversal, for which a scope looks at who paid the original.
    ledger.reverse(books.pay("wallet:ana", "shop", "1.00"))
    ledger.events(0, 1000)

    def queries(call):
        with CaptureQueriesContext(connections["default"]) as made:
            rows = done(call())["results"]
        return len(made), len(rows)

    own = ["assets", "books", "accounts", "transfers", "holds", "reservations", "postings", "events"]
    own += [f"accounts/{wallet.id}/{part}" for part in ("versions", "postings")]
    for user, paths in ((api, [*own, "sagas", "periods"]), (ana, own)):
        for path in (*(f"{path}/?" for path in paths), f"accounts/{wallet.id}/statement/?asset=USD&"):
            few, many = (queries(lambda: user.get(f"{path}limit={n}")) for n in (3, 100))  # noqa: B023
            assert (few[0], few[1] < many[1]) == (many[0], True), path
    batches = [{"transfers": [payment("wallet:ana", "shop", "0.01")] * n} for n in (2, 2, 40)]
    _, few, many = (queries(lambda: ana.post("transfers/batch/", batch)) for batch in batches)  # noqa: B023
    assert few[0] == many[0]


def test_the_feed_is_followed_without_a_gap(books, api):
    first = api.read("events/", limit=4)
    rest = api.read(first["next"])
    assert [event["seq"] for event in first["results"] + rest["results"]] == [1, 2, 3, 4, 5, 6]
    assert (rest["after"], rest["next"]) == (6, None)
    assert api.read("events/", after=6) == {"after": 6, "next": None, "results": []}
    paid = books.pay("wallet:ana", "shop", "1.00").transfer_id
    assert [payload["transfer"] for payload in api.column("events/", "payload", after=6)] == [paid]
