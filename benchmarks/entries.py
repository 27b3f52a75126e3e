"""A year of keyed and described payments between wallets, which a worker posts in one way or the other."""

import io
import time
from collections import Counter
from datetime import date, timedelta
from random import Random
from typing import NamedTuple

from kuatia_ledger import TransferBuilder, days, files

from .shop import WALLETS, ledger

_BATCH = 1_000


class Entry(NamedTuple):
    day: date
    payer: str
    payee: str
    cents: int
    key: str
    description: str


def in_batches(count: int) -> tuple[float, Counter[str]]:
    entries, start = _entries(count), time.perf_counter()
    for first in range(0, count, _BATCH):
        ledger.commit_many(
            TransferBuilder()
            .pay(payer, payee, "USD", cents)
            .build(key=key, description=text, effective_at=day)
            for day, payer, payee, cents, key, text in entries[first : first + _BATCH]
        )
    return time.perf_counter() - start, _moved(entries)


def from_file(count: int) -> tuple[float, Counter[str]]:
    entries = _entries(count)
    rows = (
        f"{day},{payer},{payee},{cents // 100}.{cents % 100:02},USD,{key},{text}\n"
        for day, payer, payee, cents, key, text in entries
    )
    file = io.BytesIO("".join(["date,from,to,amount,asset,key,description\n", *rows]).encode())
    start = time.perf_counter()
    files.import_file(file)
    return time.perf_counter() - start, _moved(entries)


def _entries(count: int) -> list[Entry]:
    random, first = Random(0), days.today() - timedelta(365)
    entries = []
    for number in range(count):
        day, (payer, payee) = first + timedelta(365 * number // count), random.sample(WALLETS, 2)
        entries.append(
            Entry(day, payer, payee, random.randrange(1_00, 100_00), f"order-{number}", f"Order {number}")
        )
    return entries


def _moved(entries: list[Entry]) -> Counter[str]:
    moved: Counter[str] = Counter()
    for entry in entries:
        moved[entry.payer] -= entry.cents
        moved[entry.payee] += entry.cents
    return moved
