from datetime import timedelta

import pytest
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import Policy, TransferBuilder, days, errors, reports
from kuatia_ledger.credits import Credits, report, wallets
from kuatia_ledger.credits.errors import UnknownGrant
from kuatia_ledger.credits.models import Grant
from kuatia_ledger.ledger.rules import rule
from kuatia_ledger.models import Account

everywhere = pytest.mark.on("postgresql", "portable", "sqlite")


def left(credits):
    return [(grant.id, grant.remaining) for grant in credits.grants()]


def debits(ledger, receipt):
    lines = ledger.transfer(receipt).lines.filter(amount__lt=0)
    return [(line.account_id, -line.amount) for line in lines]


@everywhere
def test_a_charge_draws_by_priority_then_deadline_then_age_and_last_on_the_wallet(books, credits, grant):
    books.deposit("ana", "1.00")
    lasting, late, soon = grant(1), grant(2, 30), grant(3, 10)
    twin, first, last = grant(4, expires_at=soon.expires_at), grant(5, priority=-1), grant(6, 1, priority=1)
    order = [(each.id, each.amount) for each in (first, soon, twin, late, lasting, last)]
    assert (left(credits), credits.balance(), credits.balance(wallet=False)) == (order, 121, 21)
    receipt = credits.charge(30, "usage")
    assert debits(books.ledger, receipt) == [*order, (books.ledger.account("ana").id, 9)]
    assert (left(credits), credits.balance()) == ([], 91)


def test_a_charge_that_does_not_fit_moves_nothing_unless_part_will_do(books, credits, grant):
    with pytest.raises(errors.InsufficientFunds):
        credits.charge(1, "usage", wallet=False, partial=True)
    books.deposit("ana", "1.00")
    grant(50)
    before = books.rows()
    with pytest.raises(errors.InsufficientFunds, match=r"ana has credit of 1.50 USD, 0.01 USD short of 1.51"):
        credits.charge(151, "usage")
    with pytest.raises(errors.InsufficientFunds) as refusal:
        credits.charge(51, "usage", wallet=False)
    assert (refusal.value.account, refusal.value.shortfall, books.rows()) == ("ana", 1, before)
    credits.charge(500, "usage", wallet=False, partial=True)
    assert books.balances("ana", "usage") == ["1.00", "0.50"]


def test_a_retry_replays_whatever_has_come_and_gone(books, credits, grant, clock):
    terms = {"source": "marketing", "expires_in": timedelta(days=1), "key": "welcome"}
    welcome, receipt = credits.grant(10, **terms), credits.charge(8, "usage", wallet=False, key="one")
    clock(days=2)
    assert credits.charge(8, "usage", wallet=False, key="one") == (receipt.transfer_id, True)
    grant(100)
    assert Credits("ANA", "usd").charge(8, "Usage", wallet=False, key="one") == (receipt.transfer_id, True)
    again = credits.grant(10, **terms)
    assert (again.id, again.replayed, again.remaining, credits.balance()) == (welcome.id, True, 2, 100)
    for other in (
        lambda: credits.charge(9, "usage", wallet=False, key="one"),
        lambda: credits.charge(8, "usage", key="one"),
        lambda: credits.grant(10, **terms, priority=1),
        lambda: credits.grant(10, **terms, lapses_to="breakage"),
    ):
        with pytest.raises(errors.IdempotencyConflict):
            other()


@everywhere
def test_a_grant_gives_only_from_its_start_until_its_deadline_without_upkeep(credits, grant, monkeypatch):
    start = days.now() + timedelta(days=1)
    later = grant(10, starts_at=start, expires_in=timedelta(days=1))
    assert (later.status, later.expires_at) == ("upcoming", start + timedelta(days=1))
    tick = days.MILLISECOND
    for now, gives in [(start - tick, 0), (start, 10), (later.expires_at - tick, 9), (later.expires_at, 0)]:
        monkeypatch.setattr("django.utils.timezone.now", lambda: now)  # noqa: B023
        assert credits.balance() == gives
        if gives:
            credits.charge(1, "usage")
        else:
            with pytest.raises(errors.InsufficientFunds):
                credits.charge(1, "usage")


