"""What must hold in every set-up: a walk through every kind of statement that the ledger sends, and the races."""

import asyncio
from datetime import date, timedelta
from functools import partial

import pytest
from asgiref.sync import async_to_sync

from kuatia_ledger import AccountType, Policy, audit, days, errors, health, reports
from kuatia_ledger.models import Account, Transfer
from kuatia_ledger.sagas import PayStep
from tests.books import outcomes, race

JANUARY = date(2026, 1, 15)
DETAILS = {
    "description": "100% 'quoted' \\ ñ\t😀",
    "metadata": {"order": 2**70, "tags": ["a", None]},
    "user_data": (2**128 - 1, 2**64 - 1, 7),
}


def write_history(books):
    """Leaves a row in every table, a hold and a reservation open, and ana with 49.00 of 60.00 available."""
    ledger = books.ledger
    books.open("shop", type=AccountType.INCOME, ceilings={"USD": 1_000_00}, metadata={"city": "Asunción"})
    books.credit_line("line", "-50.00")
    books.deposit("ana", "100.00", effective_at=JANUARY, key="opening", **DETAILS)
    ledger.create_book("sales", assets=["USD"], accounts=["ana", "shop"])
    sale = books.pay("ana", "shop", "25.00", book="sales")
    ledger.reverse(ledger.refund(sale, 5_00))
    ledger.reverse(sale, reason="Mistake")
    books.pay("line", "shop", "20.00")
    ledger.commit_many([books.intent("bank", "busy", "0.01", effective_at=JANUARY)] * 130, key="batch")
    ledger.commit_many([books.intent("ana", "shop", "1.00", key=f"sale-{n}", **DETAILS) for n in range(2)])
    ledger.commit_envelope(ledger.resolve(books.intent("ana", "shop", "3.00")))
    ledger.commit(books.intent("ana", "shop", "5.00", key="in steps"), saga=True)
    ledger.capture(books.hold("ana", "30.00", key="hold"), "shop", 10_00)
    ledger.void(books.hold("ana", "30.00", authority="agent"))
    ledger.finalize(ledger.reserve(books.intent("ana", "shop", "10.00")))
    ledger.release(ledger.reserve(books.intent("ana", "shop", "10.00")))
    failing = [PayStep("ana", "shop", "USD", 1), PayStep("ana", "shop", "USD", 500_00)]
    assert ledger.run_saga(failing, key="saga").status == "compensated"
    with ledger.atomic() as block:
        goods, fee = block.money("ana", "USD", 10_00).split(9, 1)
        goods.transfer_to("shop")
        fee.burn()
    ledger.create_asset("ETH", decimals=18)
    ledger.deposit("shop", "ETH", 10**30 + 1, external="bank")
    ledger.freeze("ana")
    ledger.unfreeze("ana")
    ledger.close("agent")
    ledger.close_period(date(2026, 1, 31))
    done = ledger.upkeep()
    assert (done.deferred, done.postings_merged > 0, done.checkpoints_laid > 0) == (0, True, True)
    books.hold("ana", "11.00", expires_in=timedelta(days=1))
    ledger.reserve(books.intent("line", "shop", "1.00"))


def read_history(books):
    """Reads only, so it suits a replica."""
    using = books.ledger.using
    assert books.funds("ana") == ["60.00", "49.00", "11.00"]
    assert books.balances("shop", "line", "busy") == ["59.00", "-20.00", "1.30"]
    assert books.balances("ana", "busy", "shop", at=JANUARY) == ["100.00", "1.30", "0.00"]
    assert books.balances("ana", at=JANUARY - timedelta(days=1)) == ["0.00"]
    totals = {
        report.asset.code: (report.debit, report.credit) for report in reports.trial_balance(using=using)
    }
    assert totals == {"ETH": (10**30 + 1, 10**30 + 1), "USD": (121_30, 121_30)}
    assert len(reports.balance_sheet(using=using)) == 2
    assert len(reports.income_statement(JANUARY, days.today(), by="month", using=using)) == 2
    assert reports.statement("ana", "USD", using=using).closing == 60_00
    assert reports.activity(JANUARY, JANUARY, using=using) == {JANUARY: 131}
    found = Transfer.objects.using(using).with_metadata({"order": 2**70}).with_user_data(2**128 - 1)
    assert [transfer.description for transfer in found] == [DETAILS["description"]] * 3
    assert Account.objects.using(using).with_metadata({"city": "Asunción"}).get().code == "shop"
    shared = audit.verify(using, jobs=2)
    assert (shared.problems, shared.transfers) == ([], Transfer.objects.using(using).count())
    assert audit.verify(using, incremental=True, cycle=2).problems == []
    assert [one for one in health.check(using).problems if one.critical or one.code == "check_failed"] == []


