"""A year of sales in four currencies, built in a worker.

Committing a million transfers would take minutes. So a sample is committed, and SQL copies its transfers and their
lines, which are all that a report reads. The copies have no postings, and would not pass an audit.
"""

import time
from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from fractions import Fraction
from functools import partial
from random import Random

from django.core.management import call_command
from django.db import connection
from django.db.models import Model

from kuatia_ledger import Ledger, Policy, TransferBuilder, days
from kuatia_ledger.models import JournalLine, Transfer
from kuatia_ledger.models.transfers import POSITION_BITS
from kuatia_ledger.rates import Rates, storing, table
from kuatia_ledger.store import store_for
from kuatia_ledger.store.caches import rollup

SAMPLE = 5_000
CURRENCY = "CHF"
"""No transfer is in it, so that every line has to be converted."""

_DECIMALS = {"USD": 2, "EUR": 2, "GBP": 2, "JPY": 0}
_WALLETS = [f"wallet:{number}" for number in range(980)]
_INCOME = [f"income:{number}" for number in range(20)]
_END = days.today() - timedelta(days=1)
_DAYS = [_END - timedelta(days=age) for age in range(364, -1, -1)]
_RUNS = 5

ledger = Ledger()


def build(size: int) -> tuple[int, int]:
    """Gives the number of transfers, and the net income as it is worked out here."""
    call_command("migrate", verbosity=0)
    random, sample = Random(31), min(size, SAMPLE)
    copies, store = size // sample, store_for(None)
    with ledger.transaction():
        for code, decimals in (_DECIMALS | {CURRENCY: 2}).items():
            ledger.create_asset(code, decimals)
        for code in (*_WALLETS, *_INCOME):
            type = "income" if code in _INCOME else "liability"
            ledger.create_account(code, type=type, policy=Policy.UNCAPPED_OVERDRAFT)
    per_euro = {
        (day, code): f"{random.randrange(1, 200)}.{random.randrange(10_000):04}"
        for day in _DAYS
        for code in ("USD", "GBP", "JPY", CURRENCY)
    }
    quotes = [table.quoted(day, "EUR", code, rate) for (day, code), rate in per_euro.items()]
    store.write(lambda: storing.store_many(store, quotes, storing.Signature()))
    intents, exact = [], Counter[tuple[str, str]]()
    for number in range(sample):
        day, amount = _DAYS[number * len(_DAYS) // sample], random.randrange(100, 10_000)
        income, asset = random.choice(_INCOME), random.choice(list(_DECIMALS))
        when = days.first_instant(day) + timedelta(seconds=number)
        intents.append(
            TransferBuilder().pay(random.choice(_WALLETS), income, asset, amount).build(effective_at=when)
        )
        rate = Fraction(per_euro[day, CURRENCY]) / Fraction(per_euro.get((day, asset), 1))
        exact[income, asset] += copies * amount * rate * 10 ** (2 - _DECIMALS[asset])
    ledger.commit_many(intents)
    _copy(copies)
    return Transfer.objects.count(), sum(map(round, exact.values()))


def _copy(copies: int) -> None:
    """A day's copies are spread over that day, and numbered in the order of their dates."""
    transfers, lines = Transfer._meta.db_table, JournalLine._meta.db_table
    line_id = f"(c.new << {POSITION_BITS}) + (t.id - (c.old << {POSITION_BITS}))"
    statements = [
        f"""CREATE TEMPORARY TABLE copies AS
            SELECT (SELECT max(seq) FROM {transfers}) + row_number() OVER (ORDER BY at) AS new, old, at
            FROM (SELECT seq AS old, effective_at + n * interval '20 hours' / {copies} AS at
                  FROM {transfers}, generate_series(1, {copies - 1}) n) dated""",
        *(f"ALTER TABLE {name} DISABLE TRIGGER USER" for name in (transfers, lines)),
        _copying(Transfer, "seq", id="int8send(c.new) || substr(t.id, 9)", seq="c.new"),
        _copying(JournalLine, "transfer_seq", id=line_id, transfer_seq="c.new"),
        *(f"ALTER TABLE {name} ENABLE TRIGGER USER" for name in (transfers, lines)),
        f"SELECT setval('{transfers}_seq', max(seq)) FROM {transfers}",
    ]
    with connection.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)


def _copying(model: type[Model], link: str, **changed: str) -> str:
    columns = [str(field.column) for field in model._meta.concrete_fields]
    values = (({"effective_at": "c.at"} | changed).get(column, f't."{column}"') for column in columns)
    return f"""
        INSERT INTO {model._meta.db_table} ({", ".join(map(connection.ops.quote_name, columns))})
        SELECT {", ".join(values)} FROM copies c JOIN {model._meta.db_table} t ON t.{link} = c.old ORDER BY c.new"""


def roll_up() -> None:
    rollup.roll_up(store_for(None))


def time_reports() -> tuple[dict[str, list[float]], int]:
    rates = Rates()
    income = partial(rates.income_statement, CURRENCY, _DAYS[0], _END)
    reports: dict[str, Callable[[], object]] = {
        "the income statement": income,
        "the income statement by month": partial(income, by="month"),
        "the balance sheet": partial(rates.balance_sheet, CURRENCY, _END),
    }
    return {name: [_seconds(make) for _ in range(_RUNS)] for name, make in reports.items()}, income().net[0]


def _seconds(make: Callable[[], object]) -> float:
    began = time.perf_counter()
    make()
    return time.perf_counter() - began
