"""What a request is made of, what identifies it, and the form in which it is stored. Stored keys depend on these."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, timezone
from hashlib import sha256
from types import SimpleNamespace
from uuid import UUID

import pytest

from kuatia_ledger import (
    ISSUANCE,
    Balance,
    Details,
    Envelope,
    Expect,
    Intent,
    Line,
    NewPosting,
    PostingId,
    Snapshot,
    TransferBuilder,
    UpTo,
)
from kuatia_ledger.core import deadlines, handmade, keys, names, refunds, reservations
from kuatia_ledger.core.intent import checked_intent
from kuatia_ledger.core.slices import Purse

from .world import DIRECTORY, ID, NOW, USD, having, ids, lines, pay

new = TransferBuilder
HAS_ONE = Expect("Ana", "USD", equals=1)
DETAILS = {
    "key": "k",
    "book": "SALES",
    "description": "d",
    "reference": "r",
    "effective_at": NOW,
    "metadata": {"b": 1, "a": "é"},
    "user_data": (1, 2, 3),
    "actor": "me",
    "only_if": [HAS_ONE],
}
ENVELOPE = Envelope(
    ids(1, 0),
    (NewPosting("ANA", "usd", 5, "ANA"),),
    (Line("ANA", "usd", 5, "m"),),
    (Snapshot("ANA", ID),),
    nonce=b"n",
)
KEYED = replace(ENVELOPE, details=Details(key="k"), nonce=b"", scope="s")


def elaborate(agreed=None):
    builder = new().fill("Bank", ["Jar"], "USD", 2).deposit("Ana", "USD", 5, external="Bank", memo="m")
    sources = [UpTo("Ana", 3, balance=1), UpTo("Luis", 0), "Card"]
    intent = builder.draw(sources, "Shop", "USD", 4, partial=True, memo="n").build(**DETAILS)
    fill, draw = intent.splits
    return replace(intent, splits=(fill, draw._replace(agreed=agreed))) if agreed else intent


def as_stored(value):
    return json.loads(json.dumps(value))


@pytest.mark.parametrize("memo", [{}, {"memo": "m"}])
@pytest.mark.parametrize(
    ("add", "made", "payers", "offsets"),
    [
        (lambda b, m: b.pay("ana", "luis", "USD", 5, **m), lines(ana=-5, luis=5), (None, "ana"), ()),
        (lambda b, m: b.movement("ana", "luis", "USD", 5, **m), lines(ana=-5, luis=5), (None, "ana"), ()),
        (
            lambda b, m: b.withdraw("ana", "USD", 5, external="bank", **m),
            lines(ana=-5, bank=5),
            (None, "ana"),
            (),
        ),
        (
            lambda b, m: b.deposit("ana", "USD", 5, external="bank", **m),
            lines(bank=-5, ana=5),
            (None, "bank"),
            lines(bank=-5),
        ),
        (
            lambda b, m: b.debit("ana", "USD", 5, **m).credit("luis", "USD", 5, **m),
            lines(ana=-5, luis=5),
            (None, None),
            (),
        ),
        (
            lambda b, m: b.exchange("ana", sell=("USD", 5), buy=("EUR", 4), via="bank", **m),
            lines(ana=-5, bank=5) + lines("EUR", bank=-4, ana=4),
            (None, "ana", None, "bank"),
            (),
        ),
    ],
)
def test_the_lines_that_each_call_of_the_builder_adds(add, made, payers, offsets, memo):
    assert add(new(), memo).build() == Intent(tuple(line._replace(**memo) for line in made), payers, offsets)


@pytest.mark.parametrize(
    "add",
    [
        lambda one, other, asset: new().pay(one, other, asset, 1),
        lambda one, other, asset: new().debit(one, asset, 1).credit(other, "USD", 1),
        lambda one, other, asset: new().debit(one, "USD", 1).credit(other, asset, 1),
        lambda one, other, asset: new().draw([one], other, asset, 1),
        lambda one, other, asset: new().fill(one, [other], asset, 1),
    ],
)
def test_an_intent_remembers_the_objects_that_it_was_given(add):
    """So that a ledger can refuse those of another."""
    given = [SimpleNamespace(code=code) for code in ("a", "b", "USD")]
    rows = add(*given).build()._rows
    rows += tuple(row for each in rows if isinstance(each, UpTo) for row in each._rows)
    assert all(one in rows for one in given)


def test_so_it_does_for_an_offset_a_book_and_a_condition():
    payer, payee, asset, book = (SimpleNamespace(code=code, name=code) for code in ("a", "A", "USD", "sales"))
    assert pay("a", "b", 1).movement(payer, payee, asset, -1).build()._rows == (payer, payee, asset, None)
    assert pay("a", "b", 1).build(book=book)._rows == (book,)
    assert pay("a", "b", 1).build(only_if=HAS_ONE)._rows == (None, HAS_ONE)
    assert pay("a", "b", 1).build()._rows == ()


def test_an_intent_that_was_altered_by_hand_is_built_again_with_its_splits_in_order():
    builder = new().draw(["a"], "b", "USD", 1).pay("a", "b", "USD", 1).pay("b", "a", "USD", 1)
    for intent in (elaborate((3, 0, 1)), built := builder.fill("a", ["b"], "USD", 1).build()):
        assert checked_intent(replace(intent, splits=intent.splits[::-1])) == intent
    assert checked_intent(built) is built


def test_a_call_overrides_an_intents_details_but_adds_to_its_conditions():
    other = Expect("luis", "USD", equals=0)
    amended = handmade.amended(elaborate(), {"key": "k", "book": None, "reference": "x", "only_if": [other]})
    assert amended.details == replace(elaborate().details, reference="x", only_if=(HAS_ONE, other))


def test_details_have_one_form_however_they_were_given():
    when = datetime(2026, 1, 1, 3, 0, 0, 1_999, tzinfo=timezone(timedelta(hours=3)))
    details = Details.of(
        key=UUID(int=1), reference=7, effective_at=when, metadata={"b": (1,), "a": "é"}, actor=None
    )
    instant = datetime(2026, 1, 1, 0, 0, 0, 1_000, tzinfo=UTC)
    assert details == Details(str(UUID(int=1)), None, "", "7", instant, '{"a":"é","b":[1]}')
    assert details.effective_at.tzinfo is UTC
    assert Details.of() == Details.of(user_data=()) == Details()
    assert Details.of(actor=SimpleNamespace(get_username=lambda: "me")).actor == "me"


def test_an_object_and_its_code_make_the_same_request():
    ana = SimpleNamespace(code="Ana")
    assert (Expect(ana, "USD", equals=1), UpTo(ana)) == (HAS_ONE, UpTo("Ana"))
    assert names.fold(" É\u200cX ") == "éx"


def test_an_envelope_has_one_form_however_it_was_given():
    assert handmade.checked_envelope(replace(ENVELOPE, scope="x"), "s") == ENVELOPE
    shouted = replace(KEYED, nonce=b"n", consumes=[PostingId(ID.upper(), 1), PostingId(ID, 0)])
    assert handmade.checked_envelope(shouted, "s") == KEYED
    assert handmade.respelled_envelope(
        replace(ENVELOPE, details=Details(book="SALES")), DIRECTORY
    ) == replace(
        ENVELOPE,
        creates=(NewPosting("ana", "USD", 5, "ana"),),
        lines=(Line("ana", "USD", 5, "m"),),
        snapshots=(Snapshot("ana", ID),),
        details=Details(book="sales"),
    )


def test_an_envelope_without_lines_gets_its_debits_and_then_its_credits_by_account():
    creates = [
        NewPosting(code, "USD", n) for code, n in {"shop": 1, "loan": -1, "ana": 2, "bank": -2}.items()
    ]
    made = handmade.with_lines(Envelope(creates=creates), having())
    assert made.lines == lines(bank=-2, loan=-1, ana=2, shop=1)


@pytest.mark.parametrize("agreed", [None, (3, 0, 1)])
def test_the_fingerprint_of_an_intent(agreed):
    request = (
        '[1,"commit",{"book":"sales","description":"d","effective_at":"2026-06-01T00:00:00+00:00",'
        '"lines":[["bank","usd",-5,"m"],["ana","usd",5,"m"]],'
        r'"metadata":"{\"a\":\"\u00e9\",\"b\":1}","offsets":[["bank","usd",-5,""]],'
        '"only_if":[{"account":"ana","asset":"usd","available":false,"equals":1}],"reference":"r",'
        '"splits":[[false,[["jar",null,null]],"bank","usd",2,false,"",0,[]],'
        '[true,[["ana",3,1],["luis",0,null],["card",null,null]],"shop","usd",4,true,"n",2,[]]],'
        '"user_data":[1,2,3]}]'
    )
    key = keys.request_key("s", "k", "commit", keys.intent_arguments(elaborate(agreed)))
    assert (key.text, key.fingerprint) == ("k", sha256(request.encode()).hexdigest()[:32])


def test_what_identifies_an_envelope_a_deadline_a_refund_and_a_step():
    assert as_stored(keys.envelope_arguments(ENVELOPE)) == {
        "consumes": [[ID, 0], [ID, 1]],
        "creates": [["ana", "usd", 5, "ana"]],
        "lines": [["ana", "usd", 5, "m"]],
        "snapshots": [["ana", ID]],
    }
    assert deadlines.deadline_arguments(NOW) == {"expires_at": "2026-06-01T00:00:00+00:00"}
    assert refunds.receivers_of("last") == refunds.LAST == "last"
    assert deadlines.deadline_arguments(timedelta(seconds=1)) == {"expires_in": 1_000_000}
    assert (keys.SAGA_SCOPE, *keys.BUILT_IN_STEPS) == (
        "saga",
        "kuatia.pay",
        "kuatia.deposit",
        "kuatia.withdraw",
    )


def test_only_a_batchs_nonce_records_a_key():
    key = keys.request_key("s", "k", "batch", [])
    nonce = keys.batch_nonce(key, bytes(16))
    assert nonce == b"batch" + bytes.fromhex(key.digest) + bytes(16)
    assert [keys.batch_of(each) for each in (nonce, nonce[:32], bytes(37))] == [key.digest, None, None]


def test_what_identifies_a_block():
    purse = Purse()
    purse.open = True
    money = purse.draw("Ana", USD, 10, sweep=False, memo="m")
    money.take(1).transfer_to("Luis")
    half, other = money.split(2, 1)
    half.burn(memo="b")
    other.burn()
    purse.draw("Jar", USD, 0, sweep=True, memo="")
    purse.set_aside("Ana", USD, 4, "Shop", "request")
    assert as_stored(purse.script) == [
        ["money", "ana", "usd", 10, "m"],
        ["take", 0, 1],
        ["transfer", 1, "luis", ""],
        ["split", 0, [2, 1]],
        ["transfer", 2, ISSUANCE, "b"],
        ["transfer", 3, ISSUANCE, ""],
        ["money", "jar", "usd", None, ""],
        ["hold", "request"],
    ]
    assert purse.payees == ["Luis", ISSUANCE, ISSUANCE]
    assert [purse.moved(code, USD) for code in ("ana", "shop")] == [Balance(-14, -14), Balance(4, 0)]


@pytest.mark.parametrize(
    "request_", [elaborate((3, 0, 1)), pay("a", "b", 1).build(effective_at=date(2026, 1, 1)), ENVELOPE, KEYED]
)
def test_a_stored_request_reads_back_the_same(request_):
    assert reservations.from_json(as_stored(reservations.to_json(request_)), "s") == request_


def test_a_plain_request_is_stored_with_nothing_that_an_earlier_release_would_not_know():
    assert as_stored(reservations.to_json(pay("a", "b", 1).build())) == {
        "version": 1,
        "lines": [["a", "USD", -1, ""], ["b", "USD", 1, ""]],
        "payers": [None, "a"],
        "offsets": [],
        "details": dict.fromkeys(("key", "book", "effective_at", "user_data"))
        | {"description": "", "reference": "", "actor": "", "metadata": {}},
    }
