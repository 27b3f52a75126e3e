"""A small vocabulary, so that tests read like a journal."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

from django.db import connections

from kuatia_ledger import Policy, TransferBuilder, errors
from kuatia_ledger.models import AmountSum, Event, JournalLine, Posting, Transfer


class Books:
    """A ledger with USD and a `bank`. Amounts are written "12.34", and accounts open when first named."""

    def __init__(self, ledger):
        self.ledger = ledger
        self.usd = ledger.create_asset("USD", decimals=2)
        ledger.create_account("bank", policy=Policy.EXTERNAL)

    def open(self, *codes, **settings):
        for code in codes:
            try:
                self.ledger.account(code)
            except errors.UnknownAccount:
                self.ledger.create_account(code, **settings)

    def credit_line(self, code, floor):
        self.open(code, policy=Policy.CAPPED_OVERDRAFT, floors={"USD": self.usd.parse(floor)})

    def deposit(self, account, *amounts, **details):
        """One posting for each amount."""
        self.open(account)
        return [
            self.ledger.deposit(account, "USD", self.usd.parse(a), external="bank", **details)
            for a in amounts
        ][-1]

    def pay(self, payer, payee, amount, **details):
        return self.ledger.commit(self.intent(payer, payee, amount, **details))

    def intent(self, payer, payee, amount, **details):
        self.open(payer, payee)
        return TransferBuilder().pay(payer, payee, "USD", self.usd.parse(amount)).build(**details)

    def hold(self, account, amount, **options):
        self.open(account, *filter(None, [options.get("authority")]))
        return self.ledger.hold(account, "USD", self.usd.parse(amount), **options)

    def balances(self, *accounts, at=None):
        return [self.usd.format(self.ledger.balance(account, "USD", at=at)) for account in accounts]

    def funds(self, account):
        """Total, available and reserved."""
        balance = self.ledger.balances(account)["USD"]
        return [self.usd.format(amount) for amount in (balance.total, balance.available, balance.reserved)]

    def postings(self, account):
        live = Posting.objects.using(self.ledger.using).live().filter(account__code=account)
        return [
            self.usd.format(amount) for amount in sorted(live.values_list("amount", flat=True), reverse=True)
        ]

    def lines(self, receipt):
        return [
            (line.account.code, line.asset.format(line.amount))
            for line in self.ledger.transfer(receipt).lines.all()
        ]

    def rows(self):
        """Changes if anything at all is written."""
        tables = (
            Transfer.objects,
            JournalLine.objects,
            Event.objects,
            Posting.objects,
            Posting.objects.live(),
        )
        return [table.using(self.ledger.using).count() for table in tables] + [
            Posting.objects.using(self.ledger.using).filter(status="reserved").count()
        ]


def assert_sound(using):
    """Every asset sums to zero, and lines and postings agree on every balance."""

    def sums(rows, *by):
        grouped = rows.using(using).values_list(*by).annotate(sum=AmountSum("amount")).order_by()
        return {tuple(group): total for *group, total in grouped if total}

    assert sums(Posting.objects.live(), "asset") == {}
    assert sums(Posting.objects.live(), "account", "asset") == sums(JournalLine.objects, "account", "asset")


def race(*calls):
    """Start the calls at once, each on a connection of its own. A refusal is returned, as a result is."""
    barrier = threading.Barrier(len(calls))

    def run(call):
        barrier.wait()
        try:
            return call()
        except errors.LedgerError as refusal:
            return refusal
        finally:
            connections.close_all()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


def outcomes(results):
    """How many results of each type there were, by name."""
    names = [type(result).__name__ for result in results]
    return {name: names.count(name) for name in names}


def child_environment(alias, conn_max_age=0, **extra):
    """The environment of a process that is to work on this test's databases."""
    keys = ("ENGINE", "NAME", "USER", "PASSWORD", "HOST", "PORT", "OPTIONS")
    databases = {
        name: {key: connections[name].settings_dict[key] for key in keys} | {"CONN_MAX_AGE": conn_max_age}
        for name in connections
    }
    return os.environ | {
        "DJANGO_SETTINGS_MODULE": "tests.settings",
        "KUATIA_TEST_DATABASES": json.dumps(databases),
        "KUATIA_TEST_ALIAS": alias,
        **extra,
    }
