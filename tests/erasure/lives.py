"""Two people use every feature. Each text about Ana has `ANA` in it, and each about Bob has `BOB`."""

import io
from contextlib import suppress
from datetime import timedelta

from django.contrib.auth.models import User

from kuatia_ledger import Ledger, TransferBuilder, approvals, days, errors, webhooks
from kuatia_ledger.credits import Credits
from kuatia_ledger.people import Held, Person, registry
from kuatia_ledger.rates import Rates
from kuatia_ledger.reconciliation import Reconciliation
from kuatia_ledger.sagas import PayStep, Step, StepFailed, register_step
from tests.api.clients import Api
from tests.approvals.office import EVERYTHING

ANA, BOB = "zzana", "zzbob"
NUMBERS = {ANA: 3_917_264_851, BOB: 2_846_159_373}
ACTORS = {ANA: "zzclerk@example.com", BOB: "zzother@example.com"}
CODES = {ANA: "wallet:1", BOB: "wallet:2"}


@register_step
class Notify(Step):
    name = "erasure.notify"

    def run(self, call):
        if call.input.get("fails"):
            raise StepFailed(f"no address for {call.input['to']}")
        return {"sent": call.input["to"]}


class Life:
    def __init__(self, books, marker):
        self.marker, self.code, self.count = marker, CODES[marker], 0
        self.ledger, self.books = Ledger(actor=ACTORS[marker]), books

    def text(self):
        self.count += 1
        return f"{self.marker}-{self.count}"

    def annotations(self):
        return {"metadata": {self.text(): [self.text()]}, "user_data": (NUMBERS[self.marker],) * 3}

    def details(self):
        return {name: self.text() for name in ("description", "reference", "key")} | self.annotations()

    def intent(self, amount=1_00, payer=None, payee="shop"):
        builder = TransferBuilder().pay(payer or self.code, payee, "USD", amount, memo=self.text())
        return builder.build(**self.details())

    def pays(self):
        ledger, code = self.ledger, self.code
        ledger.create_account(
            code, name=self.text(), reason=self.text(), key=self.text(), **self.annotations()
        )
        ledger.update_account(code, name=self.text(), reason=self.text(), **self.annotations())
        ledger.freeze(code, reason=self.text())
        ledger.unfreeze(code, reason=self.text())
        ledger.deposit(code, "USD", 900_00, external="bank", **self.details())
        self.first = self.intent(10_00)
        self.sale = ledger.commit(self.first)
        ledger.reverse(ledger.refund(self.sale, 1_00), reason=self.text(), **self.details())
        ledger.refund(self.sale, 2_00, reason=self.text())
        ledger.correct(ledger.commit(self.intent()), self.intent(2_00), reason=self.text())
        keyless = TransferBuilder().pay(code, "shop", "USD", 1).build(description=self.text())
        ledger.commit_many([keyless, self.intent()], key=self.text())
        ledger.commit(
            TransferBuilder().draw([code], "shop", "USD", 5, memo=self.text()).build(**self.details())
        )
        with ledger.atomic(**self.details()) as block:
            block.money(code, "USD", 3, memo=self.text()).transfer_to("shop")
        ledger.create_account(equity := f"{code}:equity", type="equity", policy="system", name=self.text())
        closing = ledger.pay(equity, "income", "USD", 1, **self.details())
        ledger.mark_closing(closing, reason=self.text())
        ledger.unmark_closing(closing, reason=self.text())
        ledger.create_account(f"{code}:old", name=self.text(), **self.annotations())
        ledger.close(f"{code}:old", reason=self.text())

    def exchanges(self):
        for receiver in (self.code, "shop"):
            sides = {"sell": ("USD", 1_10), "buy": ("EUR", 1_00), "via": "bank", "to": receiver}
            builder = TransferBuilder().exchange(self.code, **sides, memo=self.text())
            exchange = self.ledger.commit(builder.build(**self.details()))
            self.ledger.refund(exchange, 55, asset="USD", unwind=True, reason=self.text())

    def reserves(self):
        ledger, code = self.ledger, self.code
        ledger.capture(ledger.hold(code, "USD", 5_00, **self.details()), "shop", 2_00)
        ledger.void(ledger.hold(code, "USD", 5_00, authority="shop", **self.details()), reason=self.text())
        ledger.capture(ledger.hold("shop", "USD", 1_00, **self.details()), code)
        ledger.finalize(ledger.reserve(self.intent()), key=self.text())
        ledger.release(ledger.reserve(self.intent(payer="shop", payee=code)))
        envelope = ledger.plan(self.intent()).envelope
        ledger.finalize(ledger.reserve(envelope))

    def runs_sagas(self):
        ledger, details = self.ledger, self.details() | {"key": None, "actor": ACTORS[self.marker]}
        ledger.commit(self.intent(), saga=True)
        with suppress(errors.InsufficientFunds):
            ledger.commit(self.intent(1_000_000_00), saga=True)
        for fails in (False, True):
            steps = [PayStep(self.code, "shop", "USD", 1_00, **details), Notify(to=self.text(), fails=fails)]
            ledger.run_saga(steps, name=self.text(), key=self.text())

    def asks(self, checker):
        maker = Person(self.user, self.ledger)

        def ask(*call, **named):
            try:
                maker.perform(*call, **named)
            except Held as held:
                return held.stored()
            raise AssertionError("it did not wait")

        self.rejected = self.intent()
        approvals.approve(ask(Ledger.commit, self.intent()), checker, reason=self.text())
        approvals.reject(ask(Ledger.commit, self.rejected), checker, reason=self.text())
        drawn = TransferBuilder().draw([self.code], "shop", "USD", 5, memo=self.text()).build()
        approvals.withdraw(ask(Ledger.commit_many, [drawn], key=self.text()), self.user, reason=self.text())
        approvals.approve(ask(Ledger.refund, self.sale.transfer_id, 1, reason=self.text()), checker)
        held = ask(Ledger.hold, self.code, "USD", 1_00, **self.details())
        self.ledger.void(int(approvals.approve(held, checker).products.get().ref))
        settings = {"name": self.text(), "ceilings": {"USD": 5_000_00}, **self.annotations()}
        approvals.approve(ask(Ledger.update_account, self.code, **settings), checker)
        self.ledger.freeze(self.code, reason=self.text())
        approvals.approve(ask(Ledger.unfreeze, self.code, reason=self.text()), checker)
        self.file = (
            f"date,from,to,amount,asset,description\n2026-01-07,{self.code},shop,0.70,USD,{self.text()}\n"
        )
        approvals.approve(ask(registry.import_entries, file=io.BytesIO(self.file.encode())), checker)

    def banks(self, day, amount):
        bank, reference = Reconciliation("till", "USD", ledger=self.ledger), self.text()
        self.ledger.deposit(self.code, "USD", amount, external="till", reference=reference, effective_at=day)
        rows = f"{day},{amount / 100},{self.text()},{reference}\n{day},0.07,{self.text()},\n"
        self.statement = f"Date,Amount,Description,Reference\n{rows}"
        bank.import_file(io.BytesIO(self.statement.encode()))
        assert bank.auto_match() == 1
        bank.unmatch(max(bank.matches(), key=lambda match: match.id), reason=self.text())
        line, other = bank.unmatched()
        bank.match([line], [entry for entry in bank.report(day).outstanding if entry.amount == -amount])
        bank.post(other, self.code)
        bank.withdraw_line(other, reason=self.text())
        bank.save_rule(self.text(), self.code)

    def runs_the_office(self, day):
        self.ledger.create_book(f"book {self.code}", assets=["USD"])
        self.ledger.update_asset("USD", name=f"Dollar {self.code}")
        self.ledger.close_period(day)
        self.ledger.reopen_period(None)
        (rates := Rates(ledger=self.ledger)).set("EUR", "USD", "1.10", day=day)
        rates.import_file(io.BytesIO(f"date,base,quote,rate\n{day},EUR,USD,1.11\n".encode()), correct=True)
        assert rates.rate("EUR", "USD", day) * 100 == 111
        rates.withdraw("EUR", "USD", day)
        endpoint = webhooks.add_endpoint("https://example.com/hook", actor=self.ledger.actor)
        webhooks.disable_endpoint(endpoint, actor=self.ledger.actor)

    def calls_the_api(self, api):
        body = {"movements": [{"from": self.code, "to": "shop", "asset": "USD", "amount": "0.01"}]}
        batch = {
            "atomic": False,
            "transfers": [body | {"key": self.text()}, body | {"description": self.text()}],
        }
        reply = api.post("transfers/batch/", batch, key=self.text())
        assert reply.status_code == 200, reply.content

    def has_credit(self):
        credits = Credits(self.code, "USD", ledger=self.ledger)
        grant = credits.grant(5_00, source="bank", **self.details())
        credits.refund(credits.charge(1_00, "shop", memo=self.text(), **self.details()), reason=self.text())
        credits.revoke(grant, reason=self.text())


