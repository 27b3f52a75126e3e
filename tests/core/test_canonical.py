"""Golden vectors, spelled out field by field as docs/format.md gives them. Stored ledgers depend on every byte."""

from dataclasses import fields, replace
from datetime import UTC, date, datetime
from hashlib import sha256

from kuatia_ledger import (
    AccountType,
    Details,
    Envelope,
    Kind,
    Line,
    NewPosting,
    Policy,
    PostingId,
    Snapshot,
    TransferBuilder,
    UserData,
)
from kuatia_ledger.core import canonical
from kuatia_ledger.core.accounts import AccountState
from kuatia_ledger.core.envelope import Refund, Share
from kuatia_ledger.core.keys import intent_arguments, request_key

AT = datetime(2026, 1, 1, 0, 0, 0, 1000, tzinfo=UTC)
DETAILS = Details.of(
    key="k",
    book="b",
    description="é",
    reference="r",
    effective_at=AT,
    metadata={"z": [1], "a": None},
    user_data=(1, 2, 3),
    actor="me",
)
FULL = Envelope(
    [PostingId("bb" * 32, 0), PostingId("aa" * 32, 1)],
    [NewPosting("b", "U", 5, "a"), NewPosting("a", "U", -2)],
    [Line("a", "U", -5, "m")],
    [Snapshot("a", "cc" * 32)],
    DETAILS,
    scope="s",
    kind=Kind.REVERSAL,
    reason="why",
    reverses="dd" * 32,
    hold=7,
)


def test_the_bytes_of_a_full_envelope():
    expected = f"""
        01  00000008 726576657273616c
        00000002  {"aa" * 32} 00000001  {"bb" * 32} 00000000
        00000002  00000001 62  00000001 55  {5:032x}  01 00000001 61
                  00000001 61  00000001 55  {"ff" * 15}fe  00
        00000001  00000001 61  00000001 55  {"ff" * 15}fb  00000001 6d
        00000001  00000001 61  {"cc" * 32}
        01 00000001 62
        01 00000001 73 00000001 6b
        01 0000019b76daa801
        00000002 c3a9  00000001 72  00000003 776879  00000002 6d65
        {1:032x} {2:016x} {3:08x}
        00000012 {b'{"a":null,"z":[1]}'.hex()}
        01 {"dd" * 32}  01 0000000000000007"""
    assert canonical.envelope_bytes(FULL) == bytes.fromhex(expected)
    assert canonical.transfer_id(FULL) == sha256(sha256(bytes.fromhex(expected)).digest()).hexdigest()
    assert canonical.transfer_id(FULL) == "51f104fd052e1ce5ca67645529fe7b378c8ec15cd6d163e1a93cebe0644b873b"


def test_the_bytes_of_a_bare_envelope():
    expected = f"""
        01  00000007 7061796d656e74  {"00000000" * 4}  00  00 00000001 09  00
        {"00000000" * 4}  {"00" * 28}  00000002 7b7d  00  00"""
    assert canonical.envelope_bytes(Envelope(nonce=b"\x09")) == bytes.fromhex(expected)


def test_the_bytes_of_a_refund():
    link = Refund("ee" * 32, [Share("b", "U", 4), Share("a", "U", 1)])
    expected = f"""
        01  00000006 726566756e64  {"00000000" * 4}  00  00 00000001 09  00
        {"00000000" * 4}  {"00" * 28}  00000002 7b7d  00  00
        {"ee" * 32}
        00000002  00000001 62  00000001 55  {4:032x}
                  00000001 61  00000001 55  {1:032x}"""
    refund = Envelope(nonce=b"\x09", kind=Kind.REFUND, refund=link)
    assert canonical.envelope_bytes(refund) == bytes.fromhex(expected)


def test_every_field_changes_the_id():
    other = Envelope(refund=Refund("ee" * 32, []))
    variants = [
        replace(FULL, **{f.name: getattr(other, f.name)}) for f in fields(Envelope) if f.name != "nonce"
    ]
    # Conditions belong to the request, and are not stored.
    stored = [f for f in fields(Details) if f.name != "only_if"]
    variants += [replace(FULL, details=replace(DETAILS, **{f.name: f.default})) for f in stored]
    assert len({canonical.transfer_id(envelope) for envelope in [FULL, *variants]}) == len(variants) + 1


def test_the_bytes_of_an_account_version():
    account = AccountState(
        9,
        "a",
        2,
        "n",
        AccountType.INCOME,
        Policy.SYSTEM,
        257,
        None,
        {},
        {"V": 2, "U": 1},
        UserData(0, 0, 1),
        "{}",
    )
    expected = f"""
        01 00000007 6163636f756e74  0000000000000009 00000002  00000001 61  00000001 6e
        01 00000006 696e636f6d65  00000006 73797374656d  00000101  00
        00000000  00000002 00000001 55 {1:032x} 00000001 56 {2:032x}
        {1:056x}  00000002 7b7d"""
    assert canonical.account_bytes(account) == bytes.fromhex(expected)
    assert canonical.account_hash(account) == sha256(sha256(bytes.fromhex(expected)).digest()).hexdigest()


def test_the_bytes_of_an_event():
    arguments = "ee" * 32, 3, "a.b", AT, {"version": 1}
    expected = f"""
        01  00000005 6576656e74  {"ee" * 32}  {3:016x}  00000003 612e62  0000019b76daa801
        0000000d 7b2276657273696f6e223a317d"""
    assert canonical.event_bytes(*arguments) == bytes.fromhex(expected)
    assert canonical.event_hash(*arguments) == sha256(sha256(bytes.fromhex(expected)).digest()).hexdigest()


def test_the_digest_and_fingerprint_of_a_key():
    intent = (
        TransferBuilder()
        .pay("Ana", "Zoë", "USD", 5)
        .build(key="k", effective_at=date(2026, 1, 1), actor="me")
    )
    key = request_key("s", "k", "commit", intent_arguments(intent))
    request = (
        rb'[1,"commit",{"effective_at":"2026-01-01","lines":[["ana","usd",-5,""],["zo\u00eb","usd",5,""]]}]'
    )
    assert (key.digest, key.fingerprint) == (
        sha256(b"s\x00k").hexdigest()[:32],
        sha256(request).hexdigest()[:32],
    )


def test_an_accounts_book_is_hashed_and_an_events_text_is_not_escaped():
    account = AccountState(1, "a")
    assert canonical.account_hash(account) != canonical.account_hash(replace(account, book="b"))
    assert canonical.event_body({"b": "é", "a": 1}) == '{"a":1,"b":"é"}'


def test_an_instant_is_its_milliseconds_since_1970():
    assert (canonical.milliseconds(AT), canonical.instant_at(0x19B76DAA801)) == (0x19B76DAA801, AT)


def test_an_instant_before_1970_is_negative():
    early = Envelope(details=Details.of(effective_at=datetime(1969, 12, 31, 23, 59, 59, tzinfo=UTC)))
    assert bytes.fromhex("01 fffffffffffffc18") in canonical.envelope_bytes(early)
