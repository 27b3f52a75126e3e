"""Giving back part of a payment or a capture. Nobody ever gives back more than they got."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from . import errors, limits
from .accounts import Policy
from .amounts import apportion, positive
from .assets import AssetState
from .envelope import Kind, Line, Position, Share, net
from .names import code_of, fold
from .reversal import Original, opposite_lines
from .state import State

REFUNDABLE = (Kind.PAYMENT, Kind.CAPTURE)

Wanted = int | dict[str, int] | None
"""An amount to share out, or what each account gives, or None for all that is left."""


class Refundable(NamedTuple):
    """A transfer in one asset: who paid, and what each account that was credited has yet to give back."""

    transfer_id: str
    asset: str
    payers: list[str]
    left: dict[str, int]

    @property
    def total(self) -> int:
        return sum(self.left.values()) if len(self.payers) == 1 else 0

    def payer(self) -> str:
        if len(self.payers) > 1:
            raise errors.NotRefundable(
                f"several accounts paid {self.asset} in this transfer, so it is unclear whom to refund; "
                "reverse it, or make a payment",
                field="transfer",
                transfer_id=self.transfer_id,
                asset=self.asset,
            )
        return self.payers[0]


def wanted_of(amount: object) -> Wanted:
    if not isinstance(amount, Mapping):
        return None if amount is None else positive(amount)
    limits.require_at_most(len(amount), limits.LINES, "amount", "entries")
    parts = {fold(code_of(account, "amount")): positive(part) for account, part in amount.items()}
    if not parts or len(parts) < len(amount):
        raise errors.InvalidAmount("name at least one account that gives, and each only once", field="amount")
    return parts


def _require_refundable_kind(original: Original) -> None:
    if original.kind not in REFUNDABLE:
        raise errors.NotRefundable(
            f"a transfer of kind {original.kind} cannot be refunded; only a payment or a capture can",
            field="transfer",
            transfer_id=original.id,
            kind=str(original.kind),
        )


def by_asset(original: Original, given: Iterable[Share]) -> dict[str, Refundable]:
    """What is left in each asset that the transfer moved, once the shares of its standing refunds are `given`.

    Lines are netted, so an account that passed money on got only what it kept.
    """
    _require_refundable_kind(original)
    found: dict[str, Refundable] = {}
    returned = net(Line(*share) for share in given)
    for (account, asset), due in net(opposite_lines(original)).items():
        if due:
            part = found.setdefault(asset, Refundable(original.id, asset, [], {}))
            if due > 0:
                part.payers.append(account)
            else:
                part.left[account] = -due - returned.get((account, asset), 0)
    return found


def in_asset(parts: Mapping[str, Refundable], asset: str | None) -> Refundable:
    if asset is None and len(parts) > 1:
        raise errors.InvalidValue(f"the transfer moved {' and '.join(parts)}; say which asset", field="asset")
    for code, part in parts.items():
        if asset in (None, code):
            return part
    raise errors.NotRefundable(
        f"the transfer moved no {asset or 'value'} from one account to another",
        field="asset" if asset else "transfer",
    )


def shares_of(refundable: Refundable, wanted: Wanted, asset: AssetState) -> list[Share]:
    """Who gives what, in the order of the original's lines."""
    left = refundable.left
    if isinstance(wanted, dict):
        codes = {fold(account): account for account in left}
        for name, part in wanted.items():
            account = codes.get(name, name)
            _require_left(refundable, asset, left.get(account, 0), part, account=account)
        parts = [wanted.get(fold(account), 0) for account in left]
    else:
        amount = wanted or refundable.total
        _require_left(refundable, asset, refundable.total, amount)
        parts = apportion(amount, list(left.values()))
    positive(sum(parts))
    return [Share(account, asset.code, part) for account, part in zip(left, parts, strict=True) if part]


def lines_of(shares: Sequence[Share], payer: str) -> list[Line]:
    return _with_credit([Line(account, asset, -amount) for account, asset, amount in shares], payer)


def chargeback_lines(shares: Sequence[Share], payer: str, covering: str, state: State) -> list[Line]:
    """Each account gives what it has available, and `covering` gives the rest."""
    if covering == payer:
        raise errors.SelfPayment(
            f"{payer} is being refunded, so it cannot cover the shortfall",
            field="shortfall_to",
            account=payer,
        )
    asset = shares[0].asset
    debits = {share.account: _available((share.account, asset), share.amount, state) for share in shares}
    shortfall = sum(share.amount for share in shares) - sum(debits.values())
    debits[covering] = debits.get(covering, 0) + shortfall
    return _with_credit([Line(account, asset, -part) for account, part in debits.items() if part], payer)


def _with_credit(debits: list[Line], payer: str) -> list[Line]:
    limits.require_at_most(len(debits) + 1, limits.LINES, "lines", "entries")
    return [*debits, Line(payer, debits[0].asset, -sum(line.amount for line in debits))]


def _available(position: Position, share: int, state: State) -> int:
    """As much of the share as the account has. It is never made to borrow."""
    account = state.directory.accounts[position[0]]
    if account.frozen:
        return 0
    if account.policy is Policy.NO_OVERDRAFT:
        return min(share, sum(posting.amount for posting in state.select(position, share)))
    return min(share, max(state.balances[position].available, 0))


def _require_left(
    refundable: Refundable, asset: AssetState, remaining: int, requested: int, **whose: str
) -> None:
    if 0 < requested <= remaining:
        return
    subject = whose.get("account", "the transfer")
    raise errors.RefundExceeded(
        f"{subject} has {asset.show(remaining)} left to refund"
        + (f", less than {asset.show(requested)}" if requested else ""),
        field="amount",
        transfer_id=refundable.transfer_id,
        asset=asset.code,
        decimals=asset.decimals,
        remaining=remaining,
        requested=requested,
        **whose,
    )
