"""A simple model of credits, and a customer who uses them at random. The race and the torture share both.

Every call on a wallet takes its lock before it writes, so the events' ids give the order in which calls took effect.
The model is told that order and each transfer's time, and works out every amount for itself.
"""

import asyncio
from collections import Counter, defaultdict
from datetime import timedelta
from types import SimpleNamespace

from django.db.models import Q

from kuatia_ledger import Ledger, Policy, days, errors
from kuatia_ledger.credits import Credits
from kuatia_ledger.models import Event, JournalLine

WALLETS = ("member:0", "member:1")
WITHOUT_FLOOR = SOURCE, USAGE, BREAKAGE = "member:gifts", "member:usage", "member:breakage"
OWN_MONEY = 150
PREFIXES = ("member:", "credit-grants:")


def open_books(ledger):
    for code in WITHOUT_FLOOR:
        ledger.create_account(code, policy=Policy.SYSTEM)
    for code in WALLETS:
        ledger.pay(SOURCE, ledger.create_account(code), "USD", OWN_MONEY, reference="opening")
        # This also makes the row to lock. Without one, a charge would not queue behind the wallet's first grant.
        Credits(code, "USD").set_low_mark(OWN_MONEY)


def choose(random, key, earlier):
    """`earlier` are this customer's last operations, with their answers."""
    wallet = random.choice(WALLETS)
    done = [one for one in earlier if one["wallet"] == wallet and "refused" not in one]
    charges = [one["transfer"] for one in done if one["do"] in ("charge", "acharge")]
    grants = [one["grant"] for one in done if one["do"] == "grant"]
    weights = {"grant": 6, "charge": 6, "acharge": 2, "revoke": bool(grants)}
    weights |= {"refund": 4, "reverse": 1} if charges else {}
    [do] = random.choices(list(weights), list(weights.values()))
    operation = {"do": do, "key": key, "wallet": wallet, "amount": random.randint(1, 40)}
    if do == "grant":
        return operation | {
            "priority": random.choice((0, 0, 1)),
            "lasts": random.choice((None, 50, 400, 3_000)),
        }
    if do == "revoke":
        return operation | {"of": random.choice(grants)}
    if do in ("refund", "reverse"):
        return operation | {"of": random.choice(charges), "amount": random.choice((None, 1, 7))}
    return operation | {"options": {"partial": random.random() < 0.6, "wallet": random.random() < 0.4}}


def perform(operation):
    """The answer. A refusal that is worth another try is raised."""
    try:
        return _perform(Credits(operation["wallet"], "USD"), SimpleNamespace(**operation))
    except errors.LedgerError as refusal:
        if refusal.retryable:
            raise
        return {"refused": refusal.code}


def _perform(credits, asked):
    said = {"key": asked.key, "reference": asked.key}
    match asked.do:
        case "grant":
            terms = {
                "priority": asked.priority,
                "expires_in": asked.lasts and timedelta(milliseconds=asked.lasts),
            }
            grant = credits.grant(asked.amount, source=SOURCE, lapses_to=BREAKAGE, **terms, **said)
            ends = grant.expires_at and grant.expires_at.timestamp()
            return {
                "grant": grant.id,
                "code": grant.account.code,
                "ends": ends,
                "transfer": grant.transfer_id,
            }
        case "revoke":
            return {"status": credits.revoke(asked.of).status}
        case "charge":
            receipt = credits.charge(asked.amount, USAGE, **asked.options, **said)
        case "acharge":
            receipt = asyncio.run(credits.acharge(asked.amount, USAGE, **asked.options, **said))
        case "refund":
            receipt = credits.refund(asked.of, asked.amount, **said)
        case "reverse":
            receipt = Ledger().reverse(asked.of, **said)
    return {"transfer": receipt.transfer_id}


