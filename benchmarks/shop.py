"""The calls of a shop with wallets, as a worker makes them. It notes what each should do to the balances."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import StringIO
from random import Random
from uuid import uuid4

from django.contrib.auth.models import Group, User
from django.core.management import call_command
from rest_framework.authtoken.models import Token

from kuatia_ledger import Ledger, Policy, TransferBuilder, reports
from kuatia_ledger.models import AmountSum, Posting

WALLETS = [f"wallet:{number}" for number in range(1_000)]
FUNDS = 10**9
PRICE, FEE = 1_00, 5

ledger = Ledger()


def install() -> list[str]:
    """Returns the wallets' codes."""
    call_command("migrate", verbosity=0)
    open_for_business(WALLETS)
    return WALLETS


def open_for_business(wallets: list[str]) -> None:
    ledger.create_asset("USD", 2)
    ledger.create_account("funding", policy=Policy.EXTERNAL)
    ledger.create_account("fees", policy=Policy.SYSTEM)
    funding = TransferBuilder().debit("funding", "USD", FUNDS * len(wallets))
    for code in wallets:
        funding.credit(ledger.create_account(code), "USD", FUNDS)
    ledger.commit(funding.build())


def wrong_balances(moved: Counter[str], wallets: list[str] = WALLETS) -> list[str]:
    """The accounts whose balance is not what they were opened with and what has `moved` since."""
    expected = Counter(dict.fromkeys(wallets, FUNDS) | {"funding": -FUNDS * len(wallets)})
    expected.update(moved)
    sums = Posting.objects.live().values_list("account__code").annotate(sum=AmountSum("amount")).order_by()
    stored = dict(sums)
    return sorted(code for code in {*expected, *stored} if expected[code] != stored.get(code, 0))


def remember(wallets: Sequence[str]) -> None:
    """As in a process that has been serving for a while, the accounts are remembered."""
    everyone = TransferBuilder().debit("fees", "USD", len(wallets))
    for code in wallets:
        everyone.credit(code, "USD", 1)
    ledger.resolve(everyone.build())


class Shop:
    """`times` has the seconds that each call took, by its name."""

    def __init__(self, seed: int, wallets: list[str] = WALLETS) -> None:
        self.times: dict[str, list[float]] = {}
        self.moved: Counter[str] = Counter()
        self._wallets, self._random = wallets, Random(seed)
        remember(wallets)

    def every_call(self) -> None:
        """Each call in turn, so that all of them meet the same noise."""
        steps: list[Callable[[], None]] = [self._pay_and_reverse, self._read, self._card, self._void]
        steps += [self._split, self._finalize, self._release, self._open_account]
        self._random.shuffle(steps)
        for step in steps:
            step()

    def visit(self) -> None:
        """A customer's visit: ten balance reads, a checkout with a fee, a hold and its capture, and a history page."""
        buyer, seller = self._pair()
        with self._timing("a whole visit"):
            for code in self._random.choices(self._wallets, k=10):
                with self._timing("balance"):
                    ledger.balance(code, "USD")
            with self._timing("checkout with a fee"):
                sale = TransferBuilder().pay(buyer, seller, "USD", PRICE).pay(buyer, "fees", "USD", FEE)
                ledger.commit(sale.build(key=_key()))
            self._note(buyer, seller, PRICE)
            self._note(buyer, "fees", FEE)
            self._card()
            with self._timing("history page"):
                reports.statement(buyer, "USD", limit=20, newest_first=True)

    def _pay_and_reverse(self) -> None:
        payer, payee = self._pair()
        with self._timing("pay"):
            receipt = ledger.pay(payer, payee, "USD", PRICE, key=_key())
        with self._timing("reverse"):
            ledger.reverse(receipt, key=_key())

    def _read(self) -> None:
        one, other = self._pair()
        with self._timing("balance"):
            ledger.balance(one, "USD")
        with self._timing("balances"):
            ledger.balances(other)

    def _card(self) -> None:
        payer, payee = self._pair()
        with self._timing("hold"):
            hold = ledger.hold(payer, "USD", PRICE, key=_key())
        with self._timing("capture"):
            ledger.capture(hold, payee, PRICE - FEE, key=_key())
        self._note(payer, payee, PRICE - FEE)

    def _void(self) -> None:
        hold = ledger.hold(self._pair()[0], "USD", PRICE)
        with self._timing("void"):
            ledger.void(hold, key=_key())

    def _split(self) -> None:
        buyer, seller = self._pair()
        with self._timing("a block that splits a payment"), ledger.atomic(key=_key()) as tx:
            money = tx.money(buyer, "USD", PRICE)
            money.take(FEE).transfer_to("fees")
            money.transfer_to(seller)
        self._note(buyer, seller, PRICE - FEE)
        self._note(buyer, "fees", FEE)

    def _finalize(self) -> None:
        payer, payee = self._pair()
        with self._timing("reserve"):
            reservation = ledger.reserve(
                TransferBuilder().pay(payer, payee, "USD", PRICE).build(), key=_key()
            )
        with self._timing("finalize"):
            ledger.finalize(reservation, key=_key())
        self._note(payer, payee, PRICE)

    def _release(self) -> None:
        reservation = ledger.reserve(TransferBuilder().pay(*self._pair(), "USD", PRICE).build())
        with self._timing("release"):
            ledger.release(reservation, key=_key())

    def _open_account(self) -> None:
        with self._timing("create_account"):
            ledger.create_account(f"customer:{_key()}", key=_key())

    def _pair(self) -> tuple[str, str]:
        payer, payee = self._random.sample(self._wallets, 2)
        return payer, payee

    def _note(self, payer: str, payee: str, amount: int) -> None:
        self.moved.update({payer: -amount, payee: amount})

    @contextmanager
    def _timing(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.times.setdefault(name, []).append(time.perf_counter() - started)


def repeat(
    name: str, seed: int, warm_up: float, seconds: float
) -> tuple[dict[str, list[float]], Counter[str]]:
    """Call a method of `Shop` again and again. Returns the times after the warm-up, and all that moved."""
    shop = Shop(seed)
    for span in (warm_up, seconds):
        shop.times, deadline = {}, time.monotonic() + span
        while time.monotonic() < deadline:
            getattr(shop, name)()
    return shop.times, shop.moved


def token_of_an_accountant() -> str:
    call_command("kuatia_groups", stdout=StringIO())
    user, _ = User.objects.get_or_create(username="accountant")
    user.groups.add(Group.objects.get(name="accountant"))
    return str(Token.objects.get_or_create(user=user)[0].key)


def _key() -> str:
    return uuid4().hex
