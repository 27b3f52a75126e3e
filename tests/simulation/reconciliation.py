"""A bank that states the account `bank` late and with fees of its own, and an accountant who reconciles it.

Which matches are certain is the ledger's affair. Whatever is matched, a signed day must stay reconciled.
"""

import io
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from kuatia_ledger.models import JournalLine
from kuatia_ledger.reconciliation import Reconciliation

from . import choices as pick
from .choices import chance
from .machine import Call
from .payments import correct, reverse
from .refunds import refund
from .values import Request, day_of

DAY = timedelta(days=1)
ACCOUNT = "bank", "USD"


class Item(NamedTuple):
    """One of the books' lines on the account: its entry's number, its place there, and the money that came in."""

    number: int
    position: int
    amount: int


class Bank:
    """What really happened at the bank. Its own lines, the fees, have no item."""

    def __init__(self, m):
        self.first = day_of(m.model.now) - m.random.randint(5, 7) * DAY
        earlier = _items(m, self.first - DAY)
        # One may still be on its way.
        self.opening = earlier[chance(m, 0.5) :]
        self.through, self.lines, self.signed, self.imports = self.first - DAY, {}, [], []
        self.desk, self.checked = Reconciliation(*ACCOUNT), None

    def balance(self, day):
        stated = (amount for booked, amount, _ in self.lines.values() if booked <= day)
        return sum(item.amount for item in self.opening) + sum(stated)


def _items(m, through):
    return [
        Item(number, position, -line[2])
        for number, entry in enumerate(m.model.journal)
        for position, line in enumerate(entry.lines)
        if line[:2] == ACCOUNT and day_of(entry.at) <= through
    ]


def _row(m, item):
    return JournalLine.objects.filter(transfer=m.stored[item.number][1]).order_by("id")[item.position]


def _attempt(m, name, send, *refusals):
    """A call that moves no money, and may be refused in one of these ways."""
    m.bank.checked = None
    return m.perform(Call(name, send, lambda model, _: model.tolerated.update(refusals)))


def import_statement(m):
    """The next few days, and sometimes the last lines of the statement before as well."""
    bank = m.bank = m.bank or Bank(m)
    start, known = bank.through + DAY, dict(bank.lines)
    end = min(start + m.random.randint(0, 2) * DAY, day_of(m.model.now) - DAY)
    if end < start:
        return
    stated = {*bank.opening, *(item for *_, item in bank.lines.values())}
    lines = [(day, -m.random.randint(1, 9), None) for day in (start, end)]
    for item in _items(m, end):
        if item not in stated and chance(m, 0.8):
            booked = day_of(m.model.journal[item.number].at) + m.random.randint(0, 1) * DAY
            lines.append((min(max(booked, start), end), item.amount, item))
    for line in sorted(lines, key=lambda line: line[0]):
        bank.lines[f"{'TRANSFER' if line[2] else 'FEE'} {len(bank.lines)}"] = line
    since, bank.through = start - DAY * chance(m, 0.3), end
    balance, rows = bank.balance(since - DAY), ["Date,Description,Amount,Balance"]
    for text, (day, amount, _) in bank.lines.items():
        if day >= since:
            balance += amount
            rows.append(f"{day},{text},{pick.text(amount, 'USD')},{pick.text(balance, 'USD')}")
    file = io.BytesIO("\n".join(rows).encode())
    imported = _attempt(m, f"import {rows}", lambda: bank.desk.import_file(file))
    assert imported.added == len(bank.lines) - len(known)
    bank.imports.append((imported, start, known))
    _check_lines(bank)


def _check_lines(bank):
    """Each of the bank's lines is there once, matched or not."""
    matched = [line for match in bank.desk.matches() for line in match.statement_lines]
    stored = sorted((line.description, line.date, line.amount) for line in (*matched, *bank.desk.unmatched()))
    assert stored == sorted((text, day, amount) for text, (day, amount, _) in bank.lines.items())


def _withdraw_import(m, bank):
    """The latest statement was not the bank's after all, and another will be imported for its days."""
    imported, start, known = bank.imports[-1]
    is_signed = bank.signed and bank.signed[-1] >= start
    send = partial(bank.desk.withdraw_import, imported, reason="Another account's")
    if withdrawn := _attempt(
        m, f"withdraw_import from {start}", send, *(["signed_off"] if is_signed else [])
    ):
        assert not is_signed
        assert withdrawn.lines == len(bank.lines) - len(known)
        bank.through, bank.lines = start - DAY, known
        bank.imports.pop()
    _check_lines(bank)


def _start(m, bank):
    late = [_row(m, item) for item in _items(m, bank.first - DAY) if item not in bank.opening]
    terms = bank.first, bank.balance(bank.first - DAY), late
    _attempt(m, f"start {terms}", lambda: bank.desk.start(*terms), "signed_off", "already_matched")


