"""A row or a queryset of another ledger is refused, though this one has the same codes."""

from datetime import date
from types import SimpleNamespace

import pytest
from asgiref.sync import async_to_sync
from django.db import connections
from django.test.utils import CaptureQueriesContext

from kuatia_ledger import Envelope, Expect, Ledger, Line, NewPosting, TransferBuilder, errors, reports
from kuatia_ledger.models import Account, Event
from kuatia_ledger.sagas import PayStep

pytestmark = [pytest.mark.on("sqlite"), pytest.mark.also("default", "sqlite")]

DAY = date(2025, 1, 1)


def opened(alias, decimals):
    ledger = Ledger(alias)
    usd, bank = ledger.create_asset("USD", decimals), ledger.create_account("bank", policy="external")
    ana, book = ledger.create_account("ana"), ledger.create_book("retail")
    paid = ledger.deposit(ana, usd, 100, external=bank)
    return SimpleNamespace(
        ledger=ledger, usd=usd, ana=ana, book=book, paid=paid, hold=ledger.hold(ana, usd, 1)
    )


def block(ledger, work):
    with ledger.atomic() as tx:
        work(tx)


def calls(us, row):
    ledger, ana, usd, book = us.ledger, row.ana, row.usd, row.book
    intent = TransferBuilder().debit(ana, "USD", 1).credit("bank", "USD", 1).build()
    plain = TransferBuilder().pay("ana", "bank", "USD", 1).build()
    lines = (Line("bank", "USD", -1), Line(ana, "USD", 1))
    envelope = Envelope((), tuple(NewPosting(*line[:3]) for line in lines), lines)
    return [
        lambda: ledger.pay(ana, "bank", "USD", 1),
        lambda: ledger.deposit("ana", usd, 1, external="bank"),
        lambda: ledger.withdraw("ana", "USD", 1, external="bank", book=book),
        lambda: async_to_sync(ledger.apay)(ana, "bank", "USD", 1),
        lambda: ledger.commit(plain, book=book),
        lambda: ledger.commit_many([plain, intent]),
        *(
            lambda call=call: call(intent, description="x")
            for call in (ledger.plan, ledger.resolve, ledger.reserve)
        ),
        lambda: ledger.commit_envelope(envelope),
        lambda: ledger.hold("bank", "USD", 1, only_if=[Expect(ana, "USD", at_least=0)]),
        lambda: ledger.correct(ledger.transfer(us.paid), intent),
        lambda: ledger.refund(us.paid, {ana: 1}),
        lambda: ledger.refundable(us.paid, usd),
        lambda: ledger.hold("bank", "USD", 1, authority=ana),
        lambda: ledger.capture(us.hold, {ana: 1}),
        lambda: block(ledger, lambda tx: tx.money(ana, "USD", 1).transfer_to("bank")),
        lambda: block(ledger, lambda tx: tx.money("bank", "USD", 1).transfer_to(ana)),
        lambda: block(ledger, lambda tx: tx.hold(ana, "USD", 1)),
        lambda: ledger.run_saga([PayStep(ana, "bank", "USD", 1)]),
        lambda: ledger.create_account("luis", ceilings={usd: 1}),
        lambda: ledger.create_book("back", accounts=iter([ana])),
        lambda: ledger.update_book(book, flags=1),
        lambda: ledger.update_asset(usd, name="Dollar"),
        lambda: ledger.update_account(ana, name="Ana"),
        *(
            lambda call=call: call(ana)
            for call in (ledger.freeze, ledger.unfreeze, ledger.close, ledger.balances)
        ),
        lambda: ledger.balance(ana, "USD"),
        lambda: ledger.consolidate(ana, "USD"),
        *(
            lambda call=call, kind=kind: call(accounts=kind([ana]))
            for call in (ledger.plan_erasure, ledger.erase)
            for kind in (list, set, iter, lambda _: Account.objects.using(ana._state.db).filter(id=ana.id))
        ),
        lambda: reports.statement(ana, "USD"),
        lambda: reports.current_balances([ana]),
        lambda: reports.cash_flow(DAY, DAY, [ana]),
        lambda: reports.journal_totals(asset=usd),
    ]


def test_no_call_takes_another_ledgers_row(database):
    us, uk = opened("sqlite", 2), opened("default", 0)
    events = Event.objects.count()
    for call in calls(us, uk):
        with pytest.raises(errors.LedgerError, match="belongs to the ledger on 'default'"):
            call()
    assert Event.objects.count() == events
    theirs, ours = (TransferBuilder().pay(ana, "bank", "USD", 1).build() for ana in (uk.ana, us.ana))
    refused, paid = us.ledger.commit_each([theirs, ours])
    assert (refused.code, refused.index, paid.replayed) == ("unknown_account", 0, False)


def test_a_replicas_row_is_the_ledgers_own_and_costs_no_query(database):
    us = opened("sqlite", 2)

    def queries():
        with (
            CaptureQueriesContext(connections["sqlite"]) as own,
            CaptureQueriesContext(connections["default"]) as other,
        ):
            us.ledger.pay(us.ana, "bank", us.usd, 1, book=us.book)
        return len([query for query in own if "SAVEPOINT" not in query["sql"]]), len(other)

    queries()
    usual = queries()
    us.ana._state.db = us.usd._state.db = us.book._state.db = "default"
    assert queries() == usual


def test_a_report_refuses_a_queryset_on_another_ledger(database):
    opened("sqlite", 2), opened("default", 0)
    theirs = Account.objects.using("default").filter(code="ana")
    for report in (
        reports.trial_balance,
        reports.balance_sheet,
        reports.account_totals,
        reports.journal_totals,
    ):
        with pytest.raises(errors.InvalidValue, match="give using='default'"):
            report(accounts=theirs)
    for accounts in (theirs, Account.objects.filter(code="ana")):
        [total] = reports.account_totals(accounts=accounts, using="default")
        assert total.asset.decimals == 0
