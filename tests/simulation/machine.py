"""Sends each call to the ledger and to the model, and compares everything that either then says."""

import random
from collections import Counter
from typing import Any, NamedTuple

from kuatia_ledger import Receipt, errors, reports
from kuatia_ledger.models import Account, Hold, JournalLine, PendingSaga, Posting, Transfer

from .model import Model
from .values import Entry, Refused


class Call(NamedTuple):
    """`send()` calls the ledger. `expect(model, result)` changes the model or raises `Refused`.

    Its `result` is None after a refusal, and serves only to learn the ids that the ledger chose.
    """

    name: str
    send: Any
    expect: Any
    key: str | None = None


def identity(result):
    """What a replay must repeat, and whether it says that it is one."""
    parts = result if isinstance(result, list) else [result]
    return [part.transfer_id if isinstance(part, Receipt) else part.id for part in parts], all(
        p.replayed for p in parts
    )


class Machine:
    def __init__(self, ledger, seed, settings):
        self.ledger, self.random, self.model = ledger, random.Random(seed), Model()
        self.stored = {}
        """The `seq` and id of each of the model's entries, by its number there."""
        self.answers = {}
        """The first result of each key that is used."""
        self.sent = []
        self.trace = []
        self.outcomes = Counter()
        self.feed = []
        self.quotes = {}
        """By asset and day, its worth in dollars."""
        self.settings = settings
        self.people = self.bank = self.subscriber = None

    def configure(self, **values):
        self.settings.KUATIA_LEDGER = self.settings.KUATIA_LEDGER | values

    def perform(self, call):
        self.trace.append(call.name)
        try:
            result, refusal = call.send(), None
        except errors.LedgerError as error:
            result, refusal = None, error
        outcome = refusal.code if refusal else "replayed" if call.key in self.answers else "done"
        self.trace[-1] += f" -> {outcome}"
        self.outcomes[call.name.split()[0], outcome] += 1
        self.notice_expiry()
        if call.key in self.answers:
            assert refusal is None, refusal
            assert identity(result) == (self.answers[call.key], True)
        else:
            self.predict(call, result, refusal)
        if call.key and call not in self.sent:
            self.sent.append(call)
        self.compare()
        return result

    def predict(self, call, result, refusal):
        trial, expected = self.model.copy(), None
        try:
            call.expect(trial, result)
        except Refused as refused:
            expected = refused
        if refusal:
            allowed = trial.tolerated | set(expected.args if expected else ())
            assert refusal.code in allowed, refusal
            assert not expected or expected.index in (None, refusal.index)
            return
        assert expected is None, "the ledger did not refuse"
        self.model = trial
        if call.key:
            self.answers[call.key] = identity(result)[0]

    def notice_expiry(self):
        """When overdue funds are freed is up to the ledger. Nothing else may expire, as `compare` checks."""
        model = self.model
        for table, claims, end in (
            (Hold, model.holds, model.end_hold),
            (PendingSaga, model.reservations, model.end_reservation),
        ):
            if overdue := [id for id, claim in claims.items() if model.is_overdue(claim)]:
                for id in table.objects.filter(id__in=overdue, status="expired").values_list("id", flat=True):
                    end(id, "expired")

    def overdue(self):
        claims = [*self.model.holds.values(), *self.model.reservations.values()]
        return any(map(self.model.is_overdue, claims))

    def compare(self):
        self.compare_journal()
        self.compare_accounts()
        model = self.model
        holds = {id: rest for id, *rest in Hold.objects.values_list("id", "status", "remaining")}
        assert holds == {id: [hold.status, hold.remaining] for id, hold in model.holds.items()}
        # A saga commit that ran to its end is of no further interest to the model.
        kept = PendingSaga.objects.exclude(expires_at=None, status__in=["finalized", "released"])
        assert dict(kept.values_list("id", "status")) == {
            id: r.status for id, r in model.reservations.items() if r.deadline or r.status == "reserved"
        }

    def compare_journal(self):
        last = max(self.stored.values(), default=(0,))[0]
        awaited = {n: entry for n, entry in enumerate(self.model.journal) if n not in self.stored}
        lines = JournalLine.objects.filter(transfer__seq__gt=last)
        lines = list(lines.values_list("transfer", "account__code", "asset__code", "amount"))
        columns = (
            "seq",
            "id",
            "kind",
            "book__name",
            "effective_at",
            "hold",
            "reverses",
            "refund_of",
            "refund_shares",
        )
        transfers = Transfer.objects.filter(seq__gt=last).exclude(kind="bookkeeping").order_by("seq")
        for seq, id, kind, book, at, hold, reverses, refund_of, shares in transfers.values_list(*columns):
            numbers = {known: n for n, (_, known) in self.stored.items()}
            links = hold, numbers.get(reverses), numbers.get(refund_of), tuple(map(tuple, shares or ()))
            entry = Entry(kind, tuple(line[1:] for line in lines if line[0] == seq), book, at, *links)
            number = next((n for n, wanted in awaited.items() if wanted == entry), None)
            assert number is not None, f"the ledger wrote {entry}, and the model {awaited}"
            self.stored[number] = seq, id
            del awaited[number]
        assert awaited == {}

    def compare_accounts(self):
        rows = list(Account.objects.all())
        assert {
            a.code: (
                a.policy,
                a.type,
                a.flags & 0xFF00,
                a.floors,
                a.ceilings,
                a.frozen,
                a.closed,
                a.version,
                a.debits_only,
            )
            for a in rows
        } == self.model.accounts
        found = reports.current_balances(rows)
        totals, reserved = self.model.totals(), self.model.reserved()
        assert {
            (row.code, asset.code): (balance.total, balance.reserved)
            for row in rows
            for asset, balance in found[row.id].items()
            if any(balance)
        } == {p: (totals[p], reserved[p]) for p in {**totals, **reserved} if totals[p] or reserved[p]}

    def tied_by(self, reservation):
        tied = Counter()
        held = Posting.objects.filter(reservation=reservation.id, status="reserved")
        for account, asset, amount in held.values_list("account__code", "asset__code", "amount"):
            tied[account, asset] += amount
        return dict(tied)