def _auto_match(m, bank):
    _attempt(m, "auto_match", bank.desk.auto_match)


def _match(m, bank):
    """Rightly, though a certain match may have taken either side."""
    for line in bank.desk.unmatched():
        if (item := bank.lines[line.description][2]) and chance(m, 0.6):
            send = partial(bank.desk.match, [line], [_row(m, item)])
            _attempt(
                m, f"match {line.description} {item}", send, "already_matched", "unknown_line", "signed_off"
            )


def _match_several(m, bank):
    lines = [line for line in bank.desk.unmatched() if bank.lines[line.description][2]]
    if len(lines) > 1:
        lines = m.random.sample(lines, m.random.randint(2, min(len(lines), 3)))
        items = [bank.lines[line.description][2] for line in lines]
        send = partial(bank.desk.match, lines, [_row(m, item) for item in items])
        _attempt(m, f"match_several {items}", send, "already_matched", "unknown_line", "signed_off")


def _unmatch(m, bank):
    if matches := bank.desk.matches():
        match = m.random.choice(matches)
        send = partial(bank.desk.unmatch, match, reason="A slip")
        _attempt(m, f"unmatch {match.statement_lines}", send, *(["signed_off"] if bank.signed else []))


def _post_a_fee(m, bank):
    if fees := [line for line in bank.desk.unmatched() if line.description.startswith("FEE")]:
        line, account = m.random.choice(fees), m.random.choice(("costs", pick.account(m, besides="bank")))
        request = Request(pick.lines_of(account, *ACCOUNT, -line.amount), None, line.date)

        def expect(model, _):
            model.tolerated.add("already_matched")
            model.post(request)

        m.perform(Call(f"post_line {request}", lambda: bank.desk.post(line, account), expect))


def _sign_off(m, bank):
    if not bank.signed and chance(m, 0.5):
        _start(m, bank)
    day = max(bank.through - m.random.randint(0, 2) * DAY, bank.first)
    refusals = ["not_reconciled"] if bank.desk.report(day).unexplained else []
    refusals += ["signed_off"] if bank.signed and day < bank.signed[-1] else []
    # The clock may have gone back over midnight.
    refusals += ["invalid_date"] if day >= day_of(m.model.now) else []
    if _attempt(m, f"sign_off {day}", lambda: bank.desk.sign_off(day), *refusals) and day not in bank.signed:
        bank.signed.append(day)


def _withdraw_sign_off(m, bank):
    if bank.signed:
        _attempt(m, "withdraw_sign_off", lambda: bank.desk.withdraw_sign_off(reason="Too early"))
        bank.signed.pop()


def _meddle(m, bank):
    """With an entry that the bank has seen, before its first statement or since."""
    if seen := [*bank.opening, *(item for *_, item in bank.lines.values() if item)]:
        m.random.choice((correct, correct, reverse, refund))(m, m.random.choice(seen).number)


def _reclassify(m, bank):
    """A correction that leaves the bank's side of a matched entry as it was changes nothing that is open."""
    matched = {line.transfer_id for match in bank.desk.matches() for line in match.journal_lines}
    simple = [
        item
        for item in _items(m, day_of(m.model.now))
        if m.stored[item.number][1] in matched and len(m.model.journal[item.number].lines) == 2
    ]
    if not simple:
        return
    item, before = m.random.choice(simple), _open_sums(m, bank)
    sides = ("bank", "costs") if item.amount > 0 else ("costs", "bank")
    correct(m, item.number, (*sides, "USD", abs(item.amount)))
    assert _open_sums(m, bank) == before


def _open_sums(m, bank):
    report = bank.desk.report(day_of(m.model.now) + DAY, limit=0)
    return report.outstanding_receipts, report.outstanding_payments, report.unmatched_sum


TASKS = {
    _auto_match: 3,
    _match: 2,
    _match_several: 2,
    _unmatch: 2,
    _post_a_fee: 2,
    _start: 0.5,
    _withdraw_import: 1,
    _sign_off: 4,
    _withdraw_sign_off: 0.7,
    _meddle: 3,
    _reclassify: 2,
}


def reconcile(m):
    if m.bank and m.bank.imports:
        m.random.choices(list(TASKS), list(TASKS.values()))[0](m, m.bank)
    else:
        import_statement(m)


def check_signed_days(m):
    """After any step that touched the account or its reconciliation."""
    if not (m.bank and m.bank.signed) or m.bank.checked == (items := _items(m, day_of(m.model.now))):
        return
    m.bank.checked, day = items, m.random.choice(m.bank.signed)
    report = m.bank.desk.report(day, limit=0)
    assert (report.unexplained, report.statement_balance) == (0, m.bank.balance(day)), f"signed {day}"
    assert report.book_balance == -m.model.totals(day)[ACCOUNT]
