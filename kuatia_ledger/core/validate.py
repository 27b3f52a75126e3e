"""The rules that every transfer obeys, in the order in which they refuse."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from . import errors, limits
from .accounts import CLOSED, FROZEN, AccountState, Policy
from .envelope import Envelope, Kind, Line, Position, Status, net
from .state import NOBODY, Balance, Directory, Owner, State


def validate(envelope: Envelope, state: State, owner: Owner = NOBODY) -> None:
    """Raise the first rule that the envelope breaks. It may consume what is reserved for `owner`."""
    directory = state.directory
    require_content(envelope)
    require_no_zero_posting(envelope)
    require_distinct_inputs(envelope)
    require_live_inputs(envelope, state, owner)
    changes, lines = state.changes(envelope), net(envelope.lines)
    positions = {**lines, **changes}
    require_open_accounts(
        positions, envelope.lines, directory, despite_freeze=envelope.kind is Kind.BOOKKEEPING
    )
    require_snapshots(envelope, directory)
    require_book(envelope.details.book, positions, directory)
    totals = {position: change.total for position, change in changes.items()}
    require_balanced(totals, directory)
    require_matching_lines(lines, totals)
    require_no_negative_posting(envelope, directory)
    require_floors(changes, state)
    if envelope.kind is not Kind.RETURN:
        require_ceilings(changes, state)
    if envelope.kind is not Kind.BOOKKEEPING:
        require_open_date(effective_at(envelope, state.now), state)


def effective_at(envelope: Envelope, now: datetime) -> datetime:
    given = envelope.details.effective_at
    assert given is None or isinstance(given, datetime), "a day becomes an instant before it is sealed"
    return given or now


def require_content(envelope: Envelope) -> None:
    if not (envelope.lines or envelope.creates or envelope.consumes):
        raise errors.EmptyTransfer("the transfer has no lines and no postings")
    limits.require_at_most(len(envelope.creates), limits.CREATED_POSTINGS, "creates", "postings")


def require_no_zero_posting(envelope: Envelope) -> None:
    for posting in envelope.creates:
        if not posting.amount:
            raise errors.InvalidAmount(
                f"a posting of zero on {posting.account}; leave it out", field="amount"
            )


def require_distinct_inputs(envelope: Envelope) -> None:
    if len(set(envelope.consumes)) < len(envelope.consumes):
        raise errors.DuplicatePosting("the envelope consumes a posting twice; list each once")


def require_live_inputs(envelope: Envelope, state: State, owner: Owner) -> None:
    for posting_id in envelope.consumes:
        if posting_id not in state.postings:
            raise errors.UnknownPosting(
                f"transfer {posting_id.transfer_id} has no posting {posting_id.position}",
                **posting_id._asdict(),
            )
    for posting_id in envelope.consumes:
        posting = state.postings[posting_id]
        own = posting.status is Status.RESERVED and posting.owner == owner != NOBODY
        if posting.status is not Status.ACTIVE and not own:
            raise errors.PostingUnavailable(
                f"a posting of {posting.account} is {posting.status}; resolve the transfer again",
                account=posting.account,
                status=str(posting.status),
                **posting_id._asdict(),
            )


def require_open_accounts(
    positions: Iterable[Position],
    lines: Sequence[Line],
    directory: Directory,
    *,
    despite_freeze: bool = False,
) -> None:
    for code, _ in positions:
        flags = directory.account(code).flags
        if flags & CLOSED:
            raise account_closed(code)
        if flags & FROZEN and not despite_freeze:
            _require_only_credits(directory.account(code), lines)


def _require_only_credits(frozen: AccountState, lines: Sequence[Line]) -> None:
    # Any debit counts, even one that a credit cancels out: money must not pass through.
    if not frozen.debits_only or any(line.account == frozen.code and line.amount < 0 for line in lines):
        extent = " for debits" if frozen.debits_only else ""
        raise errors.AccountFrozen(f"{frozen.code} is frozen{extent}; unfreeze it first", account=frozen.code)


def require_snapshots(envelope: Envelope, directory: Directory) -> None:
    for code, pinned in envelope.snapshots:
        account = directory.account(code)
        if account.hash != pinned:
            raise errors.AccountVersionMismatch(
                f"{code} changed after this transfer was resolved; resolve it again",
                account=code,
                version=account.version,
            )


def require_book(name: str | None, positions: Iterable[Position], directory: Directory) -> None:
    if name is None:
        return
    book = directory.book(name)
    for account, asset in positions:
        if not book.allows_asset(asset):
            raise errors.BookViolation(
                f"book {name} does not allow {asset}", field="book", book=name, asset=asset
            )
        if not book.allows_account(directory.accounts[account]):
            raise errors.BookViolation(
                f"book {name} does not allow {account}; list the account, or give it one of the book's flags",
                field="book",
                book=name,
                account=account,
            )


def require_balanced(totals: Mapping[Position, int], directory: Directory) -> None:
    differences: dict[str, int] = {}
    for (_, code), amount in totals.items():
        differences[code] = differences.get(code, 0) + amount
    for code, difference in differences.items():
        if difference:
            asset = directory.asset(code)
            larger = "credits exceed debits" if difference > 0 else "debits exceed credits"
            raise errors.Unbalanced(
                f"{larger} by {asset.show(abs(difference))}",
                asset=code,
                decimals=asset.decimals,
                difference=difference,
            )


def require_matching_lines(lines: Mapping[Position, int], postings: Mapping[Position, int]) -> None:
    if lines == postings:
        return
    for account, asset in {**lines, **postings}:
        if lines.get((account, asset), 0) != postings.get((account, asset), 0):
            raise errors.LinesMismatch(
                f"the lines and the postings move different sums of {asset} on {account}",
                account=account,
                asset=asset,
            )


def require_no_negative_posting(envelope: Envelope, directory: Directory) -> None:
    for account, asset, amount, _, _ in envelope.creates:
        if amount < 0 and directory.accounts[account].policy is Policy.NO_OVERDRAFT:
            raise errors.NegativePosting(
                f"{account} is NO_OVERDRAFT and cannot owe {asset}; use an EXTERNAL or SYSTEM account",
                account=account,
                asset=asset,
            )


def require_floors(changes: Mapping[Position, Balance], state: State) -> None:
    # NO_OVERDRAFT needs no sum: without negative postings it cannot go below zero.
    for (code, asset), change in changes.items():
        account = state.directory.accounts[code]
        if change.available < 0 and account.policy is Policy.CAPPED_OVERDRAFT:
            available = state.balances[code, asset].available
            if available + change.available < account.floor(asset):
                raise short((code, asset), available, -change.available, state.directory)


def require_ceilings(changes: Mapping[Position, Balance], state: State) -> None:
    for (code, asset_code), change in changes.items():
        ceiling = state.directory.accounts[code].ceilings.get(asset_code)
        if change.total > 0 and ceiling is not None:
            total = state.balances[code, asset_code].total
            if (excess := total + change.total - ceiling) > 0:
                asset = state.directory.assets[asset_code]
                raise errors.CeilingExceeded(
                    f"{code} would be {asset.show(excess)} over its ceiling of {asset.show(ceiling)}",
                    field="amount",
                    account=code,
                    asset=asset_code,
                    decimals=asset.decimals,
                    total=total,
                    ceiling=ceiling,
                    excess=excess,
                )


def require_open_date(instant: datetime, state: State) -> None:
    closed_until = state.directory.closed_until
    if closed_until and instant < closed_until:
        raise errors.PeriodClosed(
            f"the books are closed before {closed_until.isoformat()}; use a later date, or reopen the period",
            field="effective_at",
            effective_at=instant,
            closed_until=closed_until,
        )
    if instant > state.now + limits.CLOCK_SKEW:
        raise errors.InvalidDate("a transfer cannot be dated in the future", field="effective_at")


def account_closed(code: str) -> errors.AccountClosed:
    return errors.AccountClosed(f"{code} is closed for good; use another account", account=code)


def short(
    position: Position, available: int, required: int, directory: Directory, *, floor: int | None = None
) -> errors.InsufficientFunds:
    code, asset = position[0], directory.assets[position[1]]
    floor = directory.accounts[code].floor(asset.code) if floor is None else floor
    shortfall = required + floor - available
    limit = f" and a floor of {asset.show(floor)}" if floor else ""
    return errors.InsufficientFunds(
        f"{code} has {asset.show(available)} available{limit}, "
        f"{asset.show(shortfall)} short of {asset.show(required)}",
        field="amount",
        account=code,
        asset=asset.code,
        decimals=asset.decimals,
        available=available,
        required=required,
        shortfall=shortfall,
        floor=floor,
    )
