"""Each person's total for the day, which `daily_above` is a threshold on."""

from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from zlib import crc32

from ..store import Store, locks
from .effects import Effect
from .models import Tally
from .products import RESERVATION, Made
from .thresholds import Action, Demand, Rule, Totals

_FIRST_GATE = -1_000
_GATES = 1 << 20


def are_kept(rules: Iterable[Rule]) -> bool:
    return any(rule.daily_above for rule in rules)


def take_turn(store: Store, maker: str) -> None:
    """Until this transaction ends, the same person's other writes wait here. It comes before every other lock."""
    locks.take(store, _FIRST_GATE - crc32(maker.encode()) % _GATES)


def of_day(store: Store, maker: str, day: date, rules: Iterable[Rule]) -> Totals:
    """The maker's totals, from the day's latest tally. If that lacks a rule's total, the whole day is added up."""
    daily = {rule.reach: rule for rule in rules if rule.daily_above}
    rows = store.rows(Tally).filter(maker=maker, day=day).order_by("-id")
    latest = (rows.values_list("totals", flat=True).first() or {}) if daily else {}
    if daily.keys() <= latest.keys():
        return {reach: _read(latest[reach]) for reach in daily}
    totals: Totals = {}
    for accounts, debits in rows.values_list("accounts", "debits"):
        totals = _with(totals, Demand(Action.TRANSFER, frozenset(accounts), _read(debits)), daily.values())
    return totals


def add(
    store: Store,
    maker: str,
    day: date,
    effect: Effect,
    made: Iterable[Made],
    rules: Iterable[Rule] = (),
    earlier: Totals | None = None,
) -> None:
    """With `rules` it carries their totals forward. `earlier` must be of the same day, and read in the maker's turn."""
    if (demand := effect.transfer()) and demand.debits and demand.accounts:
        totals = {reach: _written(total) for reach, total in _with(earlier or {}, demand, rules).items()}
        store.insert(
            Tally(
                maker=maker,
                day=day,
                accounts=sorted(demand.accounts),
                debits=_written(demand.debits),
                totals=totals or None,
                reservation=next((int(one.ref) for one in made if one.kind == RESERVATION), None),
            )
        )


def _with(totals: Totals, demand: Demand, rules: Iterable[Rule]) -> Totals:
    after = {}
    for rule in (rule for rule in rules if rule.daily_above):
        after[rule.reach] = total = dict(totals.get(rule.reach, {}))
        for code, amount in (demand.debits or {}).items() if rule.covers(demand) else ():
            total[code] = total.get(code, 0) + amount
    return after


def _read(amounts: Mapping[str, str]) -> dict[str, Fraction]:
    return {code: Fraction(amount) for code, amount in amounts.items()}


def _written(amounts: Mapping[str, Fraction]) -> dict[str, str]:
    return {code: str(amount) for code, amount in amounts.items()}
