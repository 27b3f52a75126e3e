"""`KUATIA_LEDGER["RULES"]`."""

import io
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial
from threading import Event

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from django.utils.translation import gettext_lazy

from kuatia_ledger import Ledger, Policy, TransferBuilder, days, errors, rule
from kuatia_ledger.files import ImportOptions, import_file
from kuatia_ledger.sagas import PayStep
from tests.books import outcomes, race

LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


def daily_limit(proposal):
    spent = -sum(line.amount for line in proposal.lines if line.account == "ana" and line.amount < 0)
    if spent and spent + proposal.debited("ana", "USD", timezone.now() - timedelta(days=1)) > 100_00:
        raise errors.Refused("That is over the daily limit.", reason="daily_limit")


def never(proposal):
    """The tests of the admin and the API name this rule in their settings."""
    raise errors.Refused(gettext_lazy("Not today."), reason="closed")


@pytest.fixture
def rules(settings, books):
    """Ana has ten postings of 100.00, so that her payments need not wait for one another."""
    books.deposit("ana", *["100.00"] * 10)
    books.open("shop", "agent")

    def install(*listed):
        settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": list(listed)}

    install("tests.ledger.test_host_rules.daily_limit")
    return install


@pytest.fixture
def debited(books, rules):
    def read(since=LONG_AGO):
        found = []
        rules(lambda proposal: found.append(proposal.debited("ANA", books.usd, since)))
        books.ledger.plan(books.intent("bank", "shop", "1.00"))
        rules()
        return books.usd.format(found[0])

    rules()
    return read


def ways_to_spend(books, amount):
    ledger, intent, size = books.ledger, books.intent("ANA", "shop", amount), books.usd.parse(amount)

    def block(*, paid):
        with ledger.atomic() as tx:
            if paid:
                tx.money("ana", "USD", paid).transfer_to("shop")
            if size - paid:
                tx.hold("ana", "USD", size - paid)

    def lineless():
        return replace(ledger.resolve(intent), lines=())

    return {
        "pay": partial(ledger.commit, intent),
        "withdraw": partial(
            ledger.withdraw, "ana", "USD", size, external="bank", effective_at=date(2020, 1, 1)
        ),
        "batch": partial(
            ledger.commit_many,
            [TransferBuilder().pay("ana", "shop", "USD", n).build() for n in (1, size - 1)],
        ),
        "block": partial(block, paid=size),
        "block with a hold": partial(block, paid=1),
        "hold": partial(ledger.hold, "ana", "USD", size),
        "escrow": partial(ledger.hold, "ana", "USD", size, authority="agent"),
        "reserve": partial(ledger.reserve, intent),
        "envelope": lambda: ledger.commit_envelope(lineless()),
        "reserved envelope": lambda: ledger.reserve(lineless()),
    }


def test_every_way_to_spend_is_asked_about_and_counted_once(books, rules, debited):
    rules(daily_limit)
    before = books.rows()
    over = ways_to_spend(books, "100.01") | {
        "plan": partial(books.ledger.plan, books.intent("ana", "shop", "100.01"))
    }
    for name, spend in over.items():
        with pytest.raises(errors.Refused) as refusal:
            spend()
        assert (refusal.value.reason, books.rows()) == ("daily_limit", before), name
    for count, (name, spend) in enumerate(ways_to_spend(books, "10.00").items(), 1):
        rules(daily_limit)
        spend()
        assert debited() == f"{count * 10}.00", name


@pytest.mark.commits
def test_sagas_corrections_and_imports_are_asked_too(books, rules, debited):
    ledger, over = books.ledger, books.intent("ana", "shop", "95.00")
    rules(daily_limit)
    paid = ledger.commit(books.intent("ana", "shop", "10.00"), saga=True, key="within")
    for call in (partial(ledger.commit, over, saga=True, key="over"), partial(ledger.correct, paid, over)):
        with pytest.raises(errors.Refused):
            call()
    assert ledger.run_saga([PayStep("ana", "shop", "USD", 95_00)]).status == "compensated"
    file = b"date,from,to,amount,asset\n2026-01-05,ana,shop,95.00,USD\n"
    [problem] = import_file(io.BytesIO(file), ImportOptions()).problems
    assert (problem.code, problem.line) == ("refused", 2)
    assert (books.balances("shop"), debited()) == (["10.00"], "10.00")


