"""Every public write and read. Each entry is given a fresh `Scene`, and returns the call that is to be disturbed."""

import io
import itertools
from contextlib import suppress
from datetime import timedelta
from functools import partial

from kuatia_ledger import Policy, TransferBuilder, audit, days, errors, files, reports
from kuatia_ledger.files import report_tables
from kuatia_ledger.models import Account
from kuatia_ledger.sagas import PauseSaga, PayStep, Step, register_step

_numbers = itertools.count()


class Scene:
    """A `payer` with 100.00 and an empty `payee`, under names that nothing has used."""

    def __init__(self, books):
        self.books, self.ledger, self.name = books, books.ledger, f"n{next(_numbers)}"
        self.payer, self.payee = f"{self.name}:payer", f"{self.name}:payee"
        for code in (self.payer, self.payee):
            self.ledger.create_account(code)
        self.accounts = Account.objects.under(self.name)
        self.deposit = self.ledger.deposit(self.payer, "USD", 100_00, external="bank", key=f"{self.name} in")

    def call(self, method, *arguments, **options):
        return partial(getattr(self.ledger, method), *arguments, **options)

    def intent(self, amount=1_00):
        return TransferBuilder().pay(self.payer, self.payee, "USD", amount).build()

    def paid(self):
        return self.ledger.commit(self.intent())

    def hold(self, **terms):
        return self.ledger.hold(self.payer, "USD", 5_00, **terms)

    def expired_hold(self, amount=5_00):
        hold = self.ledger.hold(self.payer, "USD", amount, expires_in=timedelta(milliseconds=1))
        while days.now() <= hold.expires_at:
            pass

    def closing_entry(self):
        for code, type in ((self.payer, "income"), (self.payee, "equity")):
            self.ledger.update_account(code, type=type, policy=Policy.SYSTEM)
        return self.paid()

    def saga(self, first):
        return self.ledger.run_saga([first, PayStep(self.payer, self.payee, "USD", 1_00)])


@register_step
class Stops(Step):
    """The first time, it pauses or times out."""

    name = "failures.stops"
    works = False

    def run(self, call):
        if not Stops.works:
            raise PauseSaga if call.input["pause"] else TimeoutError


def stopped_saga(s, method, *, pause=False):
    Stops.works = False
    saga = s.saga(Stops(pause=pause))
    Stops.works = True
    return s.call(method, saga)


def block(s):
    with s.ledger.atomic(key=s.name) as tx:
        tx.money(s.payer, "USD", 1_00).transfer_to(s.payee)
        tx.hold(s.payer, "USD", 1_00)


def sweep(s):
    s.ledger.update_account(s.payer, policy=Policy.SYSTEM)

    def call():
        with s.ledger.atomic(key=s.name) as tx:
            tx.money(s.payer, "USD").transfer_to(s.payee)

    return call


def in_transaction(s):
    with s.ledger.transaction():
        s.paid()
        s.paid()


def refused(s):
    with suppress(errors.InsufficientFunds):
        s.ledger.commit(s.intent(999_00), key=s.name)


def unfreeze(s):
    escrow = s.hold(authority=s.payee)
    s.ledger.freeze(s.payer)
    s.ledger.void(escrow)
    return s.call("unfreeze", s.payer)


def close_period(s):
    with suppress(errors.PeriodNotClosed):
        s.ledger.reopen_period()
    return s.call("close_period", days.today() - timedelta(9))


def unmark_closing(s):
    s.ledger.mark_closing(entry := s.closing_entry())
    return s.call("unmark_closing", entry)


def import_file(s):
    rows = f"date,from,to,amount,asset\n{days.today()},{s.payer},{s.payee},1.00,USD\n"
    rows += f"{days.today()},{s.payer},{s.payee},2.00,USD\n"

    def call():
        assert files.import_file(io.BytesIO(rows.encode())).new == 2

    return call


def after(_prepared, call):
    return call


def today():
    return days.today(), days.today()


WRITES = {
    "create_asset": lambda s: s.call("create_asset", s.name, 2),
    "get_or_create_asset": lambda s: s.call("get_or_create_asset", s.name, 2),
    "update_asset": lambda s: s.call("update_asset", "USD", name=s.name),
    "create_book": lambda s: s.call("create_book", s.name, accounts=[s.payer]),
    "update_book": lambda s: s.call("update_book", s.ledger.create_book(s.name), assets=["USD"]),
    "create_account": lambda s: s.call("create_account", s.name),
    "get_or_create_account": lambda s: s.call("get_or_create_account", s.name),
    "update_account": lambda s: s.call("update_account", s.payer, name="Ana"),
    "freeze": lambda s: s.call("freeze", s.payer),
    "unfreeze": unfreeze,
    "close": lambda s: s.call("close", s.payee),
    "pay": lambda s: s.call("pay", s.payer, s.payee, "USD", 1_00, key=s.name),
    "deposit": lambda s: s.call("deposit", s.payer, "USD", 1_00, external="bank"),
    "withdraw": lambda s: s.call("withdraw", s.payer, "USD", 1_00, external="bank"),
    "commit": lambda s: s.call("commit", s.intent()),
    "commit_many": lambda s: s.call("commit_many", [s.intent(), s.intent()], key=s.name),
    "commit_each": lambda s: s.call("commit_each", [s.intent(), s.intent(999_00), s.intent()]),
    "commit_envelope": lambda s: s.call("commit_envelope", s.ledger.resolve(s.intent())),
    "reverse": lambda s: s.call("reverse", s.paid(), key=s.name),
    "refund": lambda s: s.call("refund", s.paid(), 50, key=s.name),
    "refund, as a chargeback": lambda s: s.call("refund", s.paid(), shortfall_to="bank", key=s.name),
    "mark_closing": lambda s: s.call("mark_closing", s.closing_entry()),
    "unmark_closing": unmark_closing,
    "import_chart": lambda s: (
        lambda: files.import_chart(io.BytesIO(f"code,name,type\n{s.name},Rent,expense".encode()))
    ),
    "correct": lambda s: s.call("correct", s.paid(), s.intent(2_00)),
    "atomic": lambda s: partial(block, s),
    "atomic, sweeping": sweep,
    "hold": lambda s: s.call("hold", s.payer, "USD", 1_00, key=s.name),
    "capture": lambda s: s.call("capture", s.hold(authority="bank"), s.payee, 1_00),
    "void": lambda s: s.call("void", s.hold()),
    "reserve": lambda s: s.call("reserve", s.intent()),
    "finalize": lambda s: s.call("finalize", s.ledger.reserve(s.intent())),
    "release": lambda s: s.call("release", s.ledger.reserve(s.intent())),
    "dismiss_saga": lambda s: stopped_saga(s, "dismiss_saga"),
    "close_period": close_period,
    "reopen_period": lambda s: after(close_period(s)(), s.call("reopen_period")),
    "consolidate": lambda s: after(s.books.deposit(s.payer, "1.00"), s.call("consolidate", s.payer, "USD")),
    "transaction": lambda s: partial(in_transaction, s),
    "import_file": import_file,
}
"""Each has taken effect if it has written an event."""

