"""What a write does, as plain values: the checker reads them, the rules weigh them, and the audit compares them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

from .. import days
from ..core.accounts import Policy
from ..core.amounts import format_amount
from ..core.envelope import Line
from ..core.erasure import FIELDS
from ..core.names import fold
from ..core.reservations import when_of
from .thresholds import Action, Demand

HOLD, RESERVATION, SAGA = "hold", "reservation", "saga"
OPENING, UPDATE, UNFREEZING = "account_opening", "account_update", "unfreezing"
REOPENING, MARK, ASSET, RATES = "reopening", "closing_mark", "new_asset", "rates"

ERASURE = "erasure"

_TEXTS = (*FIELDS, "frozen_because", "actors")
LIMITS = ("policy", "floors", "ceilings")
OPEN_ENDED = "host_steps"
"""The fact that lists a saga's steps of which nobody can tell what they move."""


class Change(NamedTuple):
    """`kind` is a transfer's, or one of the names above. `facts` are JSON, without whatever is empty."""

    kind: str
    lines: Sequence[Line]
    facts: Mapping[str, Any]

    @property
    def sets_limits(self) -> bool:
        after = self.facts.get("after", {})
        if self.kind == OPENING and after.get("policy") == Policy.NO_OVERDRAFT:
            return bool(after.keys() & {"floors", "ceilings"})
        return bool(after.keys() & LIMITS)

    def without_texts(self) -> "Change":
        """All of it that no erasure changes."""
        facts = {name: fact for name, fact in self.facts.items() if name not in _TEXTS}
        for side in facts.keys() & {"before", "after"}:
            if settings := {name: one for name, one in facts.pop(side).items() if name not in _TEXTS}:
                facts[side] = settings
        return Change(self.kind, [line._replace(memo="") for line in self.lines], facts)


def change(kind: str, lines: Sequence[Line] = (), /, **facts: Any) -> Change:
    return Change(kind, list(lines), {name: fact for name, fact in facts.items() if fact or fact is False})


class Effect(NamedTuple):
    """`decimals` has each asset that the changes name, since an unused asset's can change."""

    changes: Sequence[Change]
    decimals: Mapping[str, int]

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> "Effect":
        changes, decimals = stored
        return cls(
            [Change(kind, [Line(*line) for line in lines], facts) for kind, lines, facts in changes], decimals
        )

    @property
    def lines(self) -> list[Line]:
        return [line for change in self.changes for line in change.lines]

    def dated_through(self, day: date) -> bool:
        """Whether it posts anything on that day or before."""
        given = (change.facts["effective_at"] for change in self.changes if "effective_at" in change.facts)
        return any(days.first_instant(when_of(text)) <= days.last_instant(day) for text in given)

    def written(self, amount: int, asset: str) -> str:
        return format_amount(amount, self.decimals[asset])

    def debits(self) -> dict[str, int]:
        """In minor units of each asset. Nothing is netted."""
        totals: Counter[str] = Counter()
        for line in self.lines:
            totals[line.asset] += max(-line.amount, 0)
        return dict(totals)

    def moved(self) -> dict[tuple[str, str], int]:
        """By account and asset, how the total changes. A plain hold changes none."""
        moved: dict[tuple[str, str], int] = defaultdict(int)
        for change in self.changes:
            for account, asset, amount, _memo in change.lines:
                moved[account, asset] += 0 if change.kind == HOLD and len(change.lines) == 1 else amount
        return moved

    def written_facts(self, change: Change) -> dict[str, Any]:
        """With limits as decimal text."""
        facts = dict(change.facts)
        for side in facts.keys() & {"before", "after"}:
            facts[side] = dict(facts[side])
            for name in facts[side].keys() & {"floors", "ceilings"}:
                facts[side][name] = {code: self.written(n, code) for code, n in facts[side][name].items()}
        return facts

    def transfer(self) -> Demand | None:
        """All that it moves or reserves, as one demand."""
        if any(OPEN_ENDED in change.facts for change in self.changes):
            return Demand(Action.TRANSFER, None)
        debits = {fold(code): Fraction(n, 10 ** self.decimals[code]) for code, n in self.debits().items()}
        accounts = frozenset(fold(line.account) for line in self.lines)
        payers = {fold(change.facts["escrow_of"]) for change in self.changes if "escrow_of" in change.facts}
        return Demand(Action.TRANSFER, accounts | payers, debits) if accounts else None

    def demands(self, closed_through: date | None) -> Iterator[Demand]:
        if transfer := self.transfer():
            yield transfer
        for change in self.changes:
            if change.sets_limits or change.kind == UNFREEZING:
                action = Action.CHANGE_LIMITS if change.sets_limits else Action.UNFREEZE
                yield Demand(action, frozenset([fold(change.facts["account"])]))
            elif change.kind == ERASURE:
                # A transfer or an actor can stand on any account.
                anywhere = change.facts.keys() & {"transfers", "actors"}
                yield Demand(
                    Action.ERASE, None if anywhere else frozenset(map(fold, change.facts["accounts"]))
                )
            elif change.kind == REOPENING or marks_closed_day(change, closed_through):
                yield Demand(Action.REOPEN_PERIOD, None)
            elif change.kind == RATES:
                yield Demand(Action.CHANGE_RATES, None)


def marks_closed_day(change: Change, closed_through: date | None) -> bool:
    """A mark changes the reports of its entry's period, as reopening that could."""
    return change.kind == MARK and date.fromisoformat(change.facts["day"]) <= (closed_through or date.min)
