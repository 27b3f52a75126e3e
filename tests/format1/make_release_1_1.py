"""Makes release_1_1.json, a ledger with every kind of record that release 1.1 added, and prints its head.

    python -m tests.format1.make_release_1_1

Do not run it again once that release is out: the file is there to show that what the release stored still opens.
"""

import io
import json
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import django
from django.conf import settings
from django.core.management import call_command
from django.utils import timezone

STORED = Path(__file__).with_name("release_1_1.json")
APPS = ["kuatia_ledger", *(f"kuatia_ledger.{name}" for name in ("approvals", "reconciliation", "webhooks"))]
NOW = datetime(2026, 12, 1, tzinfo=UTC)
MAKER, CHECKER = 901, 902
RULES = [{"actions": ["transfer"], "above": {"USD": "50.00"}, "daily_above": {"USD": "500.00"}}]
STATEMENT = b"""date,description,amount,balance
2026-01-05,Deposit,900.00,900.00
2026-01-20,Account fee,-5.00,895.00
"""


def users():
    from django.contrib.auth.models import User

    return [User.objects.create(id=id, username=f"user{id}", is_superuser=True) for id in (MAKER, CHECKER)]


def sale(key=None, amount=20_00):
    from kuatia_ledger import TransferBuilder

    return (
        TransferBuilder()
        .pay("ana", "shop", "USD", amount - 1_00)
        .pay("ana", "fees", "USD", 1_00)
        .build(key=key)
    )


def open_books(ledger):
    ledger.create_asset("USD", 2)
    ledger.create_account("bank", policy="external", type="asset")
    for code, type in (("ana", "liability"), ("shop", "liability"), ("fees", "income")):
        ledger.create_account(code, type=type)
    for code, type in (("charges", "expense"), ("retained", "equity")):
        ledger.create_account(code, type=type, policy="system")
    ledger.deposit("ana", "USD", 900_00, external="bank", effective_at=date(2026, 1, 5))


def refund_and_close(ledger):
    partly, disputed, restored = ledger.commit_each([sale("partly"), sale("disputed"), sale("restored")])
    ledger.commit_many([sale(), sale()], key="batch")
    ledger.refund(partly, 5_00, key="refund", reason="One item")
    ledger.reverse(ledger.refund(restored, {"shop": 2_00}))
    ledger.freeze("shop", debits_only=True)
    ledger.refund(disputed, shortfall_to="charges")
    closing = ledger.pay("fees", "retained", "USD", 1_00, key="closing")
    ledger.mark_closing(closing)
    ledger.unmark_closing(closing, reason="Too early")
    ledger.mark_closing(closing)
    ledger.consume("mailer", lambda event: None, limit=3)


def reconcile():
    from kuatia_ledger.reconciliation import Reconciliation

    bank = Reconciliation("bank", "USD")
    bank.import_file(io.BytesIO(STATEMENT))
    bank.start(date(2026, 1, 1), 0)
    bank.auto_match()
    bank.unmatch(bank.matches()[0], reason="To look again")
    bank.match([bank.unmatched()[0]], bank.report(date(2026, 1, 20)).outstanding)
    bank.save_rule("fee", "charges")
    bank.post(bank.unmatched()[0], "charges")
    bank.sign_off(date(2026, 1, 20))
    bank.withdraw_sign_off(reason="To look again")
    bank.sign_off(date(2026, 1, 20))


def ask_for_approval(ledger, clock):
    from kuatia_ledger import approvals, errors

    # isort: split
    from kuatia_ledger.writes import PersonalLedger, Withheld

    maker, checker = users()
    own = PersonalLedger(scope=f"api:{MAKER}", actor=maker, user=maker)

    def ask(call, *arguments, **options):
        try:
            call(*arguments, **options)
        except Withheld as held:
            return held.stored()
        raise AssertionError("it did not wait")

    clock[0] -= timedelta(days=8)
    ask(own.commit, sale("expired", 60_00))
    clock[0] = NOW
    own.commit(sale("small"))
    approvals.approve(ask(own.commit, sale("executed", 60_00)), checker)
    approvals.reject(ask(own.commit, sale("rejected", 60_00)), checker, reason="Too much")
    approvals.withdraw(ask(own.hold, "ana", "USD", 60_00), maker)
    ask(
        own.perform,
        "import_entries",
        file=io.BytesIO(b"date,from,to,amount,asset\n2026-11-30,ana,fees,70.00,USD\n"),
    )
    pending = ask(own.commit, sale("pending", 60_00))
    ledger.freeze("ana")
    with suppress(errors.AccountFrozen):
        approvals.approve(pending, checker)
    ledger.unfreeze("ana")


def send_webhooks(ledger):
    from kuatia_ledger import webhooks
    from tests.webhooks.receivers import Receiver

    with Receiver() as receiver:
        endpoint = webhooks.add_endpoint(receiver.url, kinds=["transfer.committed"])
        ledger.commit(sale("delivered"))
        webhooks.deliver()
    webhooks.disable_endpoint(endpoint, reason="Moving")
    ledger.commit(sale("undelivered"))


def set_up(apps, options, **more):
    """Returns the clock: a list of the present moment."""
    settings.configure(
        DATABASES={
            "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "file:made?mode=memory&cache=shared"}
        },
        INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", *apps],
        KUATIA_LEDGER=options | {"WEBHOOK_ALLOWED_NETWORKS": ["127.0.0.1/32"]},
        TIME_ZONE="UTC",
        **more,
    )
    django.setup()
    clock = [NOW]
    timezone.now = lambda: clock[0]
    call_command("migrate", verbosity=0)
    return clock


def store(apps, path):
    from kuatia_ledger import audit

    result, dump = audit.verify(), io.StringIO()
    assert result.problems == [], result.problems
    call_command("dumpdata", *(app.replace(".", "_") for app in apps), stdout=dump)
    records = (json.dumps(record, separators=(",", ":")) for record in json.loads(dump.getvalue()))
    path.write_text("[\n" + ",\n".join(records) + "\n]\n")
    print(result.head)


def main():
    clock = set_up(APPS, {"APPROVALS": RULES})
    from kuatia_ledger import Ledger

    ledger = Ledger()
    open_books(ledger)
    refund_and_close(ledger)
    reconcile()
    ask_for_approval(ledger, clock)
    send_webhooks(ledger)
    with patch("kuatia_ledger.store.caches.summaries.BUSY", 2):
        ledger.upkeep()
    store(APPS, STORED)


if __name__ == "__main__":
    main()