class Lives:
    def __init__(self, books, settings):
        self.books, self.ledger, self.using = books, books.ledger, books.ledger.using
        books.deposit("shop", "100.00")
        books.open("till", policy="external")
        books.open("income", type="income")
        self.ledger.create_asset("EUR", 2)
        self.ana, self.bob = Life(books, ANA), Life(books, BOB)
        checker = User.objects.create(username="checker", is_superuser=True)
        for number, life in enumerate((self.ana, self.bob), 1):
            life.user = (api := Api(ACTORS[life.marker])).user
            life.pays()
            life.exchanges()
            life.reserves()
            life.runs_sagas()
            life.banks(days.today() - timedelta(days=30 * (3 - number)), number * 7_00)
            life.runs_the_office(days.today() - timedelta(days=200 + number))
            life.calls_the_api(api)
            life.has_credit()
            settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": [EVERYTHING]}
            life.asks(checker)
            settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": []}
        payroll = TransferBuilder().debit("bank", "USD", 2_00)
        for life in (self.ana, self.bob):
            payroll.credit(life.code, "USD", 1_00, memo=life.text())
        self.payroll = self.ledger.commit(payroll.build(description="Payroll"))
        self.accounts = [f"{self.ana.code}{suffix}" for suffix in ("", ":equity", ":old")]

    def erase_ana(self, **options):
        return self.ledger.erase(accounts=self.accounts, actors=[ACTORS[ANA]], reason="Request 12", **options)
