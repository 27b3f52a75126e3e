"""The operating account, half reconciled: one statement is signed off, one is matched, and one has just come in."""

import csv
import io
from datetime import date, timedelta
from random import Random
from typing import NamedTuple

from kuatia_ledger import Ledger, days
from kuatia_ledger.models import JournalLine
from kuatia_ledger.reconciliation import Reconciliation

from . import chart

ACTOR = "accountant"


class BankLine(NamedTuple):
    day: date
    amount: int
    description: str
    reference: str = ""


def load(ledger: Ledger) -> None:
    bank = Reconciliation(chart.OPERATING, "USD", ledger=Ledger(ledger.using, actor=ACTOR))
    first, signed, matched, last = (days.today() - timedelta(age) for age in (50, 25, 8, 1))
    opening = -ledger.balance(chart.OPERATING, "USD", at=first - timedelta(1))
    lines = _as_the_bank_has_them(bank, first)
    lines += [BankLine(day, -12_50, "ACCOUNT ANALYSIS FEE") for day in (signed, matched + timedelta(1))]
    lines.append(BankLine(last - timedelta(2), 3_17, "INTEREST PAID"))
    bank.start(first, opening)
    bank.save_rule("ANALYSIS FEE", chart.CARD_FEES)
    for start, end in ((first - timedelta(1), signed), (signed, matched), (matched, last)):
        before = opening + sum(line.amount for line in lines if line.day <= start)
        bank.import_file(_statement(bank, before, sorted(line for line in lines if start < line.day <= end)))
        if end != last:
            bank.auto_match()
        if end == signed:
            [fee] = (line for line in bank.unmatched() if line.description.endswith("ANALYSIS FEE"))
            bank.post(fee, chart.CARD_FEES)
            bank.sign_off(signed)


def _as_the_bank_has_them(bank: Reconciliation, first: date) -> list[BankLine]:
    random = Random(2026)
    entries = JournalLine.objects.using(bank.ledger.using).filter(
        account=bank.account, asset=bank.asset, effective_at__gte=days.first_instant(first)
    )
    return [
        BankLine(
            days.day_of(entry.effective_at) + timedelta(random.randint(0, 2)),
            -entry.amount,
            f"{'ACH DEBIT' if entry.amount > 0 else 'DEPOSIT'} {entry.transfer.description.upper()}",
            entry.transfer.reference or str(random.randrange(10**7, 10**8)),
        )
        for entry in entries.filter(transfer__reverses=None, transfer__reversals=None).select_related(
            "transfer"
        )
    ]


def _statement(bank: Reconciliation, balance: int, lines: list[BankLine]) -> io.BytesIO:
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(["Date", "Description", "Reference", "Amount", "Balance"])
    for line in lines:
        balance += line.amount
        table.writerow(
            [line.day, line.description, line.reference, *map(bank.asset.format, (line.amount, balance))]
        )
    return io.BytesIO(text.getvalue().encode())
