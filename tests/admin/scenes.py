"""Books with something on every screen, and the address of each."""

from datetime import date, timedelta

from kuatia_ledger.sagas import PauseSaga, RetryStep, Step, register_step


@register_step
class Approval(Step):
    name = "tests.admin.approval"

    def run(self, call):
        if call.resumed_with is None:
            raise PauseSaga
        return call.resumed_with


@register_step
class Provider(Step):
    name = "tests.admin.provider"
    down = True

    def run(self, call):
        if Provider.down:
            raise RetryStep("no answer")

    def undo(self, call):
        pass


@register_step
class Silent(Step):
    name = "tests.admin.silent"

    def run(self, call):
        raise TimeoutError


@register_step
class Stubborn(Step):
    name = "tests.admin.stubborn"

    def run(self, call):
        pass

    def undo(self, call):
        if Provider.down:
            raise RuntimeError("cannot undo")


def stuck_saga(ledger, name="Payout"):
    saga = ledger.run_saga([Stubborn(), Provider()], name=name)
    assert saga.status == "needs_attention"
    return saga


def furnish(books, said="Rent", tag=""):
    """Returns the pages that only read, and those that write. `said` goes wherever a person can type."""
    ledger, ana, luis = books.ledger, f"wallet:ana{tag}", f"wallet:luis{tag}"
    about = {"description": said, "reference": said, "metadata": {said: said}, "actor": said}
    account = ledger.create_account(
        ana, name=said, type="liability", metadata={said: said}, reason=said, actor=said
    )
    books.open(f"{said}:{said}{tag}", type="income", policy="system")
    asset = ledger.create_asset(f"X{tag}", 0, name=said)
    book = ledger.create_book(said + tag, accounts=[ana], assets=[asset])
    books.deposit(ana, "100.00", effective_at=date(2020, 1, 1), **about)
    books.pay(ana, f"{said}:{said}{tag}", "1.00", **about)
    paid = books.pay(ana, luis, "5.00", **about)
    ledger.reverse(books.pay(ana, luis, "2.00", **about), reason=said)
    ledger.update_account(ana, name=f"{said}!", reason=said)
    ledger.freeze(luis, reason=said)
    hold = books.hold(ana, "10.00", expires_in=timedelta(days=1), **about)
    saga, paused = ledger.run_saga([Silent()], name=said), ledger.run_saga([Approval(note=said)], name=said)
    ledger.close_period((ledger.closed_through() or date(2019, 1, 1)) + timedelta(days=1), reason=said)
    erasure = ledger.erase(accounts=[ledger.create_account(f"gone{tag}", name=said)], reason=said, actor=said)
    event = ledger.events(limit=10_000)[-1]
    reading = [
        *(
            "",
            "account/",
            "account/chart/",
            "transfer/",
            "hold/",
            "saga/",
            "event/",
            "asset/",
            "book/",
            "periodchange/",
            "erasure/",
        ),
        *(f"account/reports/{name}/" for name in ("trial-balance", "balance-sheet", "income-statement")),
        "account/reports/income-statement/?by=month",
        "account/reports/cash-flow/?start=2020-01-01",
        "transfer/totals/?by=description",
        f"account/reports/statement/?account={ana}",
        f"transfer/?account={ana}&amount=5",
        f"account/{account.id}/change/",
        f"transfer/{paid.transfer_id}/change/",
        *(f"{row._meta.model_name}/{row.id}/change/" for row in (hold, saga, event, asset, book, erasure)),
    ]
    writing = [
        *("account/add/", "asset/add/", "book/add/", "transfer/add/", "transfer/pay/", "transfer/import/"),
        "transfer/exchange/",
        *(f"{row._meta.model_name}/{row.id}/edit/" for row in (account, asset, book)),
        *(f"account/{name}/?id={account.id}" for name in ("freeze", "close")),
        f"account/unfreeze/?id={ledger.account(luis).id}",
        *(
            f"transfer/{paid.transfer_id}/{name}/"
            for name in ("reverse", "refund", "correct", "copy", "mark-closing", "unmark-closing")
        ),
        *(f"hold/{hold.id}/{name}/" for name in ("capture", "void")),
        *(f"saga/{saga.id}/{name}/" for name in ("retry", "undo", "dismiss")),
        f"saga/{paused.id}/resume/",
        *("account/import/", "periodchange/close/", "periodchange/reopen/", "erasure/erase/"),
    ]
    return reading, writing
