"""A program written against release 1.0, with public names only. Every release runs it."""

import io
import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from threading import Event

from django.core import checks
from django.core.management import call_command

import kuatia_ledger
from kuatia_ledger import Ledger, Policy, TransferBuilder, audit, errors, reports
from kuatia_ledger.files import ImportOptions, import_file
from kuatia_ledger.models import Account, Hold, PendingSaga, Saga, Transfer
from kuatia_ledger.sagas import PauseSaga, PayStep, Step, StepFailed, register_step

CLOSED = date(2025, 1, 31)
MONTH = timedelta(days=30)
FILE = """entry,date,description,account,debit,credit,asset
1,2025-01-10,Rent,expenses:rent,1200.50,,USD
1,,,assets:cash,,1200.50,USD
2,2025-02-03,Café,expenses:food,4.20,,USD
2,,,assets:cash,,4.20,USD
"""
TILLS = 3

ledger = Ledger(actor="clerk")
_stopping, _tills = Event(), []
_paid = [0] * TILLS


@register_step
class Approval(Step):
    name = "upgrade.approval"

    def run(self, call):
        if call.resumed_with is None:
            raise PauseSaga
        return call.resumed_with


@register_step
class Refusal(Step):
    name = "upgrade.refusal"

    def run(self, call):
        raise StepFailed("declined")


def source():
    return kuatia_ledger.__file__


def migrate():
    call_command("migrate", verbosity=0)


def build():
    """A ledger with work left open. Returns what each keyed call made."""
    ledger.create_asset("USD", decimals=2)
    ledger.create_account("bank", policy=Policy.EXTERNAL)
    for code in ("ana", "Ñandú", "shop", "agent"):
        ledger.create_account(code)
    ledger.create_book("sales", assets=["USD"], accounts=["ana", "agent"])
    ledger.update_book("sales", accounts=["ana", "shop"])
    made = _keyed_calls()
    assert _import().new == 2
    ledger.close_period(CLOSED, reason="January")
    ledger.upkeep()
    for till in range(TILLS):
        ledger.create_account(f"till:{till}")
        ledger.create_account(f"float:{till}", policy=Policy.SYSTEM)
    return made


def _keyed_calls():
    results = [
        ledger.deposit("ana", "USD", 500_00, external="bank", key="in", effective_at=date(2025, 1, 5)),
        ledger.pay("ana", "shop", "USD", 25_00, key="order", book="sales", metadata={"order": 17}),
        ledger.pay("ana", "ñandú", "USD", 1_00, key="clé €", user_data=(2**127, 2, 3), memo="50% \\ 'x'"),
        *ledger.commit_many([_payment("ana", "shop", 1_00), _payment("ana", "shop", 2_00)], key="batch"),
        ledger.commit(_payment("ana", "shop", 3_00), saga=True, key="saga commit"),
        ledger.hold("ana", "USD", 5_00, key="card", expires_in=MONTH),
        ledger.hold("ana", "USD", 40_00, authority="agent", key="escrow"),
        ledger.reserve(_payment("ana", "shop", 7_00), key="reservation", expires_in=MONTH),
        ledger.deposit("ana", "USD", 100_00, external="bank", key="top-up"),
        ledger.run_saga(
            [PayStep("ana", "shop", "USD", 2_00), Approval(), PayStep("shop", "ñandú", "USD", 50)], key="saga"
        ),
    ]
    return [_id_of(result) for result in results]


def _payment(payer, payee, amount):
    return TransferBuilder().pay(payer, payee, "USD", amount).build()


def _id_of(result):
    return getattr(result, "transfer_id", None) or result.id


def _import():
    result = import_file(io.BytesIO(FILE.encode()), ImportOptions(create_missing=True))
    assert result.ok, result.problems
    return result


def describe():
    """Everything that an upgrade must leave as it is."""
    accounts = Account.objects.exclude(code__regex="^(till|float|old|office):").order_by("id")
    return {
        "head": str(verify()),
        "transfers": list(Transfer.objects.order_by("seq").values_list("seq", "id")),
        "events": [[event.seq, event.hash, event.payload] for event in ledger.events(limit=1_000)],
        "accounts": [
            [row.id, row.code, row.hash, ledger.balances(row), ledger.balance(row, "USD", at=CLOSED)]
            for row in accounts
        ],
        "closed": str(ledger.closed_through()),
    }


def compare(before):
    verify(before["head"])
    now = json.loads(json.dumps(describe()))
    for growing in ("transfers", "events"):
        assert now[growing][: len(before[growing])] == before[growing], growing
    assert now["accounts"] == before["accounts"]
    assert now["closed"] == before["closed"]


def verify(head=None, excused=()):
    result = audit.verify(head=head)
    assert result.problems == [], result.problems
    assert all(trial.balanced for trial in reports.trial_balance())
    messages = checks.run_checks(tags=["database"], databases=["default"])
    assert [message for message in messages if message.id not in excused] == [], messages
    return result.head


