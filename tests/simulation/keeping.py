"""Moves that keep the books rather than move money: accounts, books, periods, upkeep and the clock."""

from datetime import timedelta

from kuatia_ledger import audit

from . import choices as pick
from .choices import chance
from .machine import Call
from .payments import pay
from .values import BREAKAGE, ISSUANCE, Account, Book, instant, require

TYPES = (None, "asset", "liability", "liability", "equity", "income", "expense")


def open_books(m):
    m.ledger.create_asset("USD", decimals=2)
    m.ledger.create_asset("RICE", decimals=3, unit=10)
    m.ledger.create_asset("TOKEN", decimals=18)
    m.ledger.account(ISSUANCE)
    m.model.accounts[ISSUANCE] = Account("system", "equity")
    create_account(m, "bank", policy="external", type="asset")
    create_account(m, "ana", flags=pick.FLAGS[1])
    create_account(m, "luis", type="liability", ceilings={"USD": 150})
    create_account(m, "shop", policy="capped_overdraft", floors={"USD": -100, "RICE": -50}, type="income")
    create_account(m, "eva", **pick.policy(m))
    create_account(m, "costs", policy="system", type="expense")
    create_account(m, BREAKAGE, policy="system", type="income")


def create_account(m, code, **settings):
    def expect(model, _):
        require(code not in model.accounts, "already_exists")
        model.accounts[code] = Account(**settings)

    m.perform(
        Call(f"create_account {code} {settings}", lambda: m.ledger.create_account(code, **settings), expect)
    )


def update_account(m):
    code = pick.account(m, besides="bank")
    changes = m.random.choice(
        (
            pick.policy(m),
            pick.policy(m),
            {"ceilings": pick.limits(m, 2) if chance(m, 0.6) else {}},
            {"flags": m.random.choice(pick.FLAGS)},
            {"type": m.random.choice(TYPES)},
        )
    )
    m.perform(
        Call(
            f"update_account {code} {changes}",
            lambda: m.ledger.update_account(code, **changes),
            lambda model, _: model.update(code, **changes),
        )
    )


def freeze(m, code=None):
    code, debits_only = code or pick.account(m), not code and chance(m, 0.5)
    m.perform(
        Call(
            f"freeze {code} {debits_only=}",
            lambda: m.ledger.freeze(code, debits_only=debits_only),
            lambda model, _: model.freeze(code, debits_only),
        )
    )


def unfreeze(m):
    code = pick.recent(m, m.model.accounts, lambda account: account.frozen)
    m.perform(
        Call(f"unfreeze {code}", lambda: m.ledger.unfreeze(code), lambda model, _: model.unfreeze(code))
    )


def close(m, code=None):
    code = code or pick.account(m, besides="bank")
    if chance(m, 0.6):
        for asset in pick.SCALES:
            if left := m.model.available(code, asset):
                pay(m, (code, "bank", asset, left) if left > 0 else ("bank", code, asset, -left))
    if m.perform(Call(f"close {code}", lambda: m.ledger.close(code), lambda model, _: model.close(code))):
        create_account(m, f"wallet:{len(m.model.accounts)}", **pick.policy(m))


def set_book(m):
    name = m.random.choice(("sales", "stock"))
    book = Book(
        tuple(m.random.sample(list(pick.SCALES), m.random.choice((0, 0, 2)))),
        m.random.choice(pick.FLAGS),
        tuple(m.random.sample(list(m.model.accounts), m.random.choice((0, 4, 5)))),
    )
    send = m.ledger.update_book if name in m.model.books else m.ledger.create_book
    m.perform(
        Call(
            f"set_book {name} {book}",
            lambda: send(name, **book._asdict()),
            lambda model, _: model.books.update({name: book}),
        )
    )


def unseen(model, _):
    """The call changes nothing that the model knows of."""


def set_unit(m):
    asset, unit = pick.asset(m), m.random.choice((None, None, 7, 25))
    m.perform(Call(f"set_unit {asset} {unit}", lambda: m.ledger.update_asset(asset, unit=unit), unseen))


def consolidate(m):
    position = pick.account(m), pick.asset(m)
    m.perform(Call(f"consolidate {position}", lambda: m.ledger.consolidate(*position), unseen))


def upkeep(m):
    def expect(model, _):
        for code, grant in model.grants.items():
            if model.has_ended(grant):
                model.lapse(code)

    assert m.perform(Call("upkeep", m.ledger.upkeep, expect)).deferred == 0
    assert not m.overdue()


def audit_what_is_new(m):
    last, result = audit.last_result(), audit.verify(incremental=True, cycle=2)
    assert (result.problems, result.incremental) == ([], last is not None)


def close_period(m):
    day = pick.day(m)
    m.perform(
        Call(
            f"close_period {day}",
            lambda: m.ledger.close_period(day),
            lambda model, _: model.close_period(day),
        )
    )


def reopen_period(m):
    day = pick.day(m) if chance(m, 0.5) else None
    m.perform(
        Call(
            f"reopen_period {day}",
            lambda: m.ledger.reopen_period(day),
            lambda model, _: model.reopen_period(day),
        )
    )


def jump(m):
    model = m.model
    claims = [*model.holds.values(), *model.reservations.values(), *model.grants.values()]
    deadline = min((c.deadline for c in claims if c.deadline and c.deadline > model.now), default=model.now)
    steps = (timedelta(seconds=-10), timedelta(minutes=6), timedelta(hours=m.random.randint(1, 30)))
    moments = [model.now + step for step in steps] + [deadline, deadline - timedelta(milliseconds=1)]
    reopened = instant(model.closed_through + timedelta(1)) if model.closed_through else min(moments)
    model.now = max(m.random.choice(moments), reopened)
    m.trace.append(f"jump to {model.now}")
