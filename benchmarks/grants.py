"""What a worker does for the benchmark of credits."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from statistics import median
from uuid import uuid4

from django.contrib.auth.models import User
from django.test import Client

from kuatia_ledger import AccountType, Ledger, Policy, TransferBuilder, audit, days
from kuatia_ledger.credits import Credits
from kuatia_ledger.credits.models import BRANCH, Grant, Wallet
from kuatia_ledger.models import Account, Transfer
from kuatia_ledger.store import store_for
from kuatia_ledger.store.ids import new_id

from .contenders import kuatia
from .pages import HOME
from .probes import timed
from .workloads import FUNDS, wallet

_CALLERS = 50
_GRANTS = "/admin/kuatia_ledger_credits/grant/"

ledger = Ledger()
paid = Counter[str]()


def open_wallets(spent: int) -> None:
    """Each has money of its own and three live grants."""
    kuatia.install()
    ledger.create_account("usage", policy=Policy.SYSTEM)
    histories = {"pay": 0, "few": 3, "many": spent, "marked": 3} | dict.fromkeys(
        map(wallet, range(_CALLERS)), 0
    )
    for code, count in histories.items():
        ledger.deposit(ledger.create_account(code), "USD", FUNDS, external="funding")
        credits = Credits(code, "USD")
        for _ in range(count):
            credits.grant(1, source="funding")
            credits.charge(1, "usage")
            paid["usage"] += 1
        for months in (1, 2, 3):
            credits.grant(FUNDS, source="funding", expires_in=timedelta(days=30 * months))
    Credits("marked", "USD").set_low_mark(1_00)


def time_calls(seconds: float) -> dict[str, list[float]]:
    """In turns, so that all meet the same machine. The first sixth is left out."""
    calls: dict[str, Callable[..., object]] = {"pay": partial(ledger.pay, "pay", "usage", "USD", 1)}
    calls |= {code: partial(Credits(code, "USD").charge, 1, "usage") for code in ("few", "many", "marked")}
    times: dict[str, list[float]] = {name: [] for name in calls}
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for name, call in calls.items():
            times[name].append(timed(partial(call, key=uuid4().hex)))
            paid["usage"] += 1
    return {name: each[len(each) // 6 :] for name, each in times.items()}


def charge_at_once(callers: int, seconds: float) -> tuple[float, float]:
    """Charges a second, and how many shared a transaction on average."""

    async def keep_charging(credits: Credits) -> None:
        while time.monotonic() < start + seconds:
            await credits.acharge(1, "usage", key=uuid4().hex)
            paid["usage"] += 1

    async def everyone() -> None:
        await asyncio.gather(*(keep_charging(Credits(wallet(number), "USD")) for number in range(callers)))

    last, start = Transfer.objects.latest("seq").seq, time.monotonic()
    asyncio.run(everyone())
    took = time.monotonic() - start
    counting = "SELECT count(*), count(DISTINCT xmin::text) FROM kuatia_ledger_transfer WHERE seq > %s"
    [(charges, transactions)] = store_for(None).query(counting, [last])
    return charges / took, charges / transactions


def is_sound() -> bool:
    return ledger.balance("usage", "USD") == paid["usage"] and audit.verify().ok


def open_crowd(numbers: range) -> None:
    if numbers:
        kuatia.open_funded([wallet(number) for number in numbers])


def grant_to_crowd(numbers: range) -> None:
    """The accounts, transfers and rows that `Credits.grant` would leave, in bulk and without their events."""
    if not numbers:
        return
    store, usd, funding = store_for(None), ledger.asset("USD"), ledger.account("funding")
    owners = Account.objects.filter(folded__in=map(wallet, numbers))
    wallets = store.rows(Wallet).bulk_create(Wallet(id=new_id(), account=one, asset=usd) for one in owners)
    codes = [f"{BRANCH}:{uuid4().hex[:20]}" for _ in range(3 * len(wallets))]
    ids = kuatia.open_in_bulk(codes, AccountType.LIABILITY)
    receipts = ledger.commit_many(TransferBuilder().pay(funding, code, usd, 10_00).build() for code in codes)
    seqs = dict(
        Transfer.objects.filter(id__in=[one.transfer_id for one in receipts]).values_list("id", "seq")
    )
    store.rows(Grant).bulk_create(
        Grant(
            id=id,
            account_id=id,
            wallet=wallets[number // 3],
            transfer_seq=seqs[receipt.transfer_id],
            source=funding,
            lapses_to=funding,
            amount=10_00,
            priority=0,
            expires_at=days.now() + timedelta(days=30 * (1 + number % 3)),
        )
        for number, (id, receipt) in enumerate(zip(ids, receipts, strict=True))
    )


def time_pages() -> dict[str, tuple[int, float]]:
    """The status and the median time of each."""
    client = Client(raise_request_exception=False)
    client.force_login(User.objects.get_or_create(username="bench", is_staff=True, is_superuser=True)[0])
    urls = {
        "the overview": HOME,
        "the chart of accounts": f"{HOME}account/chart/",
        "the trial balance": f"{HOME}account/reports/trial-balance/",
        "the balance sheet": f"{HOME}account/reports/balance-sheet/",
        "the list of accounts": f"{HOME}account/",
        "a wallet's page": f"{HOME}account/{ledger.account(wallet(0)).id}/change/",
        "the list of grants": _GRANTS,
        "the report on credits": f"{_GRANTS}report/",
    }
    return {
        name: (client.get(url).status_code, median(timed(partial(client.get, url)) for _ in range(3)))
        for name, url in urls.items()
    }
