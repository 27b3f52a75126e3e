"""Each refusal of the core, with the field and the facts that a caller's program reads, and the limit at its edge."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest

from kuatia_ledger import (
    ISSUANCE,
    Balance,
    Details,
    Envelope,
    Expect,
    HoldStatus,
    Intent,
    Kind,
    NewPosting,
    PostingId,
    PostingStatus,
    Snapshot,
    TransferBuilder,
    UpTo,
    errors,
)
from kuatia_ledger.core import (
    amounts,
    closings,
    deadlines,
    details,
    exchanges,
    handmade,
    holds,
    lifecycle,
    limits,
    names,
    refunds,
    reservations,
    reversal,
    sharing,
)
from kuatia_ledger.core.assets import checked_asset
from kuatia_ledger.core.conditions import conditions_of
from kuatia_ledger.core.details import json_object, whole_day
from kuatia_ledger.core.envelope import Share
from kuatia_ledger.core.intent import checked_intent
from kuatia_ledger.core.keys import Key
from kuatia_ledger.core.shortfalls import Funds
from kuatia_ledger.core.slices import Purse
from kuatia_ledger.core.validate import validate

from .world import (
    ACCOUNTS,
    ASSETS,
    DIRECTORY,
    ID,
    NOW,
    OPEN_FROM,
    USD,
    drafted,
    having,
    ids,
    lines,
    original,
    pay,
    resolved,
    usd,
)

new = TransferBuilder
TICK, CENTURY = timedelta(milliseconds=1), timedelta(days=36_500)
CENTS = {"asset": "USD", "decimals": 2}
HOLD = holds.HoldState(7, "ana", USD, 20)
SALE = refunds.by_asset(original(*lines(ana=-10, shop=10)), ())
SHARED = refunds.by_asset(original(*lines(ana=-6, luis=-4, shop=10)), ())["USD"]
CROWDED = refunds.by_asset(
    original(*lines(ana=-1, luis=-1, shop=2), *lines("EUR", ana=1, luis=1, shop=-2)), ()
)
DRAW = new().draw(["ana", UpTo("luis", 4)], "shop", "USD", 10).build()


def refused(call, kind, /, field=None, says="", **facts):
    """`says` is a part of the message that carries a figure or a name."""
    return pytest.param(call, kind, field, says, facts, id=f"{kind.code}-{field}")


def invalid(call, field, says=""):
    return refused(call, errors.InvalidValue, field, says)


def bad_amount(call, field="amount", says=""):
    return refused(call, errors.InvalidAmount, field, says)


def too_many(call, field, limit):
    return refused(call, errors.LimitExceeded, field, size=limit + 1, limit=limit)


def short(call, account, available, required, shortfall, floor=0, kind=errors.InsufficientFunds, **more):
    figures = {"available": available, "required": required, "shortfall": shortfall, "floor": floor}
    return refused(call, kind, **{"field": "amount"} | more, account=account, **CENTS, **figures)


def exceeded(call, field, says, remaining, requested, **whose):
    figures = {"remaining": remaining, "requested": requested}
    return refused(call, errors.RefundExceeded, field, says, transfer_id=ID, **CENTS, **figures, **whose)


def commit(builder, state=None, **details):
    state = state or having(ana=[40])
    validate(resolved(builder, state, **details), state)


def reserve(builder, state):
    reservations.require_reservable(resolved(builder, state), state)


def place(hold, **details):
    holds.opening(hold, holds.opening_draft(hold, Details(**details)), having(**{hold.payer: [20]}), scope="")


def by_hand(*creates, **rest):
    """Ana's second posting is reserved, and the card is already below its floor."""
    state = having(ana=[10, 10], card=[-60])
    state.postings[PostingId(ID, 1)] = state.postings[PostingId(ID, 1)]._replace(
        status=PostingStatus.RESERVED
    )
    validate(Envelope(creates=[NewPosting(code, "USD", amount) for code, amount in creates], **rest), state)


def checked(**fields):
    return handmade.checked_envelope(Envelope(**fields), "s")


def account(**settings):
    return lifecycle.opened(1, "new", settings, DIRECTORY)


def with_room(count, part="_lines"):
    """A builder that can take just this many more."""
    builder = new()
    getattr(builder, part).extend(lines(ana=1) * (limits.LINES - count))
    return builder


