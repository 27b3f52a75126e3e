"""Giving back part of a payment or a capture. Nobody gives back more than they got, or gets more than they paid."""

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

LAST = "last"
Receivers = str | dict[str, int] | None
"""Who gets a refund: `LAST` for the last payer first, or what each payer gets, or None for the only payer."""


class Refundable(NamedTuple):
    """A transfer in one asset: what each payer has yet to get back, and each who was credited has yet to give."""

    transfer_id: str
    asset: str
    payers: dict[str, int]
    left: dict[str, int]

    @property
    def total(self) -> int:
        """What a refund can give back without being told to whom."""
        return sum(self.left.values()) if len(self.payers) == 1 else 0

    def payer(self) -> str:
        if len(self.payers) > 1:
            raise errors.NotRefundable(
                f"several accounts paid {self.asset} in this transfer, so it is unclear whom to refund; "
                "say so with to",
                field="transfer",
                transfer_id=self.transfer_id,
                asset=self.asset,
            )
        return next(iter(self.payers))


def wanted_of(amount: object) -> Wanted:
    if isinstance(amount, Mapping):
        return _by_account(amount, "amount", "gives")
    return None if amount is None else positive(amount)


def receivers_of(to: object) -> Receivers:
    if isinstance(to, Mapping):
        return _by_account(to, "to", "gets it")
    if to not in (None, LAST):
        raise errors.InvalidValue('to must be "last", or a dict of payers to amounts', field="to")
    return None if to is None else LAST


def _by_account(given: Mapping[object, object], field: str, verb: str) -> dict[str, int]:
    limits.require_at_most(len(given), limits.LINES, field, "entries")
    parts = {fold(code_of(account, field)): positive(part) for account, part in given.items()}
    if not parts or len(parts) < len(given):
        raise errors.InvalidAmount(f"name at least one account that {verb}, and each only once", field=field)
    return parts


def _require_refundable_kind(original: Original) -> None:
    if original.kind not in REFUNDABLE:
        raise errors.NotRefundable(
            f"a transfer of kind {original.kind} cannot be refunded; only a payment or a capture can",
            field="transfer",
            transfer_id=original.id,
            kind=str(original.kind),
        )


def by_asset(original: Original, given: Iterable[Share], got: Iterable[Line] = ()) -> dict[str, Refundable]:
    """What is left in each asset, once its standing refunds have `given` their shares and the payers have `got` them.

    Lines are netted, so an account that passed money on got only what it kept.
    """
    _require_refundable_kind(original)
    found: dict[str, Refundable] = {}
    returned = net([*(Line(*share) for share in given), *got])
    for (account, asset), due in net(opposite_lines(original)).items():
        if due:
            part = found.setdefault(asset, Refundable(original.id, asset, {}, {}))
            (part.payers if due > 0 else part.left)[account] = abs(due) - returned.get((account, asset), 0)
    for part in found.values():
        if len(part.payers) == 1:
            part.payers[part.payer()] = part.total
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
        parts = _as_named(refundable, asset, left, wanted)
    else:
        amount = wanted or sum(left.values())
        _require_left(refundable, asset, sum(left.values()), amount)
        parts = apportion(amount, list(left.values()))
    positive(sum(parts))
    return [Share(account, asset.code, part) for account, part in zip(left, parts, strict=True) if part]


def credits_of(refundable: Refundable, to: Receivers, amount: int, asset: AssetState) -> list[Line]:
    """Who gets what, in the order of the original's lines."""
    if isinstance(to, dict):
        if (named := sum(to.values())) != amount:
            raise errors.InvalidAmount(
                f"to adds up to {asset.show(named)}, not {asset.show(amount)}", field="to"
            )
        parts = _as_named(refundable, asset, refundable.payers, to, "to")
    else:
        parts = []
        for due in reversed(refundable.payers.values()):
            parts.append(min(due, amount))
            amount -= parts[-1]
        parts.reverse()
    return [
        Line(payer, asset.code, part) for payer, part in zip(refundable.payers, parts, strict=True) if part
    ]


def lines_of(debits: Iterable[Share], credits: Sequence[Line]) -> list[Line]:
    """Asset by asset, the debits and then the credits."""
    order = list(dict.fromkeys(line.asset for line in credits))
    lines = [*(Line(account, asset, -part) for account, asset, part in debits if part), *credits]
    lines.sort(key=lambda line: order.index(line.asset))
    limits.require_at_most(len(lines), limits.LINES, "lines", "entries")
    return lines


def chargeback_lines(
    shares: Sequence[Share], credits: Sequence[Line], covering: str, state: State
) -> list[Line]:
    """Each account gives what it has available, and `covering` gives the rest."""
    if any(line.account == covering for line in credits):
        raise errors.SelfPayment(
            f"{covering} is being refunded, so it cannot cover the shortfall",
            field="shortfall_to",
            account=covering,
        )
    debits = {share[:2]: _available(share[:2], share.amount, state) for share in shares}
    for asset in dict.fromkeys(share.asset for share in shares):
        shortfall = sum(share.amount - debits[share[:2]] for share in shares if share.asset == asset)
        debits[covering, asset] = debits.get((covering, asset), 0) + shortfall
    return lines_of((Share(*position, part) for position, part in debits.items()), credits)


def _as_named(
    refundable: Refundable,
    asset: AssetState,
    left: Mapping[str, int],
    named: Mapping[str, int],
    field: str = "amount",
) -> list[int]:
    codes = {fold(account): account for account in left}
    for name, part in named.items():
        account = codes.get(name, name)
        _require_left(refundable, asset, left.get(account, 0), part, field, account=account)
    return [named.get(fold(account), 0) for account in left]


def _available(position: Position, share: int, state: State) -> int:
    """As much of the share as the account has. It is never made to borrow."""
    account = state.directory.accounts[position[0]]
    if account.frozen:
        return 0
    if account.policy is Policy.NO_OVERDRAFT:
        return min(share, sum(posting.amount for posting in state.select(position, share)))
    return min(share, max(state.balances[position].available, 0))


def _require_left(
    refundable: Refundable,
    asset: AssetState,
    remaining: int,
    requested: int,
    field: str = "amount",
    **whose: str,
) -> None:
    if 0 < requested <= remaining:
        return
    subject = whose.get("account", "the transfer")
    verb = "get back" if whose and field == "to" else "refund"
    raise errors.RefundExceeded(
        f"{subject} has {asset.show(remaining)} left to {verb}"
        + (f", less than {asset.show(requested)}" if requested else ""),
        field=field,
        transfer_id=refundable.transfer_id,
        asset=asset.code,
        decimals=asset.decimals,
        remaining=remaining,
        requested=requested,
        **whose,
    )
