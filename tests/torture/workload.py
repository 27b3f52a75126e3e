"""The accounts, and what clients choose to do. An operation is JSON, so that a successor can resend it."""

from datetime import date, timedelta
from typing import NamedTuple

from django.db.models import Exists, OuterRef

from kuatia_ledger import Expect, Policy, TransferBuilder, UpTo, errors, rule
from kuatia_ledger.approvals.models import Request
from kuatia_ledger.models import AmountSum, Hold, JournalLine, Transfer
from kuatia_ledger.reconciliation import Reconciliation

from . import people

WALLETS = ["ana", "ben", "cy", "dee"]
FLOORS = {"line:1": -300, "line:2": -1_000}
CEILINGS = {"capped": 150}
# An escrow's return may pass a ceiling, so only these place one.
ESCROW_PAYERS = [*WALLETS, *FLOORS]
REGULARS = [*ESCROW_PAYERS, *CEILINGS]
# Nothing reserves their funds, so the journal alone says how each draw and fill had to be split.
GIFTS = ["gift:1", "gift:2"]
CLERK = "clerk@example.com"
LIMITED = "limited"
FLOORS[LIMITED] = -(10**12)
WITHOUT_FLOOR = {
    "bank": "asset",
    "till": "asset",
    "desk": "liability",
    "sales": "income",
    "retained": "equity",
}

# More goes out than comes in, which keeps accounts at their limits.
WEIGHTS = {
    "pay": 44,
    "draw": 6,
    "fill": 4,
    "expect": 3,
    "gift": 3,
    "deposit": 10,
    "withdraw": 12,
    "batch": 2,
    "saga_commit": 1,
    "hold": 5,
    "capture": 3,
    "void": 2,
    "reverse": 4,
    "refund": 5,
    "exchange": 3,
    "unwind": 6,
    "freeze": 0.5,
    "sweep": 1,
    "resend": 3.5,
    "correct": 3,
    "spend": 5,
    "ask": 3,
    "approve": 4,
    "reject": 0.3,
    "backdate": 3,
    "close_year": 1,
}
NEXT = {"freeze": "unfreeze", "sweep": "close", "close": "open"}


class Habit(NamedTuple):
    is_async: bool
    is_ruled: bool


@rule(every_transfer=True, batched=True)
def allowance(proposal):
    """Each payment of the limited account says how much that account may have paid in all."""
    for line in proposal.lines:
        if proposal.kind == "payment" and line.account == LIMITED and line.amount < 0:
            paid = proposal.debited(LIMITED, "USD", date(2000, 1, 1))
            if paid - line.amount > proposal.details.metadata["allowance"]:
                raise errors.Refused("over the allowance", reason="allowance")


def day_number(number):
    """Of the days that the accountant goes through, which are all long past."""
    return date(2000, 1, 1) + timedelta(number)


def open_books(ledger):
    ledger.create_asset("USD", decimals=2)
    ledger.create_asset("EUR", decimals=2)
    for code, type in WITHOUT_FLOOR.items():
        ledger.create_account(code, policy=Policy.EXTERNAL if type == "asset" else Policy.SYSTEM, type=type)
    Reconciliation("till", "USD").start(day_number(0), 0)
    for id in (people.MAKER, *people.CHECKERS):
        people.user(id).save()
    for code in [*WALLETS, *GIFTS, "agent", "guest:0"]:
        ledger.create_account(code)
    for code, floor in FLOORS.items():
        ledger.create_account(code, policy=Policy.CAPPED_OVERDRAFT, floors={"USD": floor})
    for code, ceiling in CEILINGS.items():
        ledger.create_account(code, ceilings={"USD": ceiling})