def meanwhile(monkeypatch, happen):
    """Once, after a charge has listed the grants and before it has their accounts' locks."""
    real = wallets.lock

    def lock(*given):
        monkeypatch.setattr(wallets, "lock", real)
        return happen(real(*given))

    monkeypatch.setattr(wallets, "lock", lock)


def test_a_grant_that_expires_while_a_charge_waits_gives_nothing(ledger, credits, grant, clock, monkeypatch):
    _, lasting = grant(10, 1), grant(10)
    meanwhile(monkeypatch, lambda listed: clock(days=2) or listed)
    assert debits(ledger, credits.charge(5, "usage")) == [(lasting.id, 5)]


@pytest.mark.parametrize("partial", [False, True])
def test_a_charge_goes_on_past_a_grant_that_has_less_than_was_listed(
    ledger, credits, grant, monkeypatch, partial
):
    first, second = grant(3), grant(10)

    def overstate(listed):
        [standing] = listed.values()
        standing.sources[0] = standing.sources[0]._replace(available=100)
        return listed

    meanwhile(monkeypatch, overstate)
    assert debits(ledger, credits.charge(5, "usage", partial=partial)) == [(first.id, 3), (second.id, 2)]


@pytest.mark.commits
def test_upkeep_moves_what_is_left_at_the_deadline_unless_that_is_closed(
    books, credits, grant, clock, events
):
    ledger = books.ledger
    books.deposit("ana", "5.00")
    closed, sold, _ = grant(100, 1), grant(200, 5, source="bank", lapses_to="breakage"), grant(400, 60)
    credits.charge(30, "usage")
    clock(days=10)
    ledger.close_period(days.day_of(closed.expires_at))
    for _ in range(2):
        assert ledger.upkeep().deferred == 0
    assert books.balances("ana", "marketing", "breakage") == ["5.00", "-4.30", "2.00"]
    told = events("lapsed")
    assert [(event["amount"], event["to"]) for event in told] == [("70", "marketing"), ("200", "breakage")]
    dates = [ledger.transfer(event["transfer"]).effective_at for event in told]
    assert (days.day_of(dates[0]), dates[1]) == (days.today(), sold.expires_at)
    [sheet] = reports.balance_sheet()
    assert sheet.liabilities.totals == (400,)


def test_a_refund_goes_back_to_what_was_drawn_last(books, credits, grant):
    books.deposit("ana", "0.05")
    first, second = grant(10), grant(10)
    receipt = credits.charge(25, "usage")
    with pytest.raises(errors.InsufficientFunds):
        credits.charge(1, "usage")
    refund = credits.refund(receipt, 8, key="back")
    assert credits.refund(receipt, 8, key="back") == (refund.transfer_id, True)
    assert (left(credits), books.balances("ana")) == ([(second.id, 3)], ["0.05"])
    with pytest.raises(errors.RefundExceeded):
        credits.refund(receipt, 18)
    with pytest.raises(errors.NotRefundable, match="no charge of usage"):
        Credits("usage", "USD").refund(receipt)
    credits.refund(receipt)
    assert left(credits) == [(first.id, 10), (second.id, 10)]


def test_what_returns_to_an_ended_grant_lapses_again(books, credits, grant, clock, events):
    expired, revoked = grant(100, 1, lapses_to="breakage"), grant(10, priority=-1)
    receipt = credits.charge(50, "usage")
    credits.revoke(revoked)
    clock(days=2)
    refund = credits.refund(receipt)
    assert (credits.balance(), books.balances("marketing", "breakage")) == (0, ["-1.00", "1.00"])
    dated = [(e["amount"], books.ledger.transfer(e["transfer"]).effective_at) for e in events("lapsed")]
    assert dated[0] == ("60", expired.expires_at)
    assert sorted(amount for amount, at in dated if at >= books.ledger.transfer(refund).effective_at) == [
        "10",
        "40",
    ]


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_an_account_that_cannot_take_a_lapse_holds_up_no_refund(books, credits, grant, clock):
    stuck = grant(10, 1, lapses_to="breakage")
    receipt = credits.charge(10, "usage")
    books.ledger.close("breakage")
    clock(days=2)
    credits.refund(receipt)
    assert (credits.balance(), books.ledger.upkeep().deferred) == (0, 1)
    assert credits.revoke(stuck, to="marketing").status == "expired"
    assert (books.balances("marketing"), books.ledger.upkeep().deferred) == (["0.00"], 0)


