"""From intent to envelope: net, select, and make change."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .accounts import Policy
from .amounts import pieces
from .details import Details
from .envelope import Envelope, Line, NewPosting, Position, PostingId, Snapshot, net
from .errors import InvalidAmount
from .intent import Intent
from .state import Directory, State
from .validate import require_balanced, require_book, require_open_accounts, short


class Draft(NamedTuple):
    """An intent in the ledger's own spelling, netted. `debits` is what is left to select postings for."""

    lines: Sequence[Line]
    details: Details
    creates: list[NewPosting]
    debits: dict[Position, int]
    nets: dict[Position, int]

    @property
    def payers(self) -> set[str]:
        """Every account that is debited, even if a credit cancels that out, and a hold's payer, who has no line."""
        return {line.account for line in self.lines if line.amount < 0} | {code for code, _ in self.debits}


def draft(intent: Intent, directory: Directory) -> Draft:
    """Everything about a transfer that does not depend on which postings there are."""
    lines = respelled(intent.lines, directory)
    details = respelled_details(intent.details, directory)
    nets = net(lines)
    require_balanced(nets, directory)
    creates = _credits(lines, intent.payers, nets, directory)
    debits = {position: -amount for position, amount in nets.items() if amount < 0}
    if intent.offsets:
        creates += _offsets(respelled(intent.offsets, directory), lines, debits)
    return Draft(lines, details, creates, debits, nets)


def resolve(draft: Draft, state: State, *, scope: str, nonce: bytes) -> Envelope:
    """Choose the postings that pay the draft's debits."""
    consumes: list[PostingId] = []
    creates = list(draft.creates)
    for position, amount in draft.debits.items():
        left = -amount
        for posting in state.select(position, amount):
            left += posting.amount
            consumes.append(posting.id)
        if left < 0 and state.directory.accounts[position[0]].policy is Policy.NO_OVERDRAFT:
            _refuse(draft, state, position, amount + left)
        # Change is less than the last posting chosen. Cutting it up would multiply a large balance's fragments.
        creates += [NewPosting(*position, left)] if left > 0 else holding(position, left, state.directory)
    keyed = draft.details.key is not None
    return Envelope(
        tuple(consumes),
        tuple(creates),
        draft.lines,
        snapshots([account for account, _ in draft.nets], state.directory),
        draft.details,
        b"" if keyed else nonce,
        scope if keyed else "",
    )


def holding(
    position: Position, amount: int, directory: Directory, payer: str | None = None
) -> list[NewPosting]:
    """The postings by which an account holds, or owes, an amount."""
    account, asset = position
    if amount > 0:
        return [
            NewPosting(account, asset, part, payer) for part in pieces(amount, directory.assets[asset].unit)
        ]
    return [NewPosting(account, asset, -part) for part in pieces(-amount, None)] if amount else []


def snapshots(accounts: Iterable[str], directory: Directory) -> tuple[Snapshot, ...]:
    return tuple([Snapshot(code, directory.accounts[code].hash) for code in sorted(set(accounts))])


def respelled(lines: Iterable[Line], directory: Directory) -> tuple[Line, ...]:
    """The lines, with each code as the ledger spells it."""
    spelled = []
    for line in lines:
        account, asset = directory.account(line.account).code, directory.asset(line.asset).code
        same = account == line.account and asset == line.asset
        spelled.append(line if same else Line(account, asset, line.amount, line.memo))
    return tuple(spelled)


def respelled_details(details: Details, directory: Directory) -> Details:
    if details.book is None or directory.book(details.book).name == details.book:
        return details
    return replace(details, book=directory.book(details.book).name)


def _credits(
    lines: Sequence[Line], payers: Sequence[str | None], nets: dict[Position, int], directory: Directory
) -> list[NewPosting]:
    """A posting for each credit that netting leaves. A free line's payer is its asset's only debtor, if any."""
    debtors: dict[str, str | None] = {}
    for (account, asset), amount in nets.items():
        if amount < 0:
            debtors[asset] = None if asset in debtors else account
    left = dict(nets)
    creates = []
    for (account, asset, amount, _), payer in zip(lines, payers, strict=True):
        kept = min(amount, left[account, asset])
        if kept > 0:
            left[account, asset] -= kept
            source = directory.accounts[payer].code if payer else debtors.get(asset)
            creates += holding((account, asset), kept, directory, source)
    return creates


def _offsets(offsets: Sequence[Line], lines: Sequence[Line], debits: dict[Position, int]) -> list[NewPosting]:
    """Cover debits with negative postings made outright, and take them off `debits`."""
    gross = net([line for line in lines if line.amount < 0])
    creates = []
    for position, offset in net(offsets).items():
        if offset < gross.get(position, 0):
            raise InvalidAmount(
                f"the offset on {position[0]} is more than this transfer debits it", field="amount"
            )
        covered = min(-offset, debits.get(position, 0))
        if covered:
            creates += [NewPosting(*position, -part) for part in pieces(covered, None)]
            debits[position] -= covered
            if not debits[position]:
                del debits[position]
    return creates


def _refuse(draft: Draft, state: State, position: Position, available: int) -> None:
    # A closed account is also empty, and "closed" is the more useful thing to hear.
    require_open_accounts(draft.nets, draft.lines, state.directory)
    require_book(draft.details.book, draft.nets, state.directory)
    raise short(position, available, draft.debits[position], state.directory)
