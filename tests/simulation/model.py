"""The ledger as a list of journal entries. It has no postings, locks or caches, and imports nothing of the ledger.

A rule adds the code of every refusal that applies, and the ledger may give any one of them.
"""

from copy import copy
from datetime import UTC, datetime, timedelta

from .values import (
    BREAKAGE,
    ISSUANCE,
    NOMINAL,
    NOT_FREED,
    WATCHED,
    WITH_FLOOR,
    Book,
    Entry,
    Hold,
    Refused,
    Request,
    Reservation,
    Split,
    day_of,
    instant,
    is_improper,
    is_unlucky,
    last_instant,
    nets,
    require,
)


class Model:
    def __init__(self):
        self.now = datetime(2027, 3, 20, 12, tzinfo=UTC)
        self.closed_through = None
        self.journal = []
        self.accounts, self.books, self.holds, self.reservations = {}, {}, {}, {}
        self.sagas, self.envelopes, self.reserved_envelopes = {}, {}, {}
        self.marked, self.requests, self.grants = set(), {}, {}
        self.minds_totals = self.minds_every_transfer = False
        self.tolerated = set()

    def copy(self):
        """Every value in the model's containers is immutable."""
        twin = Model()
        vars(twin).update({name: copy(value) for name, value in vars(self).items()}, tolerated=set())
        return twin

    # Balances

    def totals(self, at=None, without=()):
        last = at and last_instant(at)
        kept = (entry for number, entry in enumerate(self.journal) if number not in without)
        return nets(line for entry in kept if not last or entry.at <= last for line in entry.lines)

    def debited(self, *position):
        """All that an account has ever paid or set aside, as a host's rule is told."""
        lines = [line for entry in self.journal if entry.kind == "payment" for line in entry.lines]
        for entry in self.journal:
            if entry.kind == "capture":
                lines.append((self.holds[entry.hold].payer, *entry.lines[0][1:]))
        for hold in self.holds.values():
            if hold.status == "open" and not self.is_overdue(hold):
                lines.append((hold.payer, hold.asset, -hold.remaining))
        for reservation in self.reservations.values():
            if reservation.status == "reserved" and not self.is_overdue(reservation):
                lines += reservation.request.lines
        return -nets(line for line in lines if line[2] < 0)[position]

    def reserved(self):
        sums = nets(
            (hold.authority or hold.payer, hold.asset, hold.remaining) for hold in self.holds.values()
        )
        for reservation in self.reservations.values():
            sums.update(reservation.tied)
        return sums

    def available(self, *position):
        return self.totals()[position] - self.reserved()[position]

    def spendable(self, code, asset):
        return self.available(code, asset) - self.accounts[code].floors.get(asset, 0)

    def tied_change(self, *position):
        live = [r for r in self.reservations.values() if not self.is_overdue(r)]
        tied = [(r.tied.get(position, 0), nets(r.request.lines)[position]) for r in live]
        return sum(min(held, max(held + net, 0)) for held, net in tied)

    def overdue(self, *position):
        amounts = [r.tied.get(position, 0) for r in self.reservations.values() if self.is_overdue(r)]
        for hold in self.holds.values():
            stuck = hold.authority and self.accounts[hold.authority].frozen
            if (hold.payer, hold.asset) == position and self.is_overdue(hold) and not stuck:
                amounts.append(hold.remaining)
        return sum(amounts)

    def is_overdue(self, claim):
        return claim.status in ("open", "reserved") and bool(claim.deadline) and claim.deadline <= self.now

    # Rules

    def barriers(self, positions, book=None, debtors=None):
        """Without `debtors`, every position is debited."""
        codes, allowed = set(), self.books.get(book, Book())
        for code, asset in positions:
            account = self.accounts[code]
            listed = code in allowed.accounts or account.flags & allowed.flags
            if account.closed:
                codes.add("account_closed")
            if account.frozen and (debtors is None or code in debtors or not account.debits_only):
                codes.add("account_frozen")
            if (allowed.assets and asset not in allowed.assets) or (
                (allowed.flags or allowed.accounts) and not listed
            ):
                codes.add("book_violation")
        return codes | ({"unknown_book"} if book and book not in self.books else set())

    def shortage(self, code, asset, amount):
        missing = amount - self.spendable(code, asset)
        if amount <= 0 or missing <= 0 or self.accounts[code].policy not in WITH_FLOOR:
            return set()
        overdue, change = self.overdue(code, asset), self.tied_change(code, asset)
        if overdue >= missing:
            return {NOT_FREED}
        return {"funds_reserved" if overdue + change >= missing else "insufficient_funds"}

    def objections(self, request, drawn=None):
        """`drawn` is what leaves `available`, where that is not simply each net debit."""
        moved, at = nets(request.lines), instant(request.when or self.now)
        codes = self.barriers(moved, request.book, {code for code, _, amount in request.lines if amount < 0})
        for position, amount in ({p: -net for p, net in moved.items()} if drawn is None else drawn).items():
            codes |= self.shortage(*position, amount)
        for (code, asset), amount in moved.items():
            ceiling = self.accounts[code].ceilings.get(asset)
            if amount > 0 and ceiling is not None and self.totals()[code, asset] + amount > ceiling:
                codes.add("ceiling_exceeded")
        if any(self.accounts[code].policy == "no_overdraft" for code in request.owing):
            codes.add("negative_posting")
        if self.closed_through and day_of(at) <= self.closed_through:
            codes.add("period_closed")
        if at > self.now + timedelta(minutes=1):
            codes.add("invalid_date")
        return codes

    def refuse(self, codes):
        if codes:
            raise Refused(*codes)

    def ask_rules(self, lines):
        """Only once the ledger's own checks have passed."""
        for code, asset, amount in lines if self.minds_totals else ():
            if amount < 0 and code in WATCHED:
                require(not is_unlucky(self.debited(code, asset) - amount), "refused")

    # Draws, fills and conditions

    def worked_out(self, request):
        """As plain lines. Each draw or fill sees the lines before it, and no later one."""
        if not (request.only_if or any(isinstance(part, Split) for part in request.lines)):
            return request
        self.refuse(self.barriers([], request.book))
        for code, asset, available, least, most in request.only_if:
            require(not self.overdue(code, asset), NOT_FREED)
            balance = self.available(code, asset) if available else self.totals()[code, asset]
            require(
                (least is None or least <= balance) and (most is None or balance <= most), "condition_failed"
            )
        lines = []
        for part in request.lines:
            lines += self.share_out(part, lines) if isinstance(part, Split) else [part]
        return request._replace(lines=tuple(lines), only_if=())

    def share_out(self, split, earlier):
        own, left, asset = [], split.amount, split.asset
        for code, most, stop in split.parties:
            part, moved = min(left, left if most is None else most), nets([*earlier, *own])[code, asset]
            part = part and (self.gives if split.draws else self.takes)(code, asset, part, stop, moved)
            own += [(code, asset, -part if split.draws else part)] if part else []
            left -= part
        require(
            own and (split.partial or not left), "insufficient_funds" if split.draws else "ceiling_exceeded"
        )
        whole = split.amount - left
        return [*own, (split.other, asset, whole)] if split.draws else [(split.other, asset, -whole), *own]

    def gives(self, code, asset, wanted, stop, moved):
        account = self.accounts[code]
        floors = [account.floors.get(asset, 0)] if account.policy in WITH_FLOOR else []
        for floor in floors + ([] if stop is None else [stop]):
            there = self.available(code, asset) + moved - floor
            require(not self.overdue(code, asset), NOT_FREED)
            require(there >= wanted or not self.tied_change(code, asset), "funds_reserved")
            wanted = min(wanted, max(there, 0))
        return wanted

    def takes(self, code, asset, wanted, stop, moved):
        for ceiling in {self.accounts[code].ceilings.get(asset), stop} - {None}:
            require(not self.overdue(code, asset), NOT_FREED)
            wanted = min(wanted, max(ceiling - self.totals()[code, asset] - moved, 0))
        return wanted

    # Transfers

    def post(self, request, kind="payment", drawn=None, **links):
        """`drawn` is given where the transfer settles funds that were set aside."""
        request = self.worked_out(request)
        self.refuse(self.objections(request, drawn))
        if kind in ("payment", "escrow") and drawn is None:
            self.ask_rules(request.lines)
        at = instant(request.when or self.now)
        require(not (self.minds_every_transfer and is_improper(kind, request.lines, at, self.now)), "refused")
        self.journal.append(Entry(kind, request.lines, request.book, at, **links))
        return len(self.journal) - 1

    def is_reversed(self, number):
        return any(entry.reverses == number for entry in self.journal)

    def reverse(self, number, when=None):
        original = self.journal[number]
        if self.is_reversed(number):
            return
        require(original.kind in ("payment", "capture", "reversal", "refund"), "not_reversible")
        require(not self.standing_refunds(number), "not_reversible")
        require(
            original.reverses is None or self.journal[original.reverses].kind != "refund", "not_reversible"
        )
        request = Request(self.undoing(number), original.book, self.not_before(number, when))
        self.post(request, "reversal", reverses=number)

    def standing_refunds(self, number):
        return [e for n, e in enumerate(self.journal) if e.refund_of == number and not self.is_reversed(n)]

    def not_before(self, number, when):
        earliest = self.journal[number].at
        at = earliest if when == day_of(earliest) else instant(when or max(self.now, earliest))
        require(at >= earliest, "invalid_date")
        return at

    def undoing(self, number):
        original = self.journal[number]
        lines = [(account, asset, -amount) for account, asset, amount in original.lines]
        if original.kind == "capture":
            lines[0] = (self.holds[original.hold].payer, *lines[0][1:])
        return tuple(lines)

    # Closing entries

    def is_nominal(self, number):
        return all(self.accounts[code].type in NOMINAL for code, _, _ in self.journal[number].lines)

    def is_closable(self, number):
        return self.journal[number].kind == "payment" and self.is_nominal(number)

    def mark(self, number, marked):
        require(not marked or number in self.marked or self.is_closable(number), "not_a_closing_entry")
        self.marked = self.marked | {number} if marked else self.marked - {number}

    def left_out(self):
        """The entries that the financial statements leave out. None is on an asset or a liability."""
        numbers = set()
        for number, entry in enumerate(self.journal):
            follows = {entry.reverses, entry.refund_of} & numbers
            if (follows or number in self.marked) and self.is_nominal(number):
                numbers.add(number)
        return numbers

    # Holds

    def hold(self, id, payer, asset, amount, authority=None, book=None, expires_in=None, only_if=()):
        require(authority != payer, "self_payment")
        self.worked_out(Request((), book, only_if=only_if))
        if authority:
            self.post(Request(((payer, asset, -amount), (authority, asset, amount)), book), "escrow", hold=id)
        else:
            self.refuse(self.barriers([(payer, asset)], book) | self.shortage(payer, asset, amount))
            self.ask_rules([(payer, asset, -amount)])
        self.holds[id] = Hold(payer, asset, amount, authority, book, expires_in and self.now + expires_in)

    def capture(self, id, payees, final):
        hold = self.holds[id]
        require(hold.status == "open", f"hold_{hold.status}")
        require(not self.is_overdue(hold), "hold_expired")
        credits = [(payee, hold.asset, amount or hold.remaining) for payee, amount in payees.items()]
        paid = sum(amount for _, _, amount in credits)
        require(paid <= hold.remaining, "capture_exceeds_hold")
        require(hold.authority or hold.payer not in payees, "self_payment")
        lines = ((hold.authority or hold.payer, hold.asset, -paid), *credits)
        self.post(Request(lines, hold.book, self.settling_at(id)), "capture", drawn={}, hold=id)
        self.holds[id] = hold._replace(remaining=hold.remaining - paid)
        if final or paid == hold.remaining:
            self.end_hold(id, "captured")

    def settling_at(self, id):
        """Now, unless the clock has gone back to before the escrow."""
        return max(
            [self.now, *(entry.at for entry in self.journal if (entry.kind, entry.hold) == ("escrow", id))]
        )

    def void(self, id):
        require(self.holds[id].status != "captured", "hold_captured")
        if self.holds[id].status == "open":
            self.end_hold(id, "voided")

    def end_hold(self, id, status):
        hold = self.holds[id] = self.holds[id]._replace(status=status)
        if hold.authority and hold.remaining:
            payer = self.accounts[hold.payer]
            if (payer.frozen and not payer.debits_only) or self.accounts[hold.authority].frozen:
                return
            lines = ((hold.authority, hold.asset, -hold.remaining), (hold.payer, hold.asset, hold.remaining))
            self.journal.append(Entry("return", lines, None, self.settling_at(id), id))
        self.holds[id] = hold._replace(remaining=0)

    # Reservations

    def reserve(self, id, request, tied, lasts, drawn=None):
        self.refuse(self.objections(request, drawn))
        self.ask_rules(request.lines)
        self.reservations[id] = Reservation(request, tied, lasts and self.now + lasts)

    def finalize(self, id, *, committed=False):
        """`committed` says that the reserved envelope has already become a transfer by another way."""
        reservation = self.reservations[id]
        if reservation.status == "finalized":
            return
        require(reservation.status == "reserved", f"reservation_{reservation.status}")
        require(not self.is_overdue(reservation), "reservation_expired")
        moved = nets(reservation.request.lines)
        uncovered = {position: -net - reservation.tied.get(position, 0) for position, net in moved.items()}
        for (code, asset), amount in uncovered.items():
            # A payer that was given a floor meanwhile, or a tighter one, may be held to it.
            if moved[code, asset] < 0 and self.accounts[code].policy in WITH_FLOOR:
                if amount > 0 or self.spendable(code, asset) < 0:
                    self.tolerated.add("insufficient_funds")
                if amount > max(self.spendable(code, asset), 0) and not committed:
                    raise Refused("insufficient_funds", *self.objections(reservation.request, {}))
        if not committed:
            self.post(reservation.request, drawn={})
        self.end_reservation(id, "finalized")

    def release(self, id):
        require(self.reservations[id].status != "finalized", "reservation_finalized")
        if self.reservations[id].status == "reserved":
            self.end_reservation(id, "released")

    def end_reservation(self, id, status):
        self.reservations[id] = self.reservations[id]._replace(status=status, tied={})

    # Credits

    def has_ended(self, grant):
        return grant.revoked or bool(grant.deadline and grant.deadline <= self.now)

    def lapse(self, code):
        """What was there at the deadline is dated then, if that day is open."""
        grant = self.grants[code]
        left, on_time = self.available(code, grant.asset), 0
        if not grant.revoked and not (self.closed_through and day_of(grant.deadline) <= self.closed_through):
            on_time = max(min(self.totals(grant.deadline)[code, grant.asset], left), 0)
        for amount, at in ((on_time, grant.deadline), (left - on_time, self.now)):
            lines = (code, grant.asset, -amount), (BREAKAGE, grant.asset, amount)
            self.journal += [Entry("payment", lines, None, at)] if amount else []

    # Accounts and periods

    def change(self, code, **changes):
        account = self.accounts[code]
        require(not account.closed, "account_closed")
        if account._replace(**changes) != account:
            self.accounts[code] = account._replace(**changes, version=account.version + 1)

    def update(self, code, **changes):
        before = self.accounts[code]
        self.change(code, **changes)
        after, codes = self.accounts[code], set()
        if code == ISSUANCE and after[:2] != before[:2]:
            codes.add("reserved_account")
        if after.policy == "no_overdraft":
            if after.type in ("asset", "expense"):
                codes.add("invalid_policy")
            if any(self.available(*position) < 0 for position in self.positions(code)):
                codes.add("insufficient_funds")
        if after.type != before.type and self.closed_through:
            closed = self.totals(self.closed_through)
            codes |= {"account_type_fixed" for account, _ in closed if account == code}
        self.refuse(codes)

    def freeze(self, code, debits_only):
        before = self.accounts[code]
        self.change(code, frozen=True, debits_only=debits_only and (before.debits_only or not before.frozen))

    def unfreeze(self, code):
        require(self.accounts[code].frozen or self.accounts[code].closed, "account_not_frozen")
        self.change(code, frozen=False, debits_only=False)
        for id, hold in list(self.holds.items()):
            if hold.status != "open":
                self.end_hold(id, hold.status)

    def close(self, code):
        self.change(code, closed=True, frozen=False, debits_only=False)
        require(code != ISSUANCE, "reserved_account")
        totals, reserved = self.totals(), self.reserved()
        require(not any(totals[p] or reserved[p] for p in self.positions(code)), "account_not_empty")
        require(not any(h.payer == code and h.remaining for h in self.holds.values()), "account_not_empty")
        require(code not in self.awaited_by_sagas(), "account_not_empty")

    def steps_of_unfinished_sagas(self):
        return [
            n
            for saga in self.sagas.values()
            if saga.status in ("paused", "needs_attention")
            for n in saga.done
        ]

    def awaited_by_sagas(self):
        standing = [number for number in self.steps_of_unfinished_sagas() if not self.is_reversed(number)]
        return sorted({code for number in standing for code, _, _ in self.journal[number].lines})

    def positions(self, code):
        return [position for position in {**self.totals(), **self.reserved()} if position[0] == code]

    def close_period(self, day):
        require(day < day_of(self.now), "invalid_date")
        require(day >= (self.closed_through or day), "period_closed")
        self.closed_through = day

    def reopen_period(self, day):
        require(self.closed_through and (day is None or day < self.closed_through), "period_not_closed")
        self.closed_through = day
