"""Working out an intent's draws, fills and conditions, from balances that nobody else can change meanwhile."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from . import errors, limits
from .conditions import Expect, require
from .envelope import Line, Position, net
from .intent import Intent
from .names import fold
from .resolve import Draft, respelled, respelled_details
from .shortfalls import Funds, Verdict, told
from .splits import Split
from .state import Directory, State
from .validate import short


def named(intent: Intent) -> list[Line]:
    """A line for every account that it could move, at the most that it could move there."""
    lines = [*intent.lines]
    for split in intent.splits:
        parties = split.lines([most or 1 for most in split.most()])
        lines += [
            line._replace(amount=min(max(line.amount, -split.amount), split.amount)) for line in parties
        ]
    return lines


def utmost(intent: Intent, directory: Directory) -> Draft:
    """What to load for. Nothing is netted, since a credit that would cancel a debit may not come about."""
    lines = respelled(named(intent), directory)
    debits = {
        position: -amount for position, amount in net(line for line in lines if line.amount < 0).items()
    }
    credits = net(line for line in lines if line.amount > 0)
    return Draft(lines, respelled_details(intent.details, directory), [], debits, credits)


def read_by(
    splits: Iterable[Split], conditions: Iterable[Expect], directory: Directory
) -> Iterator[Position]:
    """The balances that decide something."""
    for split in splits:
        asset = directory.asset(split.asset).code
        for party in split.parties:
            if split.limit(party, account := directory.account(party.account), asset) is not None:
                yield account.code, asset
    for condition in conditions:
        yield directory.account(condition.account).code, directory.asset(condition.asset).code


def require_conditions(conditions: Iterable[Expect], state: State) -> None:
    for number, condition in enumerate(conditions):
        account = state.directory.account(condition.account).code
        asset = state.directory.asset(condition.asset)
        _require_all_there((account, asset.code), state, wanting=0)
        require(condition, number, account, asset, *state.balances[account, asset.code])


def worked_out(intent: Intent, state: State) -> Intent:
    """The intent as plain lines. Each draw or fill sees the lines that stand before it, and no later one."""
    lines: list[Line] = []
    payers: list[str | None] = []
    moved: Counter[Position] = Counter()
    taken = 0
    for number, split in enumerate(intent.splits):
        earlier = intent.lines[taken : split.at]
        moved.update(net(respelled(earlier, state.directory)))
        made = split.lines(_parts(split, number, state, moved))
        lines += [*earlier, *made]
        debtor = made[0].account if len(made) == 2 or not split.draws else None
        payers += [*intent.payers[taken : split.at], *(debtor if line.amount > 0 else None for line in made)]
        taken = split.at
    lines += intent.lines[taken:]
    limits.require_at_most(len(lines), limits.LINES, "lines", "entries")
    return Intent(tuple(lines), (*payers, *intent.payers[taken:]), intent.offsets, intent.details)


def agreed(intent: Intent, made: Sequence[Line]) -> Intent:
    """The same request, which now makes exactly the lines that it once `made`, or is refused."""
    splits, extra = [], 0
    for split in intent.splits:
        first = split.at + extra + (not split.draws)
        parts: list[int] = []
        # The sum on the other side says where the parties' lines end.
        credits = (line.amount for line in made[first:] if line.amount > 0)
        left = next(credits) if split.draws else -made[first - 1].amount
        for party, most in zip(split.parties, split.most(), strict=True):
            line = made[first + sum(map(bool, parts))] if left else None
            is_its = line and fold(line.account) == fold(party.account) and abs(line.amount) <= most
            parts.append(abs(line.amount) if line and is_its else 0)
            left -= parts[-1]
        splits.append(split._replace(agreed=_loosest(split, parts)))
        extra += sum(map(bool, parts)) + 1
    return replace(intent, splits=tuple(splits))


def _loosest(split: Split, parts: list[int]) -> tuple[int, ...]:
    """Where an account is named twice, give its part to the mention whose limit is the loosest."""

    def reach(at: int) -> tuple[bool, int, int]:
        stop = split.parties[at].balance
        return stop is None, (stop or 0) * (-1 if split.draws else 1), at

    end, most, names = len(parts), split.most(), [fold(party.account) for party in split.parties]
    for at in reversed([at for at, part in enumerate(parts) if part]):
        part, parts[at] = parts[at], 0
        end = max((n for n in range(at, end) if names[n] == names[at] and most[n] >= part), key=reach)
        parts[end] = part
    return tuple(parts)


def _parts(split: Split, number: int, state: State, moved: Counter[Position]) -> list[int]:
    """Each party's part, which is added to `moved`."""
    directory, parts = state.directory, []
    asset, sign = directory.asset(split.asset).code, -1 if split.draws else 1
    left = wanted = sum(split.agreed) or split.amount
    for party, most in zip(split.parties, split.most(), strict=True):
        account, part = directory.account(party.account), min(most, left)
        position = account.code, asset
        if part and (limit := split.limit(party, account, asset)) is not None:
            total, available = state.balances[position]
            room = available + moved[position] - limit if split.draws else limit - total - moved[position]
            _require_all_there(position, state, wanting=part - room if split.draws else 0)
            part = min(part, max(room, 0))
        parts.append(part)
        moved[position] += sign * part
        left -= part
    if left and split.agreed:
        raise _short_of_agreed(split, number, state, parts)
    if left == wanted or (left and not split.partial):
        raise _does_not_fit(split, number, state, wanted, left)
    moved[directory.account(split.other).code, asset] -= sign * (wanted - left)
    return parts


def _require_all_there(position: Position, state: State, *, wanting: int) -> None:
    """Funds that are about to come back are not missing. `wanting` is how much more the account could give."""
    _, overdue, tied_change = state.set_aside.get(position, Funds())
    if overdue or (wanting > 0 and tied_change):
        available = state.balances[position].available
        refusal = short(
            position, available, available + (overdue or min(wanting, tied_change)), state.directory, floor=0
        )
        raise told(refusal, Verdict.TIED_UP)


def _short_of_agreed(split: Split, number: int, state: State, parts: list[int]) -> errors.LedgerError:
    """About the accounts that fall short of their own parts, since no other may make up for them."""
    rows = list(zip(split.parties, split.agreed, parts, strict=True))
    lacking = {fold(party.account) for party, agreed, part in rows if part < agreed}
    parties, due, given = zip(*(row for row in rows if fold(row[0].account) in lacking), strict=True)
    return _does_not_fit(split._replace(parties=parties), number, state, sum(due), sum(due) - sum(given))


def _does_not_fit(split: Split, number: int, state: State, wanted: int, left: int) -> errors.LedgerError:
    asset, fits = state.directory.asset(split.asset), wanted - left
    codes = list(dict.fromkeys(state.directory.account(party.account).code for party in split.parties))
    who = codes[0] if len(codes) == 1 else f"{', '.join(codes[:-1])} and {codes[-1]}"
    facts: dict[str, Any] = {
        "account": codes[-1],
        "asset": asset.code,
        "decimals": asset.decimals,
        "shortfall": left,
        "split": number,
        "accounts": codes,
    }
    figures = f"{asset.show(fits)}, {asset.show(left)} short of {asset.show(wanted)}"
    if split.draws:
        return errors.InsufficientFunds(
            f"{who} can give {figures}", field="amount", **facts, available=fits, required=wanted, floor=0
        )
    return errors.CeilingExceeded(
        f"{who} can take {figures}", field="amount", **facts, total=0, ceiling=fits, excess=left
    )