@pytest.mark.commits
@pytest.mark.parametrize("kind", ["reservation", "payment"])
def test_a_saga_commit_whose_rule_breaks_is_not_made_later(books, rules, clock, kind):
    @rule(every_transfer=True)
    def broken(proposal):
        if proposal.kind == kind:
            raise KeyError("tier")

    intent = books.intent("ana", "shop", "10.00", key="rent")
    rules(broken)
    with pytest.raises(KeyError):
        books.ledger.commit(intent, saga=True)
    assert books.funds("ana") == ["1000.00", "1000.00", "0.00"]
    rules()
    clock(minutes=2)
    books.ledger.recover()
    assert books.balances("shop") == ["0.00"]
    assert not books.ledger.commit(intent, saga=True).replayed


def test_a_rule_sees_lines_details_and_scope_and_deposits_too(books, rules):
    seen, ledger = [], Ledger(scope="till", actor="mia")
    rules(seen.append)
    ledger.deposit("SHOP", "usd", 5, external="bank", metadata={"till": 3})
    ledger.hold("ANA", "usd", 7, authority="agent", key="k")
    deposit, escrow = seen
    assert deposit.lines == (("bank", "USD", -5, ""), ("shop", "USD", 5, ""))
    assert (deposit.scope, deposit.details.actor, deposit.details.metadata) == ("till", "mia", {"till": 3})
    assert (escrow.lines, escrow.details.key) == ((("ana", "USD", -7, ""),), "k")


def test_settling_replaying_and_giving_back_are_not_asked(books, rules):
    ledger, seen, intent = books.ledger, [], books.intent("ana", "shop", "1.00")
    envelope = ledger.resolve(intent)
    calls = [
        partial(ledger.commit_envelope, envelope),
        partial(ledger.commit, intent, key="pay"),
        partial(ledger.commit_many, [replace(intent, details=replace(intent.details, key="one"))]),
        partial(books.hold, "ana", "5.00", authority="agent", key="hold"),
        partial(ledger.reserve, intent, key="reserve"),
    ]
    first, paid, _, hold, reservation = (call() for call in calls)
    rules(seen.append)
    for call in calls:
        call()
    ledger.capture(hold, "shop", 1_00)
    ledger.finalize(reservation)
    ledger.refund(paid, 50)
    ledger.reverse(first)
    ledger.consolidate("ana", "USD")
    assert seen == []


def test_a_rule_about_every_transfer_hears_each_kind_with_its_date_and_its_stored_lines(books, rules):
    ledger, seen, day = books.ledger, [], days.today() - timedelta(2)
    rules(rule(every_transfer=True)(seen.append))
    paid = books.pay("ana", "shop", "5.00", effective_at=day)
    ledger.reverse(ledger.refund(paid, 1_00, effective_at=day))
    ledger.capture(books.hold("ana", "5.00", authority="agent"), "shop", 1_00)
    ledger.void(books.hold("ana", "5.00"))
    ledger.finalize(ledger.reserve(books.intent("ana", "shop", "1.00")))
    ledger.consolidate("ana", "USD")
    assert [(each.kind, *(line.account for line in each.lines)) for each in seen] == [
        ("payment", "ana", "shop"),
        ("refund", "shop", "ana"),
        ("reversal", "shop", "ana"),
        ("escrow", "ana", "agent"),
        ("capture", "agent", "shop"),
        ("hold", "ana"),
        ("reservation", "ana", "shop"),
        ("payment", "ana", "shop"),
    ]
    assert [days.day_of(each.effective_at) for each in seen[:3]] == [day, day, days.today()]