class Model:
    def __init__(self):
        self.balances = Counter(dict.fromkeys(WALLETS, OWN_MONEY) | {SOURCE: -OWN_MONEY * len(WALLETS)})
        self.grants, self.revoked, self.owed = {}, set(), {}
        self.seen = Counter()

    def has_ended(self, code, now):
        return code in self.revoked or (self.grants[code]["ends"] or float("inf")) <= now

    def lines(self, asked, now):
        """What this operation has to move, if it takes effect now."""
        if asked["do"] == "grant":
            self.grants[asked["code"]] = asked
            return {SOURCE: -asked["amount"], asked["code"]: asked["amount"]}
        if asked["do"] in ("refund", "reverse"):
            owed = self.owed[asked["of"]]
            whole = asked["do"] == "reverse" or not asked["amount"]
            back = _taken(sum(owed.values()) if whole else asked["amount"], reversed(owed.items()))
            owed.subtract(back)
            self.seen["returns to ended grants"] += any(
                c in self.grants and self.has_ended(c, now) for c in back
            )
            return {USAGE: -sum(back.values()), **back}
        own = [code for code, grant in self.grants.items() if grant["wallet"] == asked["wallet"]]
        live = [code for code in own if not self.has_ended(code, now)]
        self.seen["charges past unlapsed credit"] += any(self.balances[code] for code in {*own} - {*live})
        live.sort(key=lambda code: (self.grants[code]["priority"], self.grants[code]["ends"] or float("inf")))
        sources = live + [asked["wallet"]] * asked["options"]["wallet"]
        drawn = _taken(asked["amount"], [(code, self.balances[code]) for code in sources])
        self.owed[asked["transfer"]] = Counter(drawn)
        paid = sum(drawn.values()) if asked["options"]["partial"] else asked["amount"]
        return {code: -amount for code, amount in drawn.items()} | {USAGE: paid}


def _taken(amount, sources):
    parts = {}
    for code, there in sources:
        if part := min(there, amount - sum(parts.values())):
            parts[code] = part
    return parts


def disagreements(answers, model):
    """Call it once nothing else runs, and upkeep has run since the `last_deadline`."""
    told = {}
    for one in (one for one in answers if "transfer" in one):
        # A second reversal replays the first.
        told.setdefault(one["transfer"], []).append(one)
    moved = defaultdict(dict)
    ours = Q(*(("account__code__startswith", prefix) for prefix in PREFIXES), _connector=Q.OR)
    for seq, code, amount in JournalLine.objects.filter(ours).values_list(
        "transfer", "account__code", "amount"
    ):
        moved[seq][code] = amount
    events = Event.objects.filter(kind__in=["transfer.committed", "credits.revoked"]).order_by("id")
    for event in events.select_related("transfer"):
        if not (transfer := event.transfer):
            model.revoked |= {
                c for c, one in model.grants.items() if str(one["grant"]) == event.data["grant"]
            }
            continue
        if not (lines := moved.get(transfer.seq)) or transfer.reference == "opening":
            continue
        now = transfer.recorded_at.timestamp()
        if transfer.id in told:
            asked, *twins = told.pop(transfer.id)
            model.seen[asked["do"]] += 1
            if twins and asked["do"] != "reverse":
                yield f"{asked['key']} and {twins[0]['key']} were given the same transfer"
            due = model.lines(asked, now)
        else:
            # It can only be a lapse. What came back after the deadline lapses apart from what was left at it.
            ended = [code for code in lines if code in model.grants and model.has_ended(code, now)]
            amount = min(lines.get(BREAKAGE, 0), sum(model.balances[code] for code in ended))
            due = dict.fromkeys(ended, -amount) | {BREAKAGE: amount}
            model.seen["lapse"] += 1
        if lines != due:
            yield f"{transfer.reference or transfer.description} moved {lines}, and not {due}"
        model.balances.update(due)
    yield from (f"{one['key']} was acknowledged, but is not stored" for one, *_ in told.values())
    for code, balance in model.balances.items():
        due = 0 if code in model.grants and model.has_ended(code, days.now().timestamp()) else balance
        if (found := Ledger().balance(code, "USD")) != due or balance != due:
            yield f"{code} has {found}, and not {due}"


def last_deadline(answers):
    return max((one.get("ends") or 0 for one in answers), default=0)