@pytest.mark.commits
@everywhere
def test_the_ledgers_own_calls_wake_a_spent_grant(books, credits, grant, clock):
    ledger, only = books.ledger, grant(10, 1)

    def spend():
        receipt = credits.charge(10, "usage", wallet=False)
        credits.charge(1, "usage")
        assert Grant.objects.get().dormant
        return receipt

    books.deposit("ana", "1.00")
    for give_back in (
        ledger.reverse,
        ledger.refund,
        lambda receipt: ledger.correct(receipt, TransferBuilder().pay("ana", "usage", "USD", 1).build()),
        lambda _: (ledger.pay("usage", only.account, "USD", 10), ledger.upkeep()),
    ):
        give_back(spend())
        assert left(credits) == [(only.id, 10)]
    receipt = spend()
    clock(days=2)
    ledger.reverse(receipt)
    assert left(credits) == []
    ledger.upkeep()
    assert books.balances("marketing", only.account) == ["0.00", "0.00"]


def test_revoking_takes_only_what_is_left_and_only_once(books, credits, grant, events):
    sold = grant(100, 30, source="bank", lapses_to="breakage")
    credits.charge(30, "usage")
    with pytest.raises(UnknownGrant):
        Credits("usage", "USD").revoke(sold)
    revoked = credits.revoke(sold, to="bank", reason="Chargeback", actor="luis")
    assert (revoked.status, revoked.remaining, revoked.replayed) == ("revoked", 0, False)
    assert credits.revoke(str(sold.id)).replayed
    assert (credits.balance(), books.balances("bank", "breakage")) == (0, ["-0.30", "0.00"])
    assert [(event["reason"], event["actor"]) for event in events("revoked")] == [("Chargeback", "luis")]


@everywhere
def test_each_dip_to_the_low_mark_is_told_once(books, credits, grant, clock, events):
    def told():
        return [int(event["balance"]) for event in events("low")]

    books.deposit("ana", "0.10")
    grant(20)
    credits.set_low_mark(15)
    receipts = [
        credits.charge(
            amount,
            "usage",
        )
        for amount in (14, 1, 1, 2)
    ]
    assert (told(), events("low")[0]["transfer"], credits.low_mark()) == ([15], receipts[1].transfer_id, 15)
    books.deposit("ana", "0.10")
    credits.charge(20, "usage")
    assert told() == [15, 2]
    grant(100, 1)
    clock(days=2)
    credits.charge(1, "usage")
    assert told() == [15, 2, 1]
    credits.revoke(grant(100))
    assert told() == [15, 2, 1, 1]
    grant(100)
    credits.set_low_mark(None)
    credits.charge(101, "usage")
    assert len(told()) == 4


def test_the_wallets_own_limits_hold(books, credits, grant, clock):
    ledger = books.ledger
    ledger.update_account("ana", policy=Policy.CAPPED_OVERDRAFT, floors={"USD": -50})
    books.hold("ana", "0.20", expires_in=timedelta(hours=1))
    loose = grant(10)
    ledger.update_account(loose.account, policy=Policy.UNCAPPED_OVERDRAFT)
    assert credits.balance() == 40
    clock(hours=2)
    assert credits.balance() == 60
    ledger.freeze("ana", debits_only=True)
    with pytest.raises(errors.AccountFrozen):
        credits.charge(1, "usage", wallet=False)
    assert credits.balance() == 0
    ledger.unfreeze("ana")
    credits.charge(60, "usage")
    assert books.balances("ana", loose.account) == ["-0.50", "0.00"]


def test_a_hosts_rule_is_asked_about_a_charge_and_not_about_a_lapse(credits, grant, settings, events):
    def nothing(proposal):
        raise errors.LimitExceeded("no")

    given = grant(10)
    credits.set_low_mark(9)
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [nothing]}
    with pytest.raises(errors.LimitExceeded):
        credits.charge(1, "usage")
    assert events("low") == []
    assert credits.revoke(given).remaining == 0