def test_nothing_is_dated_into_a_month_that_a_rule_has_closed(books, rules):
    @rule(every_transfer=True)
    def closed(proposal):
        if proposal.effective_at < days.first_instant(days.today()):
            raise errors.Refused("That month is closed.", reason="closed")

    ledger, dated = books.ledger, {"effective_at": days.today() - timedelta(2)}
    paid, hold = books.pay("ana", "shop", "5.00", **dated), books.hold("ana", "5.00")
    reservation = ledger.reserve(books.intent("ana", "shop", "1.00", **dated))
    rules(closed)
    before = books.rows()
    for call in (
        partial(ledger.reverse, paid, **dated),
        partial(ledger.refund, paid, **dated),
        partial(ledger.refund, paid, shortfall_to="bank", **dated),
        partial(ledger.capture, hold, "shop", **dated),
        partial(ledger.finalize, reservation),
        partial(ledger.correct, paid, books.intent("ana", "shop", "4.00", effective_at=days.today())),
    ):
        with pytest.raises(errors.Refused):
            call()
    assert books.rows() == before


def test_a_settlement_does_not_count_twice_for_a_rule_that_hears_of_it(books, rules):
    rules(rule(every_transfer=True)(daily_limit))
    books.ledger.capture(books.hold("ana", "60.00"), "shop")
    books.ledger.finalize(books.ledger.reserve(books.intent("ana", "shop", "40.00")))
    assert books.balances("shop") == ["100.00"]


def test_under_a_batched_rule_each_stands_alone_and_the_limit_counts_only_those_that_stood(books, rules):
    rules(rule(batched=True)(daily_limit))
    made = books.ledger.commit_each(
        [books.intent("ana", "shop", each) for each in ("60.00", "50.00", "40.00")]
    )
    assert (outcomes(made), made[1].index) == ({"Receipt": 2, "Refused": 1}, 1)
    assert books.balances("shop") == ["100.00"]


def test_what_is_set_aside_counts_once_and_only_until_it_is_freed(books, debited, clock):
    ledger, soon = books.ledger, timedelta(minutes=5)
    for authority in (None, "agent"):
        ledger.void(books.hold("ana", "99.00", authority=authority))
        hold = books.hold("ana", "30.00", authority=authority, expires_in=soon)
        ledger.capture(hold, "shop", 10_00, final=False)
        ledger.capture(books.hold("ana", "30.00", authority=authority), "shop", 1_00)
    ledger.release(ledger.reserve(books.intent("ana", "shop", "99.00")))
    ledger.finalize(ledger.reserve(books.intent("ana", "shop", "0.10"), expires_in=soon))
    ledger.reserve(books.intent("ana", "shop", "0.05"), expires_in=soon)
    assert debited() == "62.15"
    clock(minutes=6)
    assert debited() == "22.10"
    ledger.upkeep()
    assert debited() == "22.10"


def test_debits_go_by_when_they_were_recorded_and_nothing_takes_them_off(books, debited, clock):
    ledger = books.ledger
    ledger.create_asset("EUR", 2)
    books.pay("ana", "shop", "50.00")
    hold, gift = books.hold("ana", "20.00"), books.pay("shop", "ana", "9.00")
    clock(days=1)
    ledger.capture(hold, "shop")
    ledger.refund(books.pay("ana", "shop", "3.00", effective_at=date(2020, 1, 1)))
    ledger.refund(gift)
    ledger.deposit("ana", "EUR", 7, external="bank")
    ledger.pay("ana", "shop", "EUR", 7)
    assert [debited(since) for since in (LONG_AGO, days.today(), days.today() + timedelta(1))] == [
        "73.00",
        "3.00",
        "0.00",
    ]


