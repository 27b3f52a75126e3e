"""A generated year of deposits, and statements of some of them. This runs in a worker."""

from datetime import date, timedelta
from random import Random
from typing import NamedTuple

from django.core.management import call_command
from django.db import connection

from kuatia_ledger import Ledger, Policy, TransferBuilder
from kuatia_ledger.core.amounts import format_amount

_PAYERS = ("Amber", "Birch", "Cobalt", "Dune", "Elm", "Fjord", "Gale", "Heron", "Iris", "Juniper")
_WRONG = """
    SELECT count(*), count(*) FILTER (WHERE s.bank_id <> 'N' || t.user_data_32)
    FROM kuatia_ledger_reconciliation_matchedline ours
    JOIN kuatia_ledger_reconciliation_statementline s ON s.id = ours.statement_line_id
    JOIN kuatia_ledger_reconciliation_matchedline theirs ON theirs.match_id = ours.match_id
    JOIN kuatia_ledger_journalline l ON l.id = theirs.journal_line_id
    JOIN kuatia_ledger_transfer t ON t.seq = l.transfer_seq"""

ledger = Ledger()


class Deposit(NamedTuple):
    day: date
    amount: int
    description: str
    reference: str
    at_the_bank: str


def deposit(number: int, total: int, start: date) -> Deposit:
    """Of the odd ones, nine in ten are of 25.00. A fifth of all have a reference, and a fifth a useless description."""
    random = Random(number)
    amount = 25_00 if number % 2 and random.random() < 0.9 else random.randrange(1_00, 10_000_00)
    words, told = f"{random.choice(_PAYERS)} order {number + 100_000}", random.random()
    reference = f"INV-{number}" if told < 0.2 else ""
    at_the_bank = (
        f"WIRE {reference}" if reference else "COUNTER DEPOSIT" if told < 0.4 else f"ACH {words.upper()}"
    )
    return Deposit(start + timedelta(365 * number // total), amount, words, reference, at_the_bank)


def open_books() -> None:
    call_command("migrate", verbosity=0)
    ledger.create_asset("USD", 2)
    ledger.create_account("bank", policy=Policy.EXTERNAL)
    ledger.create_account("sales", policy=Policy.SYSTEM)


def add_deposits(numbers: range, total: int, start: date) -> None:
    ledger.commit_many(
        TransferBuilder()
        .deposit("sales", "USD", made.amount, external="bank")
        .build(
            effective_at=made.day,
            description=made.description,
            reference=made.reference,
            user_data=(0, 0, number),
        )
        for number in numbers
        for made in [deposit(number, total, start)]
    )


def write_statement(path: str, kind: str, lines: int, total: int, start: date) -> None:
    """Lines come up to three days late. Each one's id has its deposit's number, which no rule can see in the books."""
    random, balance = Random(kind), 0
    numbers = random.sample(range(kind == "equal", total, 2), lines)
    dated = sorted((deposit(n, total, start).day + timedelta(random.randint(0, 3)), n) for n in numbers)
    with open(path, "w", encoding="utf-8") as file:
        file.write(f"Date,Transaction ID,Description,Amount,Balance\n{start},,Brought forward,,0.00\n")
        for day, number in dated:
            made = deposit(number, total, start)
            balance += made.amount
            figures = ",".join(format_amount(figure, 2) for figure in (made.amount, balance))
            file.write(f"{day},N{number},{made.at_the_bank},{figures}\n")


def count_matches() -> tuple[int, int]:
    """All of them, and the wrong ones."""
    with connection.cursor() as cursor:
        cursor.execute(_WRONG)
        matched, wrong = cursor.fetchone()
    return matched, wrong