@pytest.mark.on("postgresql")
def test_a_call_that_makes_no_sense_is_refused_whole(books, credits, grant):
    held, now = grant(10).account, days.now()
    books.ledger.close("breakage")
    before = books.rows()
    for refusal, call in [
        (errors.InvalidAmount, lambda: grant(0)),
        (errors.InvalidAmount, lambda: credits.charge(1.5, "usage")),
        (errors.InvalidAmount, lambda: credits.set_low_mark(-1)),
        (errors.InvalidValue, lambda: grant(1, priority="1")),
        (errors.InvalidValue, lambda: credits.charge(1, "usage", wallet="ana")),
        (errors.InvalidDate, lambda: grant(1, -1)),
        (errors.InvalidDate, lambda: grant(1, 1, starts_at=now + timedelta(days=2))),
        (errors.InvalidDate, lambda: grant(1, starts_at=now.replace(tzinfo=None))),
        (errors.InvalidDate, lambda: credits.charge(1, "usage", effective_at=now)),
        (errors.InsufficientFunds, lambda: grant(1, source="ana")),
        (errors.AccountClosed, lambda: grant(1, lapses_to="breakage")),
        (errors.UnknownAccount, lambda: grant(1, lapses_to="nobody")),
        (errors.UnknownAccount, lambda: Credits("nobody", "USD").charge(1, "usage")),
        (errors.UnknownAsset, lambda: Credits("ana", "EUR").grants()),
        (errors.SelfPayment, lambda: credits.charge(1, "Ana")),
        (errors.ReservedAccount, lambda: grant(1, source=held)),
        (errors.ReservedAccount, lambda: Credits(held, "USD")),
        (UnknownGrant, lambda: credits.revoke("9" * 19)),
    ]:
        with pytest.raises(refusal):
            call()
    assert (books.rows(), Grant.objects.count()) == (before, 1)


@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_a_charge_takes_four_round_trips_and_names_only_the_grants_that_it_needs(credits, grant):
    for _ in range(5):
        grant(1)
    needed, spare = grant(100), grant(100)
    credits.charge(6, "usage")
    credits.charge(1, "usage")
    with CaptureQueriesContext(connections["default"]) as sent:
        credits.charge(1, "usage", key="k")
    statements = [query["sql"] for query in sent if "kuatia_" in query["sql"]]
    assert (len(statements), str(spare.id) in str(statements)) == (4, False)
    assert set(Grant.objects.filter(dormant=False)) == {needed, spare}


def test_the_report_carries_the_opening_to_the_closing(books, credits, grant, clock):
    ledger = books.ledger
    books.deposit("ana", "9.00")
    books.open("luis")
    soon = grant(100, 2)
    credits.charge(10, "usage")
    clock(days=1)
    start = days.today()
    later, revoked, _ = grant(200, 70), grant(7, priority=1), grant(400)
    ledger.reverse(grant(800).transfer)
    Credits("luis", "USD").grant(1000, source="marketing")
    credits.refund(credits.charge(30, "usage"), 4)
    credits.revoke(revoked)
    clock(days=2)
    credits.revoke(soon)
    ana = Account.objects.filter(code="ana")
    [own], [whole] = report(start, days.today(), wallets=ana), report(start, days.today())
    figures = own.opening, own.granted, own.used, own.refunded, own.lapsed, own.closing
    assert figures == (90, 607, 30, 4, 71, 600)
    assert list(own.expiring.items()) == [(days.day_of(later.expires_at).replace(day=1), 200), (None, 400)]
    assert whole.closing == ledger.balance("credit-grants", "USD", branch=True) == 1600
    assert report(start - timedelta(days=9), start - timedelta(days=8)) == []


@everywhere
def test_the_report_counts_whatever_amends_a_grant_or_a_lapse_as_that(books, credits, grant):
    ledger, today = books.ledger, days.today()

    def figures():
        [made] = report(today, days.today())
        return made.granted, made.used, made.refunded, made.lapsed, made.closing

    def paying(payer, payee, amount):
        return TransferBuilder().pay(payer, payee, "USD", amount).build()

    sold = grant(100, source="bank")
    returned = ledger.refund(sold.transfer, 30)
    assert (figures(), credits.balance()) == ((70, 0, 0, 0, 70), 70)
    ledger.reverse(returned)
    assert figures() == (100, 0, 0, 0, 100)
    first = ledger.correct(sold.transfer, paying("bank", sold.account, 120)).replacement
    second = ledger.correct(first, paying("bank", sold.account, 110)).replacement
    ledger.refund(second, 5)
    assert (figures(), credits.balance()) == ((105, 0, 0, 0, 105), 105)
    credits.revoke(sold)
    ledger.correct(sold.lapses.get().transfer, paying(sold.account, "breakage", 105))
    assert figures() == (105, 0, 0, 105, 0)