def test_a_batch_is_refused_at_the_intent_that_passes_the_limit(books, rules):
    with pytest.raises(errors.Refused) as refusal:
        books.ledger.commit_many([books.intent("ana", "shop", "40.00")] * 4)
    assert (refusal.value.index, books.balances("shop")) == (2, ["0.00"])


def test_a_rules_own_error_passes_and_leaves_the_callers_transaction_usable(books, rules):
    rules(lambda proposal: 1 // (proposal.lines[0].amount + 1))
    with books.ledger.transaction():
        with pytest.raises(ZeroDivisionError):
            books.pay("ana", "shop", "0.01")
        books.pay("ana", "shop", "0.02")
    assert books.balances("shop") == ["0.02"]


@pytest.mark.on("portable")
def test_only_payers_with_a_floor_queue_and_only_under_rules(books, rules):
    def queues(payer):
        with CaptureQueriesContext(connections[books.ledger.using]) as queries:
            books.ledger.pay(payer, "shop", "USD", 1)
        return any('INTO "kuatia_ledger_turn"' in query["sql"] for query in queries)

    assert (queues("ana"), queues("bank")) == (True, False)
    rules()
    assert not queues("ana")


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
@pytest.mark.parametrize("policy", [Policy.NO_OVERDRAFT, Policy.CAPPED_OVERDRAFT])
def test_a_daily_limit_is_exact_in_a_race(books, rules, debited, policy):
    books.ledger.update_account("ana", policy=policy)
    rules(daily_limit)
    ways = [spend for name, spend in ways_to_spend(books, "30.00").items() if "envelope" not in name]
    assert outcomes(race(*ways, *ways[:2]))["Refused"] == len(ways) + 2 - 3
    assert debited() == "90.00"


@pytest.mark.commits
@pytest.mark.on("postgresql", "portable")
def test_twins_that_race_for_the_last_of_a_limit_both_get_the_receipt(books, rules):
    twins = race(*[partial(books.ledger.pay, "ana", "shop", "USD", 100_00, key="all")] * 4)
    assert sorted(twins) == [(twins[0].transfer_id, replayed) for replayed in (False, True, True, True)]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_hold_that_is_being_captured_just_in_time_still_counts(books, rules, clock):
    hold, captured, asked = books.hold("ana", "100.00", expires_in=timedelta(minutes=1)), Event(), Event()

    def capture():
        with books.ledger.transaction():
            books.ledger.capture(hold, "shop")
            captured.set()
            assert asked.wait(30)

    def pay():
        assert captured.wait(30)
        clock(minutes=2)
        try:
            return books.ledger.pay("ana", "agent", "USD", 1)
        finally:
            asked.set()

    assert isinstance(race(capture, pay)[1], errors.Refused)


def test_each_payer_of_a_batch_has_a_sum_of_its_own_for_each_start(books, rules, clock):
    rules()
    payers = ["paid", "held", "lapsed", "reserved", "finalized", "quiet"]
    for code in payers:
        books.deposit(code, *["10.00"] * 3)
    books.pay("paid", "shop", "1.00")
    books.ledger.capture(books.hold("held", "3.00"), "shop", 2_00)
    books.hold("lapsed", "4.00", expires_in=timedelta(minutes=1))
    old = books.ledger.reserve(books.intent("finalized", "shop", "5.00"))
    clock(minutes=2)
    lately = timezone.now()
    clock(seconds=1)
    books.ledger.finalize(old)
    books.ledger.reserve(books.intent("reserved", "shop", "6.00"))
    books.hold("held", "7.00")
    seen = {}

    def note(proposal):
        payer = proposal.lines[0].account
        seen[payer] = [proposal.debited(payer, "USD", since) // 100 for since in (LONG_AGO, lately)]

    rules(note)
    books.ledger.commit_many([books.intent(code, "shop", "0.01") for code in payers])
    assert list(seen.values()) == [[1, 0], [9, 7], [0, 0], [6, 6], [5, 0], [0, 0]]
