"""A seeded year of top-ups, orders, payouts and bills, which ends now."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from random import Random
from typing import Unpack

from kuatia_ledger import DetailArguments, Intent, Ledger, TransferBuilder, days

from . import chart
from .chart import name_of

OPENING_KEY = "demo:opening"
DAYS = 365

_MONTHLY_BILLS = {
    1: (chart.RENT, "Rent of the studio", 620_00, 620_00),
    6: (chart.HOSTING, "Servers and email", 140_00, 210_00),
    12: (chart.MARKETING, "Newsletter and fairs", 90_00, 520_00),
    25: (chart.WAGES, "Wages, part-time support", 1_450_00, 1_450_00),
}
"""By day of the month: the account, the description, and the least and the most that it comes to."""

# In tenths, from January: a lull after the holidays, and a rush before them.
_SEASON = (8, 8, 9, 10, 11, 10, 9, 9, 10, 11, 14, 16)


def load(ledger: Ledger) -> None:
    ledger.commit_many(Year(days.today() - timedelta(days=DAYS)).intents())


class Year:
    """Keeps its own tally of the balances, so that it asks for nothing that the ledger would refuse."""

    def __init__(self, start: date) -> None:
        self.start = start
        self.random = Random(2026)
        self.clock = days.first_instant(start)
        self.balances: Counter[str] = Counter()
        self.orders = 1_000

    def intents(self) -> Iterator[Intent]:
        now = days.now()
        yield from self._opening()
        for age in range(1, DAYS + 1):
            for intent in self._day(self.start + timedelta(days=age), age):
                if self.clock > now:
                    return
                yield intent

    def _opening(self) -> Iterator[Intent]:
        yield self._pay(chart.OPERATING, chart.CAPITAL, 15_000_00, "Capital paid in", key=OPENING_KEY)
        yield self._pay(chart.OPERATING, chart.LOAN, 9_000_00, "Start-up loan")
        yield self._pay(chart.EQUIPMENT, chart.OPERATING, 5_400_00, "Computers and a camera")

    def _day(self, day: date, age: int) -> Iterator[Intent]:
        self.clock = days.first_instant(day) + timedelta(hours=7)
        # Trade doubles over the year.
        busiest = 5 * (DAYS + age) * _SEASON[day.month - 1] // (DAYS * 10)
        for _ in range(self.random.randint(1, busiest)):
            yield from self._order()
        if day.weekday() == 2:
            yield from self._petty_cash()
        if day.weekday() == 4:
            yield from self._payouts(day)
        if day.day in _MONTHLY_BILLS:
            account, description, least, most = _MONTHLY_BILLS[day.day]
            amount = self.random.randint(least, most)
            yield self._pay(account, chart.OPERATING, amount, description, reference=f"BILL-{day:%y%m%d}")
        if day.day == 20:
            yield from self._tax_return()
        if day.day == 28:
            yield from self._month_end(day)

    def _order(self) -> Iterator[Intent]:
        wallet, seller = self.random.choice(chart.WALLETS), self.random.choice(list(chart.GOODS))
        price = self.random.randrange(24_00, 260_00, 50)
        tax, commission = price * 8 // 100, price * 12 // 100
        if (short := price + tax - self.balances[wallet]) > 0:
            yield self._top_up(wallet, (short // 100_00 + self.random.randint(1, 6)) * 100_00)
        self.orders += 1
        yield self._build(
            TransferBuilder()
            .debit(wallet, "USD", price + tax)
            .credit(seller, "USD", price - commission)
            .credit(chart.COMMISSION, "USD", commission, memo="12% commission")
            .credit(chart.SALES_TAX, "USD", tax, memo="8% sales tax"),
            f"{self.random.choice(chart.GOODS[seller])} from {name_of(seller)}",
            reference=f"ORD-{self.orders}",
            metadata={"channel": self.random.choice(["web", "web", "app"])},
            user_data=(0, self.orders),
        )

    def _top_up(self, wallet: str, amount: int) -> Intent:
        entry = TransferBuilder().deposit(wallet, "USD", amount, external=chart.CLIENT_FUNDS)
        entry.pay(chart.CARD_FEES, chart.OPERATING, "USD", amount * 14 // 1000 + 20, memo="1.4% and 0.20")
        return self._build(entry, f"Card top-up by {name_of(wallet)}")

    def _petty_cash(self) -> Iterator[Intent]:
        if -self.balances[chart.PETTY_CASH] < 40_00:
            yield self._pay(chart.PETTY_CASH, chart.OPERATING, 150_00, "Cash for the box")
        bought = self.random.choice(["Coffee", "Packing tape", "Postage", "Printer paper"])
        yield self._pay(chart.SUPPLIES, chart.PETTY_CASH, self.random.randint(4_00, 38_00), bought)

    def _payouts(self, day: date) -> Iterator[Intent]:
        for number, seller in enumerate(chart.GOODS, 1):
            # Some stays behind, against refunds.
            if (due := self.balances[seller] - 250_00) >= 100_00:
                description, reference = f"Weekly payout to {name_of(seller)}", f"PAY-{day:%y%m%d}-{number}"
                yield self._pay(seller, chart.CLIENT_FUNDS, due, description, reference=reference)

    def _tax_return(self) -> Iterator[Intent]:
        if due := self.balances[chart.SALES_TAX]:
            yield self._pay(chart.SALES_TAX, chart.CLIENT_FUNDS, due, "Sales tax paid over")

    def _month_end(self, day: date) -> Iterator[Intent]:
        for seller in chart.GOODS:
            if self.balances[seller] >= 79_00:
                yield self._pay(seller, chart.SUBSCRIPTIONS, 79_00, f"Subscription of {name_of(seller)}")
        advertising = self.random.randrange(200_00, 700_00, 25_00)
        yield self._pay(chart.OPERATING, chart.ADVERTISING, advertising, "Sponsored listings")
        yield self._pay(chart.DEPRECIATION, chart.EQUIPMENT, 150_00, f"Depreciation for {day:%B}")
        interest = self.balances[chart.LOAN] * 6 // 1000
        yield self._build(
            TransferBuilder()
            .debit(chart.LOAN, "USD", 250_00, memo="Principal")
            .debit(chart.INTEREST, "USD", interest, memo="Interest")
            .credit(chart.OPERATING, "USD", 250_00 + interest),
            "Loan instalment",
        )
        owed = sum(self.balances[code] for code in (*chart.WALLETS, *chart.GOODS, chart.SALES_TAX))
        if earned := -self.balances[chart.CLIENT_FUNDS] - owed:
            yield self._pay(chart.OPERATING, chart.CLIENT_FUNDS, earned, "Earnings swept from client funds")

    def _pay(
        self,
        debited: str,
        credited: str,
        amount: int,
        description: str,
        /,
        **details: Unpack[DetailArguments],
    ) -> Intent:
        return self._build(TransferBuilder().pay(debited, credited, "USD", amount), description, **details)

    def _build(
        self, entry: TransferBuilder, description: str, /, **details: Unpack[DetailArguments]
    ) -> Intent:
        self.clock += timedelta(seconds=self.random.randint(60, 2_400))
        details.update({"description": description, "effective_at": self.clock})
        intent = entry.build(**details)
        for line in intent.lines:
            self.balances[line.account] += line.amount
        return intent