def carry_on(books):
    """After `write_history`: keys replay, rules bind, and new work joins the same feed."""
    ledger, before = books.ledger, books.ledger.events(limit=1_000)
    assert books.deposit("ana", "100.00", effective_at=JANUARY, key="opening", **DETAILS).replayed
    assert books.hold("ana", "30.00", key="hold").replayed
    with pytest.raises(errors.IdempotencyConflict):
        books.deposit("ana", "1.00", key="opening")
    with pytest.raises(errors.InsufficientFunds):
        books.pay("ana", "shop", "49.01")
    with pytest.raises(errors.PeriodClosed):
        books.deposit("ana", "1.00", effective_at=JANUARY)
    receipt = books.pay("ana", "newcomer", "49.00")
    after = ledger.events(after=len(before))
    assert [(event.seq - len(before), event.kind) for event in after] == [
        (1, "account.created"),
        (2, "transfer.committed"),
    ]
    assert after[1].payload["transfer"] == receipt.transfer_id
    assert books.balances("ana", "newcomer", at=days.today()) == ["11.00", "49.00"]
    assert audit.verify(ledger.using, head=f"{before[-1].seq}:{before[-1].hash}").problems == []


def walk(books):
    write_history(books)
    read_history(books)
    carry_on(books)


async def pay_at_once(ledger):
    moves = [("sink", "wallet", 1), ("wallet", "sink", 1), ("wallet", "sink", 9_00)]
    calls = (ledger.apay(payer, payee, "USD", amount) for payer, payee, amount in moves)
    return await asyncio.gather(*calls, return_exceptions=True)


def run_races(books, around=lambda call: call()):
    """`around` makes each call, perhaps within a transaction of the caller's."""
    ledger = books.ledger

    def together(*calls):
        return race(*(partial(around, call) for call in calls))

    books.deposit("wallet", "0.50")
    books.credit_line("borrower", "-0.50")
    books.open("capped", ceilings={"USD": 50})
    books.open("source", policy=Policy.SYSTEM)
    books.open("sink")
    for payer, payee, refusal in [
        ("wallet", "sink", "InsufficientFunds"),
        ("borrower", "sink", "InsufficientFunds"),
        ("source", "capped", "CeilingExceeded"),
    ]:
        results = together(*[partial(ledger.pay, payer, payee, "USD", 10)] * 8)
        assert outcomes(results) == {"Receipt": 5, refusal: 3}
    receipts = together(*[partial(ledger.pay, "sink", "wallet", "USD", 100, key="once")] * 6)
    assert outcomes(receipts) == {"Receipt": 6}
    assert sorted(receipt.replayed for receipt in receipts) == [False] + [True] * 5
    reversals = together(*[partial(ledger.reverse, receipts[0])] * 4)
    assert len({reversal.transfer_id for reversal in reversals}) == 1
    hold = books.hold("sink", "0.30")
    captures = together(*[partial(ledger.capture, hold, "wallet")] * 4)
    assert outcomes(captures) == {"Receipt": 1, "HoldCaptured": 3}
    there_and_back = [books.intent(*pair, "0.01") for pair in [("sink", "wallet"), ("wallet", "sink")] * 60]
    for made in together(
        *[partial(ledger.commit_each, [*there_and_back, books.intent("sink", "wallet", "9.00")])] * 2
    ):
        assert outcomes(made) == {"Receipt": 120, "InsufficientFunds": 1}
    ledger.commit_many(there_and_back)
    assert outcomes(async_to_sync(pay_at_once)(ledger)) == {"Receipt": 2, "InsufficientFunds": 1}
    assert books.balances("wallet", "borrower", "capped", "sink") == ["0.30", "-0.50", "0.50", "0.70"]
    assert audit.verify(ledger.using).problems == []