@everywhere
def test_a_refund_that_has_lapsed_is_reversed_after_its_lapse(books, credits, grant, clock, events):
    ledger, _ = books.ledger, grant(10, 1, lapses_to="breakage")
    charge = credits.charge(10, "usage")
    clock(days=2)
    refund = credits.refund(charge, 4)
    with pytest.raises(errors.InsufficientFunds):
        ledger.reverse(refund)
    with ledger.transaction():
        ledger.reverse(events("lapsed")[-1]["transfer"])
        ledger.reverse(refund)
    assert (books.balances("usage", "breakage"), ledger.refundable(charge)) == (["0.10", "0.00"], 10)


@pytest.mark.commits
@pytest.mark.parametrize("dormant", [False, True])
def test_a_plain_payment_into_an_ended_grant_lapses_and_can_be_taken_back(
    books, credits, grant, clock, events, dormant
):
    ledger, only = books.ledger, grant(10, 1, lapses_to="breakage")
    books.deposit("luis", "1.00")
    credits.charge(10, "usage")
    clock(days=2)
    if dormant:
        ledger.upkeep()
    stray = ledger.pay("luis", only.account, "USD", 7)
    assert credits.balance() == 0
    ledger.upkeep()
    [lapse] = events("lapsed")
    assert books.balances("luis", "breakage", only.account) == ["0.93", "0.07", "0.00"]
    with ledger.transaction():
        ledger.reverse(lapse["transfer"])
        ledger.reverse(stray)
    assert books.balances("luis", "breakage", only.account) == ["1.00", "0.00", "0.00"]


@pytest.mark.commits
@everywhere
def test_another_asset_in_a_grant_is_never_taken_and_shows_in_the_report(books, credits, grant, clock):
    ledger, only, start = books.ledger, grant(10, 1), days.today()
    ledger.create_asset("GEM", 0)
    stray = ledger.pay("marketing", only.account, "GEM", 7)
    assert (credits.balance(), Credits("ana", "GEM").balance()) == (10, 0)
    credits.charge(4, "usage")
    clock(days=2)
    ledger.upkeep()
    credits.revoke(only)
    assert {one.asset.code: one.closing for one in report(start, days.today())} == {"GEM": 7, "USD": 0}
    ledger.reverse(stray)
    assert ledger.balance("marketing", "GEM") == 0


@pytest.mark.commits
def test_a_rule_that_refuses_a_lapse_holds_up_no_refund(books, credits, grant, clock, settings):
    @rule(every_transfer=True)
    def no_breakage(proposal):
        if any(line.account == "breakage" for line in proposal.lines):
            raise errors.Refused("no")

    stuck = grant(10, 1, lapses_to="breakage")
    receipt = credits.charge(10, "usage")
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"RULES": [no_breakage]}
    clock(days=2)
    credits.refund(receipt)
    assert books.balances("usage", stuck.account) == ["0.00", "0.10"]
    assert (credits.balance(), books.ledger.upkeep().deferred) == (0, 1)


def test_the_manuals_ways_to_put_a_revocation_and_a_lapse_right(books, ledger, credits, grant, events, clock):
    credits.revoke(grant(5_00))
    grant(5_00, source="marketing")
    assert (credits.balance(), ledger.balance("marketing", "USD")) == (5_00, -5_00)

    sold = grant(20_00, 1, source="bank")
    clock(days=2)
    ledger.upkeep()
    ledger.correct(events("lapsed")[-1]["transfer"], books.intent(sold.account, "breakage", "20.00"))
    ledger.upkeep()
    assert [ledger.balance(code, "USD") for code in ("bank", "breakage", sold.account)] == [-20_00, 20_00, 0]