def swap(builder, account="ana", **changes):
    return builder.exchange(account, **{"sell": ("USD", 1), "buy": ("EUR", 1), "via": "bank"} | changes)


def in_hand(amount=10):
    purse = Purse()
    purse.open = True
    return purse.draw("ana", USD, amount, sweep=False, memo="")


def agreeing(*parts):
    return replace(DRAW, splits=(DRAW.splits[0]._replace(agreed=parts),))


def work_out(intent, set_aside=(), **postings):
    state = having(**postings)
    state.set_aside.update(set_aside)
    sharing.require_conditions(intent.details.only_if, state)
    return sharing.worked_out(intent, state)


def expecting(*conditions):
    return pay("bank", "shop", 1).build(only_if=conditions)


def nested(levels, wrap):
    return wrap(nested(levels - 1, wrap)) if levels else 0


REFUSALS = [
    # Amounts, assets, texts and dates
    bad_amount(lambda: amounts.whole(1.0), says="not float"),
    bad_amount(lambda: amounts.positive(0)),
    bad_amount(lambda: amounts.parse_amount(1.5, 2), says="not float"),
    bad_amount(lambda: amounts.parse_amount("1,5", 2), says="'1,5'"),
    bad_amount(
        lambda: amounts.parse_amount("1.005", 2, "USD"), says="1.005 has more decimals than the 2 of USD"
    ),
    *(bad_amount(lambda n=n: amounts.format_amount(n, 2), says=type(n).__name__) for n in (1.0, True)),
    bad_amount(lambda: amounts.apportion(1, [0]), "weights"),
    refused(lambda: amounts.whole(10**38, "floors"), errors.LimitExceeded, "floors"),
    refused(lambda: amounts.parse_amount("1" + "0" * 38, 0), errors.LimitExceeded, "amount"),
    too_many(lambda: checked_asset(USD._replace(code="U" * 25)), "code", 24),
    invalid(lambda: checked_asset(USD._replace(code="U S")), "code"),
    invalid(lambda: checked_asset(USD._replace(decimals=31)), "decimals"),
    invalid(lambda: checked_asset(USD._replace(name=1)), "name"),
    bad_amount(lambda: checked_asset(USD._replace(unit=0)), "unit"),
    invalid(lambda: limits.require_page_size(0, "rows"), "limit"),
    too_many(lambda: limits.require_page_size(10_001, "rows"), "limit", 10_000),
    invalid(lambda: names.new_code(" "), "code"),
    invalid(lambda: names.new_code("a\tb"), "code"),
    invalid(lambda: names.reason_of("\x00"), "reason"),
    too_many(lambda: names.new_code("\ufdfa" * 60 + "a" * 21), "code", 2_000),
    too_many(lambda: names.code_of("a" * 256, "payer"), "payer", 255),
    *(
        invalid(lambda name=name: Details.of(**{name: 1.5}), name)
        for name in ("key", "book", "description", "reference", "metadata", "user_data", "actor", "only_if")
    ),
    invalid(lambda: Details.of(key=""), "key"),
    invalid(lambda: Details.of(reference=2**799), "reference"),
    *(
        invalid(lambda data=data: Details.of(user_data=data), "user_data")
        for data in ((-1,), (2**128,), (0, 2**64), (0, 0, 2**32), (0, 0, 0, 0))
    ),
    *(
        invalid(lambda given=given: json_object(given), "metadata")
        for given in ({"a": 1.5}, {1: 1}, {"\x00": 1})
    ),
    refused(lambda: json_object({"a": 2**1024}), errors.LimitExceeded, "metadata"),
    too_many(lambda: json_object({"a": "b" * 16_377}), "metadata", 16_384),
    too_many(lambda: json_object({"a": [0] * 20_000}), "metadata", 16_384),
    too_many(lambda: json_object({"a": nested(8, lambda inner: [inner])}), "metadata", 8),
    too_many(lambda: json_object(nested(9, lambda inner: {"a": inner})), "metadata", 8),
    *(
        refused(lambda when=when: Details.of(effective_at=when), errors.InvalidDate, "effective_at")
        for when in ("today", date(100, 12, 31), date(9_000, 1, 1), NOW.replace(tzinfo=None))
    ),
    *(refused(lambda when=when: whole_day(when, "end"), errors.InvalidDate, "end") for when in (NOW, None)),
    invalid(lambda: deadlines.deadline_of(TICK, NOW), "expires_at"),
    invalid(lambda: deadlines.deadline_of(CENTURY + TICK, None), "expires_in"),
    refused(lambda: deadlines.deadline_of(None, NOW.replace(year=9_000)), errors.InvalidDate, "expires_at"),
    refused(lambda: deadlines.instant_of(NOW, NOW), errors.InvalidDate, "expires_at"),
    refused(lambda: Key("k", "d", "f").require_same_request("g"), errors.IdempotencyConflict, "key", key="k"),
    # The builder
    invalid(lambda: pay(1, "luis", 1), "payer"),
    invalid(lambda: pay("ana", 1, 1), "payee"),
    invalid(lambda: pay("ana", "luis", 1, asset=1), "asset"),
    invalid(lambda: new().pay("ana", "luis", "USD", 1, memo=1), "memo"),
    refused(lambda: pay("ana", "ANA", 1), errors.SelfPayment, "payee", account="ana"),
    bad_amount(lambda: new().movement("ana", "ana", "USD", 0)),
    invalid(lambda: new().movement(1, "ana", "USD", -1), "payer"),
    invalid(lambda: new().movement("ana", 1, "USD", -1), "payee"),
    invalid(lambda: new().movement("ana", "ana", 1, -1), "asset"),
    invalid(lambda: new().debit(1, "USD", 1), "account"),
    invalid(lambda: new().debit("ana", 1, 1), "asset"),
    invalid(lambda: new().debit("ana", "USD", 1, memo=1), "memo"),
    *(invalid(lambda side=side: swap(new(), **{side: (1, 1)}), side) for side in ("sell", "buy")),
    *(invalid(lambda name=name: swap(new(), **{name: 1}), name) for name in ("account", "via", "to", "sell")),
    refused(lambda: swap(new(), via="ana"), errors.SelfPayment, "via", account="ana"),
    too_many(lambda: swap(with_room(3)), "lines", 10_000),
    refused(lambda: swap(with_room(1)), errors.LimitExceeded, "lines", size=10_003, limit=10_000),
    too_many(lambda: with_room(0).credit("ana", "USD", 1), "lines", 10_000),
    too_many(lambda: with_room(0, "_offsets").movement("ana", "ana", "USD", -1), "offsets", 10_000),
    too_many(lambda: with_room(2).draw(["ana", "luis"], "shop", "USD", 1), "lines", 10_000),
    too_many(lambda: new().draw(["ana"] * 1_001, "shop", "USD", 1), "sources", 1_000),
    *(
        invalid(lambda given=given: new().draw(given, "shop", "USD", 1), "sources")
        for given in ([], {"a"}, {"a": 1})
    ),
    invalid(lambda: new().draw(["ana"], 1, "USD", 1), "payee"),
    invalid(lambda: new().draw(["ana"], "shop", 1, 1), "asset"),
    invalid(lambda: new().draw(["ana"], "shop", "USD", 1, partial=1), "partial"),
    invalid(lambda: new().draw(["ana"], "shop", "USD", 1, memo=1), "memo"),
    refused(lambda: new().fill("ana", ["ANA"], "USD", 1), errors.SelfPayment, "payer", account="ana"),
    bad_amount(lambda: UpTo("ana", -1)),
    invalid(lambda: UpTo(1), "account"),
    invalid(lambda: Expect("ana", "USD"), "only_if"),
    invalid(lambda: Expect("ana", "USD", equals=1, available=1), "available"),
    invalid(lambda: Expect(1, "USD", equals=1), "account"),
    invalid(lambda: Expect("ana", 1, equals=1), "asset"),
    too_many(lambda: conditions_of([Expect("ana", "USD", equals=1)] * 1_001), "only_if", 1_000),
    # What is put together by hand
    *(
        invalid(lambda intent=intent: checked_intent(intent), "intent")
        for intent in (
            agreeing(6, 5),
            agreeing(-1, 4),
            agreeing(6),
            Intent((), (), splits=(DRAW.splits[0]._replace(at=1),)),
        )
    ),
    invalid(lambda: handmade.amended(pay("ana", "luis", 1).build(key="a"), {"key": "b"}), "key"),
    invalid(lambda: handmade.checked_envelope(None, "s"), "envelope"),
    invalid(lambda: checked(nonce=bytes(33)), "nonce"),
    *(invalid(lambda name=name: checked(**{name: 1}), name) for name in ("lines", "creates", "snapshots")),
    invalid(lambda: checked(consumes=ids(2**20)), "consumes"),
    invalid(lambda: checked(snapshots=[Snapshot(1, ID)]), "account"),
    invalid(lambda: checked(snapshots=[Snapshot("ana", "ab")]), "snapshots"),
    *(
        invalid(lambda name=name: checked(creates=[NewPosting("ana", "USD", 1)._replace(**{name: 1})]), name)
        for name in ("account", "asset", "payer")
    ),
    # Validation
    refused(lambda: DIRECTORY.account("x"), errors.UnknownAccount, "account", account="x"),
    refused(lambda: DIRECTORY.asset("x"), errors.UnknownAsset, "asset", asset="x"),
    refused(lambda: DIRECTORY.book("x"), errors.UnknownBook, "book", book="x"),
    refused(by_hand, errors.EmptyTransfer),
    too_many(lambda: validate(Envelope(creates=range(2**20 + 1)), having()), "creates", 2**20),
    bad_amount(lambda: by_hand(("ana", 0))),
    refused(lambda: by_hand(consumes=ids(9)), errors.UnknownPosting, transfer_id=ID, position=9),
    refused(
        lambda: by_hand(consumes=ids(1)),
        errors.PostingUnavailable,
        account="ana",
        status="reserved",
        transfer_id=ID,
        position=1,
    ),
    refused(
        lambda: by_hand(("ana", 1), snapshots=[Snapshot("ana", ID)]),
        errors.AccountVersionMismatch,
        account="ana",
        version=1,
    ),
    refused(
        lambda: by_hand(("ana", 1)),
        errors.Unbalanced,
        None,
        "credits exceed debits by 0.01",
        **CENTS,
        difference=1,
    ),
    refused(
        lambda: drafted(new().debit("ana", "USD", 1)),
        errors.Unbalanced,
        None,
        "debits exceed credits by 0.01",
        **CENTS,
        difference=-1,
    ),
    refused(lambda: by_hand(lines=lines(ana=-1, luis=1)), errors.LinesMismatch, account="ana", asset="USD"),
    refused(
        lambda: by_hand(("ana", -1), ("luis", 1), lines=lines(ana=-1, luis=1)),
        errors.NegativePosting,
        account="ana",
        asset="USD",
    ),
    refused(lambda: commit(pay("gone", "ana", 1)), errors.AccountClosed, account="gone"),
    refused(lambda: commit(pay("ana", "frozen", 1)), errors.AccountFrozen, None, "frozen;", account="frozen"),
    refused(
        lambda: commit(pay("paused", "ana", 1)), errors.AccountFrozen, None, "for debits", account="paused"
    ),
    refused(
        lambda: commit(pay("ana", "shop", 1), book="sales"),
        errors.BookViolation,
        "book",
        book="sales",
        account="shop",
    ),
    refused(
        lambda: commit(pay("ana", "luis", 1, "EUR"), book="sales"),
        errors.BookViolation,
        "book",
        book="sales",
        asset="EUR",
    ),
    short(
        lambda: commit(pay("ana", "luis", 41)),
        "ana",
        40,
        41,
        1,
        says="0.40 USD available, 0.01 USD short of 0.41",
    ),
    short(
        lambda: commit(pay("card", "luis", 61), having(card=[10])),
        "card",
        10,
        61,
        1,
        -50,
        says="floor of -0.50",
    ),
    refused(
        lambda: commit(pay("bank", "jar", 21), having(jar=[10])),
        errors.CeilingExceeded,
        "amount",
        "0.01 USD over its ceiling of 0.30",
        account="jar",
        **CENTS,
        total=10,
        ceiling=30,
        excess=1,
    ),
    refused(
        lambda: commit(pay("ana", "luis", 1), effective_at=OPEN_FROM - TICK),
        errors.PeriodClosed,
        "effective_at",
        effective_at=OPEN_FROM - TICK,
        closed_until=OPEN_FROM,
    ),
    refused(
        lambda: commit(pay("ana", "luis", 1), effective_at=NOW + timedelta(minutes=1) + TICK),
        errors.InvalidDate,
        "effective_at",
    ),
    bad_amount(lambda: drafted(pay("bank", "ana", 1).movement("ana", "ana", "USD", -1)), says="on ana"),
    short(lambda: reserve(pay("card", "luis", 61), having(card=[10])), "card", 10, 61, 1, -50),
    # Draws, fills and conditions
    too_many(lambda: work_out(replace(DRAW, lines=lines(ana=1) * 9_999), ana=[10]), "lines", 10_000),
    short(
        lambda: work_out(replace(DRAW, splits=DRAW.splits * 2), ana=[9], luis=[20]),
        "luis",
        *(4, 10, 6),
        says="ana and luis can give 0.04 USD, 0.06 USD short of 0.10",
        split=1,
        accounts=["ana", "luis"],
    ),
    short(lambda: work_out(agreeing(6, 4), ana=[5], luis=[9]), "ana", 5, 6, 1, split=0, accounts=["ana"]),
    refused(
        lambda: work_out(new().fill("bank", ["jar"], "USD", 25).build(), jar=[10]),
        errors.CeilingExceeded,
        "amount",
        "jar can take 0.20 USD",
        account="jar",
        **CENTS,
        shortfall=5,
        split=0,
        accounts=["jar"],
        total=0,
        ceiling=20,
        excess=5,
    ),
    *(
        short(
            lambda funds=funds: work_out(
                new().draw(["card"], "shop", "USD", 60).build(), usd(card=funds), card=[9]
            ),
            "card",
            *(9, 9 + awaited, awaited),
            kind=errors.FundsReserved,
        )
        for funds, awaited in ((Funds(9, overdue=5), 5), (Funds(9, tied_change=5), 1))
    ),
    *(
        refused(
            lambda name=name, bound=bound: work_out(
                expecting(
                    Expect("luis", "USD", equals=0), Expect("ANA", "usd", **{name: bound}, available=True)
                ),
                ana=[10],
            ),
            errors.ConditionFailed,
            "only_if",
            f"ana has 0.10 USD available, and not {says}",
            account="ana",
            **CENTS,
            balance=10,
            expected=bound,
            comparison=name,
            condition=1,
        )
        for name, bound, says in (("at_least", 11, "at least 0.11"), ("at_most", 9, "at most 0.09"))
    ),
    # Holds
    refused(lambda: place(HOLD._replace(payer="paused")), errors.AccountFrozen, account="paused"),
    refused(
        lambda: holds.opening_draft(HOLD._replace(authority="ana"), Details()),
        errors.SelfPayment,
        "authority",
        account="ana",
    ),
    refused(
        lambda: place(HOLD._replace(payer="shop"), book="sales"),
        errors.BookViolation,
        "book",
        book="sales",
        account="shop",
    ),
    refused(
        lambda: holds.require_capturable(HOLD._replace(status=HoldStatus.CAPTURED), NOW),
        errors.HoldCaptured,
        hold=7,
    ),
    refused(
        lambda: holds.require_capturable(HOLD._replace(status=HoldStatus.VOIDED), NOW),
        errors.HoldVoided,
        hold=7,
    ),
    refused(
        lambda: holds.require_capturable(HOLD._replace(expires_at=NOW), NOW),
        errors.HoldExpired,
        hold=7,
        expires_at=NOW,
    ),
    refused(lambda: holds.capture_lines(HOLD, [("ana", 1)]), errors.SelfPayment, "payee", account="ana"),
    refused(
        lambda: holds.capture_lines(HOLD, [("luis", 20), ("shop", 1)]),
        errors.CaptureExceedsHold,
        "amount",
        "0.20 USD left, less than 0.21",
        hold=7,
        **CENTS,
        remaining=20,
        requested=21,
    ),
    # Reversals, refunds and closing entries
    refused(
        lambda: reversal.opposite_lines(original(kind=Kind.ESCROW)),
        errors.NotReversible,
        transfer_id=ID,
        kind="escrow",
    ),
    refused(
        lambda: refunds.by_asset(original(kind=Kind.REFUND), ()),
        errors.NotRefundable,
        "transfer",
        transfer_id=ID,
        kind="refund",
    ),
    refused(SHARED.payer, errors.NotRefundable, "transfer", transfer_id=ID, asset="USD"),
    refused(lambda: refunds.in_asset(SALE, "EUR"), errors.NotRefundable, "asset", "no EUR"),
    refused(
        lambda: exchanges.unwinding({}, {}, None, None, None, ASSETS),
        errors.NotRefundable,
        "transfer",
        "no value",
    ),
    refused(
        lambda: exchanges.unwinding(CROWDED, CROWDED, "USD", 1, "last", ASSETS),
        errors.NotRefundable,
        "unwind",
        transfer_id=ID,
    ),
    bad_amount(lambda: refunds.wanted_of({})),
    bad_amount(lambda: refunds.receivers_of({"ana": 1, "ANA": 1}), "to"),
    invalid(lambda: refunds.receivers_of({1: 1}), "to"),
    invalid(lambda: refunds.receivers_of("first"), "to"),
    too_many(lambda: refunds.wanted_of(dict.fromkeys(range(10_001))), "amount", 10_000),
    too_many(lambda: refunds.lines_of([], lines(ana=1) * 10_001), "lines", 10_000),
    bad_amount(lambda: refunds.credits_of(SHARED, {"ana": 1}, 2, USD), "to", "0.01 USD, not 0.02"),
    exceeded(
        lambda: refunds.shares_of(SHARED, 11, USD),
        "amount",
        "the transfer has 0.10 USD left to refund, less than 0.11",
        10,
        11,
    ),
    exceeded(lambda: refunds.shares_of(SHARED._replace(left={"shop": 0}), None, USD), "amount", "0.00", 0, 0),
    exceeded(
        lambda: refunds.shares_of(SHARED, {"jar": 1}, USD),
        "amount",
        "jar has 0.00 USD left to refund",
        0,
        1,
        account="jar",
    ),
    exceeded(
        lambda: refunds.shares_of(SHARED._replace(left={"Shop": 1}), {"shop": 2}, USD),
        "amount",
        "Shop",
        1,
        2,
        account="Shop",
    ),
    refused(
        lambda: refunds.chargeback_lines([Share("shop", "USD", 1)], lines(ana=1), "ana", having()),
        errors.SelfPayment,
        "shortfall_to",
        account="ana",
    ),
    *(
        refused(
            lambda given=given: closings.require_closable(ID, *given),
            errors.NotAClosingEntry,
            "transfer",
            says,
            transfer_id=ID,
            **facts,
        )
        for given, says, facts in (
            ((Kind.REVERSAL, {"fees": "income"}), "mark the entry that it reverses", {}),
            ((Kind.PAYMENT, {}), "only a journal entry", {}),
            ((Kind.PAYMENT, {"fees": "income", "bank": "asset"}), "bank", {"account": "bank"}),
        )
    ),
    # Slices
    bad_amount(lambda: in_hand().take(11), says="0.11 USD from a slice of 0.10"),
    invalid(lambda: in_hand().transfer_to(1), "account"),
    invalid(lambda: in_hand(0).burn(memo=1), "memo"),
    refused(
        lambda: in_hand()._purse.require_all_used(), errors.UnconsumedSlice, None, "0.10", **CENTS, amount=10
    ),
    # An account's life
    refused(
        lambda: lifecycle.opened(1, "System:x", {}, DIRECTORY),
        errors.ReservedAccount,
        "code",
        account="System:x",
    ),
    refused(
        lambda: lifecycle.updated(lifecycle.issuance(1), {"type": None}, DIRECTORY),
        errors.ReservedAccount,
        "policy",
        account=ISSUANCE,
    ),
    refused(
        lambda: lifecycle.closed(lifecycle.issuance(1), {}, [], [], DIRECTORY),
        errors.ReservedAccount,
        account=ISSUANCE,
    ),
    refused(lambda: lifecycle.unfrozen(ACCOUNTS["ana"]), errors.AccountNotFrozen, account="ana"),
    refused(lambda: lifecycle.frozen(ACCOUNTS["gone"]), errors.AccountClosed, account="gone"),
    refused(
        lambda: lifecycle.closed(
            ACCOUNTS["ana"], {"USD": Balance(5, 3), "EUR": Balance(1, 1)}, [7], [8], DIRECTORY
        ),
        errors.AccountNotEmpty,
        says="0.05 USD (0.02 USD reserved), 0.01 EUR, open hold 7, unfinished saga 8",
        account="ana",
        assets=["USD", "EUR"],
        holds=[7],
        sagas=[8],
    ),
    short(
        lambda: lifecycle.require_no_debt(ACCOUNTS["card"], {"USD": Balance(0, -1)}, DIRECTORY),
        "card",
        *(-1, 0, 1),
        field="policy",
        says="owes 0.01",
    ),
    *(
        invalid(lambda name=name: account(**{name: 1.5}), name)
        for name in ("name", "type", "policy", "flags", "book", "floors", "user_data", "metadata", "colour")
    ),
    invalid(lambda: account(flags=False), "flags"),
    invalid(lambda: lifecycle.updated(ACCOUNTS["frozen"], {"flags": "0"}, DIRECTORY), "flags"),
    invalid(lambda: account(ceilings={"USD": 1, "usd": 2}), "ceilings"),
    invalid(lambda: account(ceilings={1: 1}), "ceilings"),
    bad_amount(lambda: account(ceilings={"USD": 1.0}), "ceilings"),
    bad_amount(lambda: account(ceilings={"USD": -1}), "ceilings"),
    bad_amount(lambda: account(policy="capped_overdraft", floors={"USD": 1}), "floors"),
    refused(lambda: account(type="asset"), errors.InvalidPolicy, "policy"),
    refused(lambda: account(floors={"USD": -1}), errors.InvalidPolicy, "floors"),
]


