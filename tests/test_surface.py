"""A program written against a release keeps working. tests/api holds the routes and their schema the same way."""

import io
from datetime import date, timedelta

import pytest

from kuatia_ledger import webhooks
from kuatia_ledger.credits import Credits
from kuatia_ledger.rates import Rates
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.sagas import PauseSaga, PayStep, Step, register_step
from tests.api.clients import Api
from tests.surface import RECORD, surface
from tests.webhooks.receivers import Receiver

LINES = set(RECORD.read_text().splitlines())
# Only a run can tell which events are written, so these lines are added to the record by hand.
EVENTS = {line for line in LINES if line.startswith("event ")}
DAY, MINUTE = date(2026, 1, 5), timedelta(minutes=1)


def test_nothing_public_is_removed_or_changed():
    assert sorted(LINES - EVENTS - surface()) == []


def test_every_addition_is_recorded():
    assert sorted(surface() - LINES) == [], "run python -m tests.surface"


@pytest.mark.commits
@pytest.mark.on("sqlite")
def test_every_recorded_kind_of_event_is_still_written_with_its_fields(books, settings, clock):
    settings.KUATIA_LEDGER |= {"APPROVALS": [{"actions": ["transfer"]}]}
    books.deposit("ana", "100.00", effective_at=DAY)
    stories = reconcile, keep_the_chart, reserve_funds, give_credit, quote_rates, run_sagas, ask_for_approval
    for story in (*stories, erase_a_person):
        story(books, books.ledger)
    clock(days=8)
    books.ledger.upkeep()
    manage_an_endpoint(books)
    written = {
        f"event {event.kind} {field}" for event in books.ledger.events(limit=1_000) for field in event.payload
    }
    assert EVENTS
    assert sorted(EVENTS - written) == []


def reconcile(books, ledger):
    bank = Reconciliation("bank", "USD")
    bank.import_file(io.BytesIO(b"Date,Description,Amount,Balance\n2026-01-05,Deposit,100.00,100.00\n"))
    bank.start(DAY, 0)
    bank.auto_match()
    bank.sign_off(DAY)
    bank.withdraw_sign_off(reason="Too early")
    bank.unmatch(bank.matches()[0], reason="A slip")


def keep_the_chart(books, ledger):
    ledger.update_asset("USD", name="Dollar")
    ledger.update_book(ledger.create_book("sales"), accounts=["ana"])
    books.open("spare")
    ledger.update_account("spare", name="Spare")
    ledger.unfreeze(ledger.freeze("spare", debits_only=True))
    ledger.close("spare")
    books.open("fees", "retained", type="equity", policy="system")
    ledger.update_account("fees", type="income")
    closing = books.pay("fees", "retained", "1.00")
    ledger.mark_closing(closing)
    ledger.unmark_closing(closing)
    ledger.close_period(DAY)
    ledger.reopen_period()


def give_credit(books, ledger):
    credits = Credits("ana", "USD")
    credits.set_low_mark(1_000_00)
    credits.revoke(credits.grant(1_00, source="bank"))


def quote_rates(books, ledger):
    rates = Rates()
    ledger.create_asset("EUR", 2)
    rates.set("EUR", "USD", "1.07", DAY)
    rates.set("EUR", "USD", "1.08", DAY)
    rates.withdraw("EUR", "USD", DAY)
    rates.import_file(io.BytesIO(b"P 2026-01-06 EUR 1.09 USD\n"))


def erase_a_person(books, ledger):
    books.deposit("luis", "1.00", description="From Luis")
    ledger.erase(accounts=["luis"], reason="Request 12")


def reserve_funds(books, ledger):
    books.open("shop")
    ledger.capture(books.hold("ana", "1.00"), "shop")
    ledger.void(books.hold("ana", "1.00", authority="agent"))
    books.hold("ana", "1.00", expires_in=MINUTE)
    sale = books.intent("bank", "shop", "1.00")
    ledger.finalize(ledger.reserve(sale))
    ledger.release(ledger.reserve(sale))
    ledger.reserve(sale)


@register_step
class Wait(Step):
    name = "surface.wait"

    def run(self, call):
        if call.resumed_with is None:
            raise PauseSaga


def run_sagas(books, ledger):
    step = PayStep("ana", "shop", "USD", 1)
    ledger.resume_saga(ledger.run_saga([step, Wait()], key="saga"), {})
    ledger.run_saga([step, PayStep("ana", "shop", "USD", 1_000_00)])
    stuck = ledger.run_saga([step, Wait(), step])
    ledger.freeze("shop")
    ledger.dismiss_saga(ledger.resume_saga(stuck, {}))
    ledger.unfreeze("shop")


def ask_for_approval(books, ledger):
    maker, checker = Api("mia"), Api("cy")
    ids = [maker.pay("ana", "shop", "1.00").json()["id"] for _ in range(4)]
    ledger.freeze("shop")
    checker.post(f"approvals/{ids[0]}/approve/")
    ledger.unfreeze("shop")
    for id, user, verb in zip(
        ids, (checker, checker, maker), ("approve", "reject", "withdraw"), strict=False
    ):
        user.post(f"approvals/{id}/{verb}/")


def manage_an_endpoint(books):
    with Receiver() as receiver:
        receiver.usual = 410
        endpoint = webhooks.add_endpoint(receiver.url)
        books.pay("ana", "shop", "1.00")
        webhooks.deliver()
    webhooks.update_endpoint(endpoint, kinds=["hold"])
    webhooks.replay(endpoint, 1)
    for change in ("rotate_secret", "enable_endpoint", "disable_endpoint", "send_test", "remove_endpoint"):
        getattr(webhooks, change)(endpoint)
