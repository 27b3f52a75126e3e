"""Statements generated for real books, by a bank that cuts descriptions short, with the answers."""

import csv
from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from random import Random

from kuatia_ledger.reconciliation.matcher.items import Item
from tests.reconciliation.desk import shared
from tests.reconciliation.generated import ROUND, matched

LEAD_INS = ["ACH DEBIT ", "CARD PURCHASE ", "POS ", ""]
FIRST_NAMES = "Al Alba Alberto Ann Anna Ben Cora Dan Dana Eli"
LAST_NAMES = "Ames Birch Birchall Cole Dunn Dunne Ford"
PURPOSES = ["{}", "{}", "Reimbursement of {}", "Monthly subscription to {}", "{}, for the summer camp"]


def accounts():
    """The lines of each asset and liability, as (day, amount, description)."""
    lines = defaultdict(list)
    for row in csv.DictReader(shared("books/nonprofit.csv").read_text().splitlines()):
        if row["account"].startswith(("Assets", "Liabilities")) and (
            cents := int(Decimal(row["amount"]) * 100)
        ):
            lines[row["account"]].append(
                (date.fromisoformat(row["date"]).toordinal(), cents, row["description"])
            )
    return lines.values()


def donors():
    """Sixty people give one of three sums near the first of each month, and each gift has a fee."""
    random, lines = Random("donors"), []
    names = [f"{first} {last}" for first in FIRST_NAMES.split() for last in LAST_NAMES.split()]
    for name in random.sample(names, 60):
        amount, late, start = (
            random.choice([2_00, 2_00, 5_00, 10_00]),
            random.choice([0, 0, 0, 9]),
            random.randrange(24),
        )
        for day in range(30 * start + late, 30 * random.randint(start + 6, 36), 30):
            lines += [
                (day, amount, f"Monthly gift from {name}"),
                (day, -amount // 10, "Fee of the fiscal host"),
            ]
    return [sorted(lines)]


def statement(lines, width, random, *, varied=True):
    """2% never reach the bank, which has 3% more of its own. If `varied`, half of the amounts become one of five.

    A bank cuts the description either before or after it adds its words. Returns both sides, and for each line that has
    an entry, that entry and how the bank would have written any description in its place.
    """
    bank, books, answers, whole_line = [], [], {}, random.random() < 0.5
    purposes = defaultdict(lambda: random.choice(PURPOSES) if varied else "{}")
    for id, (day, amount, payee) in enumerate(lines):
        if varied and random.random() < 0.5:
            amount = random.choice(ROUND) * (1 if amount > 0 else -1)
        books.append(entry := Item(id, day, amount, purposes[payee].format(payee)))
        fate, lead_in = random.random(), random.choice(LEAD_INS)

        def written(description, lead_in=lead_in):
            return (lead_in + description.upper())[: width + len(lead_in) * (not whole_line)].rstrip()

        number = random.choice(["", f" {random.randrange(10**6):06}"])
        if fate >= 0.02:
            bank.append(Item(id, day + random.randint(0, 3), amount, written(entry.description) + number))
            answers[id] = entry, written
        if fate >= 0.97:
            bank.append(Item(-id - 1, day, -random.choice(ROUND), "SERVICE CHARGE"))
    return bank, books, answers


def score(every, widths, seeds, **options):
    """A match is `alike` if the bank would have written its entry exactly as it wrote the right one."""
    tally = Counter()
    for seed in seeds:
        for width in widths:
            random = Random(f"{seed} {width}")
            for lines in every:
                bank, books, answers = statement(lines, width, random, **options)
                tally["possible"] += len(answers)
                for found in matched(bank, books):
                    [line], taken = found.statement_lines, books[found.journal_lines[0]]
                    entry, written = answers.get(line, (None, None))
                    alike = entry and written(taken.description) == written(entry.description)
                    tally["right" if taken == entry else "alike" if alike else "wrong"] += 1
    return tally