@pytest.mark.parametrize(("call", "kind", "field", "says", "facts"), REFUSALS)
def test_a_refusal_names_its_field_and_carries_its_facts(call, kind, field, says, facts):
    with pytest.raises(kind) as refusal:
        call()
    assert (refusal.value.field, refusal.value.facts) == (field, facts)
    assert says in refusal.value.message


@pytest.mark.parametrize(
    "call",
    [
        lambda: amounts.whole(10**38 - 1),
        lambda: amounts.parse_amount("9" * 38, 0),
        lambda: checked_asset(USD._replace(decimals=0)),
        lambda: checked_asset(USD._replace(decimals=30)),
        lambda: limits.require_page_size(1, "rows"),
        lambda: names.new_code("a b\u00a0c"),
        lambda: Details.of(book=SimpleNamespace(name="sales"), reference=2**799 - 1),
        lambda: Details.of(user_data=(2**128 - 1, 2**64 - 1, 2**32 - 1)),
        lambda: Details.of(effective_at=date(101, 1, 1)),
        lambda: Details.of(effective_at=datetime(8_999, 12, 31, tzinfo=UTC)),
        lambda: json_object({"a": 2**1024 - 1, "b": nested(7, lambda inner: [inner])}),
        lambda: json_object(nested(8, lambda inner: {"a": inner})),
        lambda: json_object({"a": "b" * 16_376}),
        lambda: deadlines.deadline_of(CENTURY, None),
        lambda: deadlines.instant_of(NOW + CENTURY, NOW),
        lambda: swap(with_room(4)),
        lambda: with_room(1, "_offsets").movement("ana", "ana", "USD", -1),
        lambda: with_room(3).draw(["ana", "luis"], "shop", "USD", 1),
        lambda: checked(nonce=bytes(32), consumes=ids(2**20 - 1)),
        lambda: commit(pay("card", "luis", 60), having(card=[10])),
        lambda: commit(pay("bank", "jar", 20), having(jar=[10])),
        lambda: commit(pay("ana", "paused", 1)),
        lambda: commit(pay("ana", "luis", 1), effective_at=OPEN_FROM),
        lambda: commit(pay("ana", "luis", 1), effective_at=NOW + timedelta(minutes=1)),
        lambda: by_hand(("card", 1), ("card", -1)),
        lambda: by_hand(("frozen", 1), ("bank", -1), lines=lines(frozen=1, bank=-1), kind=Kind.BOOKKEEPING),
        lambda: work_out(
            expecting(Expect("ana", "USD", at_least=9, at_most=11)), usd(ana=Funds(10, 0, 5)), ana=[10]
        ),
        lambda: account(policy="capped_overdraft", floors={"USD": -5, "EUR": 0}, ceilings={"USD": -5}),
        lambda: account(policy="external", ceilings={"USD": -5}),
    ],
)
def test_what_is_just_within_a_limit_is_accepted(call):
    call()


def test_the_limits_that_are_applied_outside_the_core():
    assert (limits.BATCH, limits.SAGA_STEPS) == (10_000, 100)
    assert [datetime(year, 1, 1, tzinfo=UTC) for year in (100, 9_000)] == [details.EARLIEST, details.LATEST]
