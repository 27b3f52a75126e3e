"""Generated statements that are hard to match, with the answers."""

from collections import Counter
from itertools import count
from random import Random
from typing import NamedTuple

from kuatia_ledger.reconciliation.matcher.certain import certain_matches
from kuatia_ledger.reconciliation.matcher.items import Item

NAMES = [
    "Acme",
    "Acme Rentals",
    "Birch Lane",
    "Cobalt",
    "Donor 1",
    "Donor 12",
    "Elm Cafe",
    "Elm Garage",
    "Fjord",
    "Gale",
]
ROUND = [10_00, 20_00, 25_00, 50_00, 100_00]


class Hardness(NamedTuple):
    """The share of payments with a round amount, with a useless description, and that are banked together."""

    equal: float = 0
    useless: float = 0
    grouped: float = 0


KINDS = {
    "grouped deposits": Hardness(grouped=0.4),
    "useless descriptions": Hardness(useless=1),
    "equal amounts": Hardness(equal=0.9),
    "all three": Hardness(0.6, 0.5, 0.2),
}


def matched(bank, books, days=5):
    return certain_matches(bank, books, sorted(books, key=lambda entry: entry.amount), days)


def half_year(hardness, seed):
    """Of 400 movements, 3% never reach the bank, and 5% are only there. Half of the deposits name their batch."""
    random, ids = Random(seed), count(1)
    bank, books, answers = [], [], {}

    def amount():
        return random.choice(ROUND) if random.random() < hardness.equal else random.randrange(1_00, 900_00)

    for number in range(400):
        day, name, fate = random.randrange(180), random.choice(NAMES), random.random()
        if random.random() < hardness.grouped:
            batch = random.choice(["", f"DEP-{number:04}"])
            entries = [
                Item(next(ids), day, amount(), random.choice(NAMES), batch=batch)
                for _ in range(random.randint(2, 5))
            ]
            words = f"DEPOSIT {batch}"
        else:
            entries = [Item(next(ids), day, random.choice([1, -1]) * amount(), name)]
            useless = random.random() < hardness.useless
            words = (
                "COUNTER TRANSACTION" if useless else f"POS {name.upper()} {random.randrange(10**5, 10**6)}"
            )
        line = Item(next(ids), day + random.randint(0, 3), sum(entry.amount for entry in entries), words)
        if fate < 0.05:
            bank.append(line._replace(description="SERVICE CHARGE", amount=-random.randrange(1_00, 40_00)))
            continue
        books += entries
        if fate >= 0.08:
            bank.append(line)
            answers[line.id] = entries
    return bank, books, answers


def score(hardness, seeds):
    """A match is `alike` if it has, for the right entry, another with the same amount and description."""
    tally = Counter()
    for seed in seeds:
        bank, books, answers = half_year(hardness, seed)
        by_id = {entry.id: entry for entry in books}
        tally["possible"] += len(answers)
        for found in matched(bank, books):
            [line], taken = found.statement_lines, [by_id[id] for id in found.journal_lines]
            right = answers.get(line, [])
            same = [(e.amount, e.description) for e in taken] == [(e.amount, e.description) for e in right]
            tally["right" if taken == right else "alike" if same else "wrong"] += 1
    return tally


if __name__ == "__main__":
    for kind, hardness in KINDS.items():
        print(kind, dict(score(hardness, range(50))))
