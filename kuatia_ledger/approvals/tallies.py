"""Each person's total for the day, which `daily_above` is a threshold on."""

from collections.abc import Iterable
from fractions import Fraction
from zlib import crc32

from .. import days
from ..store import Store, locks
from .effects import Effect
from .models import Tally
from .thresholds import Action, Demand, Rule

_FIRST_GATE = -1_000
_GATES = 1 << 20


def are_kept(rules: Iterable[Rule]) -> bool:
    return any(rule.daily_above for rule in rules)


def take_turn(store: Store, maker: str) -> None:
    """Until this transaction ends, the same person's other writes wait here. It comes before every other lock."""
    locks.take(store, _FIRST_GATE - crc32(maker.encode()) % _GATES)


def of_today(store: Store, maker: str) -> list[Demand]:
    rows = store.rows(Tally).filter(maker=maker, day=days.today()).values_list("accounts", "debits")
    return [
        Demand(Action.TRANSFER, frozenset(accounts), {code: Fraction(n) for code, n in debits.items()})
        for accounts, debits in rows
    ]


def add(store: Store, maker: str, effect: Effect) -> None:
    if (demand := effect.transfer()) and demand.debits and demand.accounts:
        debits = {code: str(amount) for code, amount in demand.debits.items()}
        store.insert(Tally(maker=maker, day=days.today(), accounts=sorted(demand.accounts), debits=debits))
