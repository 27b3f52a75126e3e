"""Seeded days in an office, against a model that shares no code with the app."""

import random
from collections import Counter
from dataclasses import dataclass, field

import pytest

from kuatia_ledger import days

ACCOUNTS = ["wallet:ana", "shop", "luis"]
RULES = [
    {"actions": ["transfer"], "above": {"USD": "100"}, "daily_above": {"USD": "250"}},
    {"actions": ["transfer"], "above": {"USD": "400"}, "approvers": 2},
]


@dataclass
class Asked:
    id: str
    maker: int
    payment: tuple
    needed: int
    day: int
    status: str = "pending"
    acts: set = field(default_factory=set)


class Simulation:
    """Amounts are whole dollars. A step that sends a request returns the reply, and what the model expects."""

    def __init__(self, office, clock, seed):
        self.office, self.clock, self.random = office, clock, random.Random(seed)
        self.users = [office.maker, office.checker, office.second]
        self.funds, self.totals, self.frozen = Counter({"wallet:ana": 1000}), Counter(), set()
        self.day, self.asked, self.keys = 0, [], {}

    def obstacle(self, payer, payee, amount):
        if self.frozen & {payer, payee}:
            return "account_frozen"
        return "insufficient_funds" if self.funds[payer] < amount else None

    def move(self, maker, payer, payee, amount):
        self.funds.update({payer: -amount, payee: amount})
        self.totals[maker, self.day] += amount

    def pay(self):
        maker, key = self.random.randrange(3), f"k{self.random.randrange(25)}"
        payer = self.random.choices(ACCOUNTS, [self.funds[code] + 50 for code in ACCOUNTS])[0]
        payment = (
            payer,
            self.random.choice([a for a in ACCOUNTS if a != payer]),
            self.random.choice([90, 100, 101, 401]),
        )
        first, request = self.keys.get((maker, key), (None, None))
        payment = first if first and self.random.random() < 0.7 else payment
        reply = self.users[maker].pay(*payment[:2], str(payment[2]), key=key)
        if first:
            waits = request and request.status != "executed"
            return (
                reply,
                "idempotency_conflict" if payment != first else request.status if waits else "posted",
            )
        if obstacle := self.obstacle(*payment):
            return reply, obstacle
        amount = payment[2]
        if needed := 2 if amount > 400 else int(amount > 100 or self.totals[maker, self.day] + amount > 250):
            self.asked.append(request := Asked(reply.json().get("id"), maker, payment, needed, self.day))
        else:
            self.move(maker, *payment)
        self.keys[maker, key] = payment, request
        return reply, "pending" if needed else "posted"

    def decide(self):
        if not self.asked:
            return self.pay()
        pending = [request for request in self.asked if request.status == "pending"]
        request = self.random.choice(pending if pending and self.random.random() < 0.8 else self.asked)
        user, verb = self.random.randrange(3), self.random.choice(["approve"] * 5 + ["reject", "withdraw"])
        reply = self.users[user].post(f"approvals/{request.id}/{verb}/")
        if (user == request.maker) != (verb == "withdraw"):
            return reply, "not_the_maker" if verb == "withdraw" else "self_approval"
        if (verb, user) in request.acts and (verb != "approve" or request.status in ("pending", "executed")):
            return reply, request.status
        if request.status != "pending":
            return reply, "request_not_pending"
        if verb != "approve":
            request.status = {"reject": "rejected", "withdraw": "withdrawn"}[verb]
        elif len(request.acts) + 1 == request.needed:
            if obstacle := self.obstacle(*request.payment):
                return reply, obstacle
            self.move(request.maker, *request.payment)
            request.status = "executed"
        request.acts.add((verb, user))
        return reply, request.status

    def wait(self):
        passed = self.random.choice([1, 1, 4])
        self.clock(days=passed)
        self.day += passed
        for request in self.asked:
            if request.status == "pending" and self.day - request.day >= 7:
                request.status = "expired"
        if self.random.random() < 0.5:
            self.office.ledger.upkeep()

    def freeze(self):
        self.frozen ^= {"luis"}
        (self.office.ledger.freeze if self.frozen else self.office.ledger.unfreeze)("luis")


@pytest.mark.on("postgresql")
@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 5))])
def test_every_reply_and_every_balance_is_as_the_model_says(office, clock, seed):
    # From noon, so that no day ends by itself.
    clock(hours=36 - days.now().hour)
    office.books.open("luis")
    office.rule(*RULES)
    simulation, seen = Simulation(office, clock, seed), Counter()
    steps = [simulation.pay, simulation.decide, simulation.wait, simulation.freeze]
    for number, step in enumerate(simulation.random.choices(steps, [10, 10, 1.5, 0.7], k=120)):
        if result := step():
            body, expected = result[0].json(), result[1]
            assert (body.get("code") or body.get("status", "posted")) == expected, (number, body)
            seen[expected] += 1
        assert office.books.balances(*ACCOUNTS) == [f"{simulation.funds[code]}.00" for code in ACCOUNTS]
    listed = office.checker.read("approvals/")["results"]
    assert {row["id"]: row["status"] for row in listed} == {
        asked.id: asked.status for asked in simulation.asked
    }
    assert seen.keys() >= {"posted", "pending", "executed", "self_approval", "request_not_pending"}
    assert office.problems() == []