def replay(made):
    count = Transfer.objects.count()
    assert _keyed_calls() == made
    again = _import()
    assert (again.new, again.already_there) == (0, 2)
    assert Transfer.objects.count() == count
    _refused(errors.IdempotencyConflict, ledger.pay, "ana", "shop", "USD", 1, key="order")
    _refused(errors.PeriodClosed, ledger.pay, "ana", "shop", "USD", 1, effective_at=CLOSED)


def _refused(refusal, call, *arguments, **details):
    try:
        call(*arguments, **details)
    except refusal:
        return
    raise AssertionError(f"{refusal.__name__} was not raised")


def finish_open_work():
    card, escrow = Hold.objects.filter(status="open", account__code="ana").order_by("amount")
    ledger.capture(card, "shop", 4_00)
    ledger.capture(escrow, "shop", 10_00, final=False)
    ledger.void(escrow)
    ledger.finalize(PendingSaga.objects.get(status="reserved"))
    assert ledger.resume_saga(Saga.objects.get(status="paused"), {"by": "luis"}).status == "completed"
    ledger.reverse(Transfer.objects.get(key="order"))
    ledger.reopen_period()
    ledger.upkeep()
    assert ledger.balances("ana")["USD"] == (570_00, 570_00)
    assert [ledger.balance(code, "USD") for code in ("shop", "ñandú", "agent")] == [28_50, 1_50, 0]


def start_paying():
    """Each till pays in its own way, without a retry, until `stop_paying`."""
    pool = ThreadPoolExecutor(TILLS)
    _tills.extend(pool.submit(_keep_paying, till) for till in range(TILLS))
    _wait_for_payments()


def stop_paying():
    _wait_for_payments()
    _stopping.set()
    for till in _tills:
        till.result()
    return _paid


def _wait_for_payments():
    enough = [count + 3 for count in _paid]
    while any(count < least for count, least in zip(_paid, enough, strict=True)):
        for till in _tills:
            if till.done():
                till.result()
        time.sleep(0.01)


def _keep_paying(till):
    payer, payee = f"float:{till}", f"till:{till}"
    while not _stopping.wait(0.02):
        key = f"{payee}:{_paid[till]}"
        if till == 0:
            ledger.pay(payer, payee, "USD", 2, key=key)
        elif till == 1:
            ledger.commit_many([_payment(payer, payee, 1)] * 2, key=key)
        else:
            with ledger.transaction():
                ledger.pay(payer, payee, "USD", 3, key=key)
                ledger.capture(ledger.hold(payee, "USD", 1), payer)
        _paid[till] += 1


def check_payments(paid):
    for till, count in enumerate(paid):
        assert ledger.balance(f"till:{till}", "USD") == 2 * count
        assert len(ledger.committed_keys(f"till:{till}:{n}" for n in range(count + 1))) == count


def use_every_feature(who):
    """On accounts of its own, so that the figures of the first ledger stay as they were."""
    bank, wallet, shop, agent = (f"{who}:{name}" for name in ("bank", "wallet", "shop", "agent"))
    ledger.create_account(bank, policy=Policy.EXTERNAL)
    for code in (wallet, shop, agent):
        ledger.create_account(code)
    ledger.create_book(who, assets=["USD"], accounts=[wallet, agent])
    ledger.update_book(who, assets=[], accounts=[wallet, shop])
    ledger.freeze(wallet)
    ledger.unfreeze(wallet)
    _move_money(who)
    _refused(errors.InsufficientFunds, ledger.pay, wallet, shop, "USD", 100_00)
    ledger.close(agent)
    ledger.upkeep()
    replay_every_feature(who)


def replay_every_feature(who):
    count = Transfer.objects.count()
    _move_money(who)
    assert Transfer.objects.count() == count
    assert ledger.balances(f"{who}:wallet")["USD"] == (79_00, 79_00)
    assert ledger.balance(f"{who}:shop", "USD") == 21_00


def _move_money(who):
    scoped, wallet, shop = Ledger(scope=who), f"{who}:wallet", f"{who}:shop"
    scoped.deposit(wallet, "USD", 100_00, external=f"{who}:bank", key="in")
    scoped.reverse(scoped.pay(wallet, shop, "USD", 9_00, key="mistake", book=who))
    scoped.commit_many([_payment(wallet, shop, 1_00), _payment(wallet, shop, 2_00)], key="batch")
    scoped.commit(_payment(wallet, shop, 3_00), saga=True, key="saga commit")
    scoped.capture(scoped.hold(wallet, "USD", 5_00, key="hold"), shop, 4_00, key="capture")
    scoped.void(scoped.hold(wallet, "USD", 8_00, authority=f"{who}:agent", key="escrow"), key="void")
    scoped.finalize(scoped.reserve(_payment(wallet, shop, 5_00), key="reserve"), key="finalize")
    scoped.release(scoped.reserve(_payment(wallet, shop, 5_00), key="reserve again"), key="release")
    step = PayStep(wallet, shop, "USD", 6_00)
    assert scoped.run_saga([step], key="saga").status == "completed"
    assert scoped.run_saga([step, Refusal()], key="undone saga").status == "compensated"
