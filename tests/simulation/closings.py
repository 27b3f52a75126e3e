"""Closing entries: marking them, and then refunding, reversing and correcting them as any others."""

from . import choices as pick
from .choices import chance
from .machine import Call
from .payments import correct, pay, reverse
from .readings import read_statements
from .refunds import refund
from .values import NOMINAL


def _between_nominal_accounts(m):
    codes = [code for code, account in m.model.accounts.items() if account.type in NOMINAL]
    return len(codes) > 1 and (*m.random.sample(codes, 2), "USD", m.random.randint(1, 60))


def an_entry(m):
    """Usually one that can be marked."""
    return pick.recent(m, {number: number for number in m.stored}, m.model.is_closable)


def mark(m, number=None):
    if not m.stored:
        return
    marked = number is not None or chance(m, 0.6)
    number = an_entry(m) if number is None else number
    send, id = m.ledger.mark_closing if marked else m.ledger.unmark_closing, m.stored[number][1]

    def expect(model, changed):
        assert changed in (None, marked != (number in model.marked))
        model.mark(number, marked)

    m.perform(Call(f"mark {m.model.journal[number]} {marked}", lambda: send(id), expect))


def close_the_year(m):
    number = len(m.model.journal)
    if movement := _between_nominal_accounts(m):
        pay(m, movement)
    if number in m.stored:
        mark(m, number)
        meddle_with_closing(m)


def meddle_with_closing(m):
    if not m.model.marked:
        return
    number = m.random.choice(sorted(m.model.left_out() | m.model.marked)[-3:])
    match m.random.choice(("chargeback", "chargeback", "refund", "reverse", "correct")):
        case "chargeback":
            refund(m, number, covering=pick.account(m))
        case "refund":
            refund(m, number)
        case "reverse":
            reverse(m, number)
        case "correct":
            correct(m, number, chance(m, 0.7) and _between_nominal_accounts(m))
    read_statements(m)