PAYMENTS = {
    "pay, freeing a hold": lambda s: after(s.expired_hold(100_00), s.call("commit", s.intent())),
}
SAGAS = {
    "commit, as a saga": lambda s: s.call("commit", s.intent(), saga=True, key=s.name),
    "run_saga": lambda s: s.call("run_saga", [PayStep(s.payer, s.payee, "USD", 1_00)], key=s.name),
    "resume_saga": lambda s: stopped_saga(s, "resume_saga", pause=True),
    "retry_saga": lambda s: stopped_saga(s, "retry_saga"),
}
"""These and `PAYMENTS` take several transactions. Each has taken effect once the payee has been paid."""

CHORES = {
    "upkeep": lambda s: after(s.expired_hold(), s.call("upkeep")),
    "recover": lambda s: s.call("recover"),
    "consume": lambda s: s.call("consume", "failures", lambda event: None, limit=1),
    "rebuild_caches": lambda s: audit.rebuild_caches,
}
"""Work that is sound however much of it is done."""

READS = {
    "account": lambda s: s.call("account", s.payer),
    "asset": lambda s: s.call("asset", "USD"),
    "book": lambda s: s.call("book", s.ledger.create_book(s.name)),
    "transfer": lambda s: s.call("transfer", s.deposit),
    "transfer_by_key": lambda s: s.call("transfer_by_key", f"{s.name} in"),
    "account_history": lambda s: s.call("account_history", s.payer),
    "balance": lambda s: s.call("balance", s.payer, "USD"),
    "balances": lambda s: s.call("balances", s.payer, at=days.today()),
    "balances, now": lambda s: s.call("balances", s.payer),
    "events": lambda s: after(s.ledger.events(limit=1), s.call("events", limit=1)),
    "committed_keys": lambda s: s.call("committed_keys", [f"{s.name} in"]),
    "closed_through": lambda s: s.call("closed_through"),
    "plan_erasure": lambda s: partial(s.ledger.plan_erasure, accounts=[s.payer]),
    "plan": lambda s: lambda: s.ledger.plan(s.intent()).balances,
    "resolve": lambda s: lambda: s.ledger.resolve(s.intent()).creates,
    "pay, refused": lambda s: partial(refused, s),
    "pay, replayed": lambda s: after(WRITES["pay"](s)(), WRITES["pay"](s)),
    "trial_balance": lambda s: partial(reports.trial_balance, accounts=s.accounts),
    "balance_sheet": lambda s: partial(reports.balance_sheet, accounts=s.accounts),
    "account_totals": lambda s: partial(reports.account_totals, accounts=s.accounts),
    "income_statement": lambda s: partial(reports.income_statement, *today(), accounts=s.accounts),
    "statement": lambda s: lambda: reports.statement(s.payer, "USD").closing,
    "statement, to download": lambda s: lambda: list(report_tables.statement(s.payer, "USD").rows),
    "refundable": lambda s: s.call("refundable", s.paid()),
    "cash_flow": lambda s: partial(reports.cash_flow, *today(), cash=[s.payer]),
    "journal_totals": lambda s: partial(reports.journal_totals, by="account", accounts=s.accounts),
    "unmarked_closings": lambda s: partial(reports.unmarked_closings, *today()),
    "activity": lambda s: partial(reports.activity, *[days.today() - timedelta(1)] * 2),
    "current_balances": lambda s: partial(reports.current_balances, [s.ledger.account(s.payer)]),
    "last_result": lambda s: audit.last_result,
    "verify": lambda s: lambda: audit.verify().ok,
}
"""Each gives what it would have given undisturbed, or fails."""

ALL = WRITES | PAYMENTS | SAGAS | CHORES | READS
OUTSIDE_TRANSACTIONS = {*SAGAS, "upkeep", "recover", "consume", "verify"}
WITHOUT_STATEMENTS = {"using", "on_normal_side", "periods", "cash_accounts"}
ON_OTHER_THREADS = {"acommit", "apay", "abalance"}
"""tests/gathering disturbs these."""
IN_MANY_STEPS = {"erase"}
"""It has hundreds of statements. tests/erasure interrupts a step, and the torture kills it and its server."""