def choose(random, key, last, shared, habit):
    """The operation after `last`. `shared.guest` numbers the one short-lived account that is now in use."""
    guest = shared.guest.value
    if last and last["do"] == "close_year" and "transfers" in last:
        return {"do": "mark", "key": key, "transfer": last["transfers"][0]}
    if last and (name := NEXT.get(last["do"])) and (name != "open" or "refused" not in last):
        return {
            "do": name,
            "key": key,
            "account": f"guest:{guest + 1}" if name == "open" else last["account"],
        }
    [name] = random.choices(list(WEIGHTS), list(WEIGHTS.values()))
    if name == "resend" and last and "transfers" in last:
        return {field: last[field] for field in last.keys() - {"transfers", "replayed", "tries"}} | {
            "resent": True
        }
    accounts = [*REGULARS, f"guest:{guest}"]

    def movement():
        return [*random.sample(accounts, 2), random.randint(1, 600 if random.random() < 0.1 else 40)]

    payer, payee, amount = movement()
    match name:
        case "deposit":
            facts = {"moves": [["bank", payee, amount]]}
        case "withdraw":
            facts = {"moves": [[payer, "bank", amount]]}
        case "batch":
            facts = {"moves": [movement() for _ in range(3)]}
        case "pay" if habit.is_async:
            name, facts = "gather", {"moves": [movement() for _ in range(random.randint(1, 6))]}
        case "draw" | "fill":
            count, ahead = random.randint(2, 5) if habit.is_async else 1, random.sample(GIFTS, 2)
            facts = {
                "moves": [movement() for _ in range(count)],
                name: [[code, random.randint(5, 60)] for code in ahead],
            }
            name = "gather" if habit.is_async else name
        case "expect":
            account = random.choice([payer, payee, *GIFTS])
            facts = {"moves": [[payer, payee, amount]], "expects": [account, _sum_of(account__code=account)]}
            name = "gather" if habit.is_async else name
        case "gift":
            name, facts = "pay", {"moves": [[*random.sample([payer, random.choice(GIFTS)], 2), amount]]}
        case "hold":
            # Not on the guest, who could then seldom be closed.
            payer = random.choice(REGULARS)
            escrow = payer in ESCROW_PAYERS and random.random() < 0.4
            facts = {"account": payer, "amount": amount, "authority": "agent" if escrow else None}
            facts["seconds"] = random.choice([0.2, 2, 5])
        case "capture" | "void" if hold := _recent(random, Hold.objects.exclude(remaining=0), "id"):
            facts = {"hold": hold, "payee": payee, "amount": amount // 4 + 1, "final": random.random() < 0.6}
        case "reverse" if transfer := _recent(random, _transfers().exclude(kind="bookkeeping"), "seq"):
            facts = {"transfer": transfer}
        case "refund" if transfer := _recent(
            random, _transfers().filter(kind__in=["payment", "capture"]), "seq"
        ):
            facts = {"transfer": transfer, "amount": random.choice([None, amount // 3 + 1, amount // 3 + 1])}
            facts["shortfall_to"] = "bank" if random.random() < 0.3 else None
            facts["to"] = "last" if random.random() < 0.7 else None
        case "exchange":
            sold, bought = ("USD", "EUR") if random.random() < 0.8 else ("EUR", "USD")
            facts = {"account": random.choice(ESCROW_PAYERS), "sell": [sold, amount]}
            facts["buy"] = [bought, random.randint(1, 90)]
        case "unwind" if transfer := _recent(random, _exchanges(), "seq"):
            facts = {"transfer": transfer, "asset": random.choice(["USD", "EUR"])}
            facts["amount"] = None if random.random() < 0.25 else amount // 5 + 1
            facts["undone"] = _ids(Transfer.objects.filter(refund_of=transfer, reversals__isnull=False), None)
        case "correct" if transfer := _recent(random, _worth_correcting(random), "seq"):
            facts = {"transfer": transfer, "moves": [_entry(random) if random.random() < 0.4 else movement()]}
        case "spend" if habit.is_ruled:
            so_far = -_sum_of(account__code=LIMITED, transfer__kind="payment", amount__lt=0)
            name, count = ("gather", 3) if habit.is_async else (name, 1)
            moves = [[LIMITED, "bank", random.randint(1, 40)] for _ in range(count)]
            facts = {"moves": moves, "allowance": so_far + 35}
        case "ask":
            facts = {"moves": [[payer, payee, amount]]}
        case "approve" | "reject" if request := _recent(random, Request.objects.all(), "id"):
            facts = {"request": str(request), "user": random.choice(people.CHECKERS)}
        case "backdate":
            # Until the first day is signed off, an entry from before it would rightly stop that.
            back = random.choice([0, 0, 1, 3, 10_000]) if (today := shared.day.value) else 0
            facts = {"moves": [_entry(random)], "day": today - back}
        case "close_year":
            facts = {"moves": [[*random.sample(["sales", "retained"], 2), amount]]}
        case "freeze":
            facts = {"account": random.choice([*REGULARS, "agent"])}
        case "sweep":
            facts = {"account": f"guest:{guest}"}
        case _:
            name, facts = (
                "saga_commit" if name == "saga_commit" else "pay",
                {"moves": [[payer, payee, amount]]},
            )
    return {"do": name, "key": key, **facts}


def choose_erasure(random):
    """The arguments, and a field that is then to be erased on each of some transfers."""
    code, recent = (
        random.choice([*WALLETS, *GIFTS]),
        Transfer.objects.exclude(description="").order_by("-seq"),
    )
    if random.random() < 0.3 or not recent.exists():
        return {"actors": [CLERK]}, "actor", _ids(Transfer.objects.filter(actor=CLERK).order_by("-seq"), 20)
    if random.random() < 0.5:
        return {"transfers": (ids := _ids(recent, 4))}, "description", ids
    return {"accounts": [code]}, "description", _ids(recent.filter(lines__account__code=code), 20)


def _ids(rows, most):
    return list(rows.values_list("id", flat=True)[:most])


def _sum_of(**lines):
    dollars = JournalLine.objects.filter(asset__code="USD", **lines)
    return dollars.aggregate(sum=AmountSum("amount"))["sum"] or 0


def _entry(random):
    return [*random.sample(["till", "sales"], 2), random.randint(1, 40)]


def _transfers():
    """Without those of credits, which their own users give back. Each of those has a line on a member's account."""
    lines = JournalLine.objects.filter(transfer=OuterRef("seq"), account__code__startswith="member:")
    return Transfer.objects.filter(~Exists(lines))


def _exchanges():
    return Transfer.objects.filter(kind="payment", lines__account__code="desk", lines__amount__gt=0)


def _worth_correcting(random):
    payments = _transfers().filter(kind="payment")
    code = random.choice([None, "till", "retained"])
    return payments.filter(lines__account__code=code) if code else payments


def _recent(random, rows, order):
    """Clients choose among the same few, so that they race for them."""
    return random.choice(list(rows.order_by(f"-{order}").values_list("id", flat=True)[:4]) or [None])


def intent_of(operation, index=0, **details):
    """A draw tries some gifts before the payer, each up to an amount. A fill tops some up before it pays the payee."""
    (payer, payee, amount), builder = operation["moves"][index], TransferBuilder()
    if "draw" in operation:
        builder.draw([*(UpTo(code, most) for code, most in operation["draw"]), payer], payee, "USD", amount)
    elif "fill" in operation:
        builder.fill(
            payer, [*(UpTo(code, balance=to) for code, to in operation["fill"]), payee], "USD", amount
        )
    else:
        builder.pay(payer, payee, "USD", amount)
    if "expects" in operation:
        details["only_if"] = [Expect(operation["expects"][0], "USD", equals=operation["expects"][1])]
    return builder.build(**details)


def perform(ledger, operation):
    """Returns what the ledger acknowledged. The reference repeats the key, for checks that do not trust keys."""
    key, name = operation["key"], operation["do"]
    details = {"key": key, "reference": key, "description": f"Order {key}", "actor": CLERK}
    match name:
        case "pay" | "withdraw" | "saga_commit" | "close_year" | "draw" | "fill" | "expect":
            receipts = [ledger.commit(intent_of(operation, **details), saga=name == "saga_commit")]
        case "spend":
            receipts = [
                ledger.commit(intent_of(operation, **details), metadata={"allowance": operation["allowance"]})
            ]
        case "backdate":
            receipts = [
                ledger.commit(intent_of(operation, **details), effective_at=day_number(operation["day"]))
            ]
        case "correct":
            receipts = ledger.correct(operation["transfer"], intent_of(operation, **details))
        case "mark":
            ledger.mark_closing(operation["transfer"])
            return {}
        case "approve" | "reject":
            return people.decide(operation)
        case "deposit":
            [(bank, payee, amount)] = operation["moves"]
            receipts = [ledger.deposit(payee, "USD", amount, external=bank, **details)]
        case "batch":
            intents = [
                TransferBuilder().pay(payer, payee, "USD", amount).build(reference=key)
                for payer, payee, amount in operation["moves"]
            ]
            receipts = ledger.commit_many(intents, key=key)
        case "capture":
            terms = operation["hold"], operation["payee"], operation["amount"]
            receipts = [ledger.capture(*terms, final=operation["final"], **details)]
        case "reverse":
            receipts = [ledger.reverse(operation["transfer"], **details)]
        case "refund":
            terms = operation["transfer"], operation["amount"]
            receipts = [
                ledger.refund(*terms, to=operation["to"], shortfall_to=operation["shortfall_to"], **details)
            ]
        case "exchange":
            sides = {side: tuple(operation[side]) for side in ("sell", "buy")}
            builder = TransferBuilder().exchange(operation["account"], **sides, via="desk")
            receipts = [ledger.commit(builder.build(**details))]
        case "unwind":
            terms = operation["transfer"], operation["amount"]
            receipts = [ledger.refund(*terms, asset=operation["asset"], unwind=True, **details)]
        case "sweep":
            with ledger.atomic(**details) as block:
                block.money(operation["account"], "USD").transfer_to("bank")
            receipts = [block.receipt] if block.receipt else []
        case "hold":
            terms = {
                "authority": operation["authority"],
                "expires_in": timedelta(seconds=operation["seconds"]),
            }
            return {
                "placed": ledger.hold(operation["account"], "USD", operation["amount"], **terms, **details).id
            }
        case "void":
            ledger.void(operation["hold"], key=key)
            return {}
        case _:
            change = ledger.create_account if name == "open" else getattr(ledger, name)
            account = change(operation["account"])
            return {"version": [account.version, account.flags]}
    return {
        "transfers": [receipt.transfer_id for receipt in receipts],
        "replayed": any(r.replayed for r in receipts),
    }
