"""Transfers in which one asset was given for another: the rate that they imply, and unwinding them."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from . import errors, refunds
from .amounts import apportion
from .assets import AssetState
from .envelope import Line, Share, net
from .refunds import Receivers, Refundable, Wanted

Parts = Mapping[str, Refundable]


class Trade(NamedTuple):
    """What one account paid and got, net, in the two assets of a transfer. Both amounts are positive."""

    account: str
    amounts: Mapping[str, int]


def trades(lines: Iterable[Line]) -> list[Trade]:
    """Of each account that paid one asset and got the other. There are none unless exactly two assets moved."""
    nets = {position: amount for position, amount in net(lines).items() if amount}
    assets = list(dict.fromkeys(asset for _, asset in nets))
    if len(assets) != 2:
        return []
    return [
        Trade(account, {asset: abs(nets[account, asset]) for asset in assets})
        for account in dict.fromkeys(account for account, _ in nets)
        if nets.get((account, assets[0]), 0) * nets.get((account, assets[1]), 0) < 0
    ]


def traders(paid: Parts) -> set[str]:
    """Those who paid one asset and got another."""
    payers = {account for part in paid.values() for account in part.payers}
    return payers & {account for part in paid.values() for account in part.left}


def unwinding(
    paid: Parts,
    left: Parts,
    named: str | None,
    wanted: Wanted,
    to: Receivers,
    assets: Mapping[str, AssetState],
) -> tuple[list[Share], list[Line]]:
    """Who gives and who gets what. `paid` is the transfer before any refund, and `left` is as it stands.

    The `named` asset goes back as asked. Each other one is then brought up to the same fraction of its whole. That
    running total is what gets rounded, so the parts never drift, and the last one ends at exactly the whole.
    """
    wanted = wanted or (sum(to.values()) if isinstance(to, dict) else None)
    if wanted is None and named is None and to is None:
        named = next(iter(left), None)
    lead = refunds.in_asset(left, named)
    if _may_cost_another(paid, lead.asset, wanted, to):
        raise errors.NotRefundable(
            "the transfer may hold several exchanges, so it can only be unwound in proportion; "
            "to give back one of them, refund each of its assets by itself",
            field="unwind",
            transfer_id=lead.transfer_id,
        )
    # After an earlier refund of one side, "all that is left" may lie in the other assets alone.
    others_alone = wanted is None and not _due(lead) and any(map(_due, left.values()))
    asked = [] if others_alone else refunds.shares_of(lead, wanted, assets[lead.asset])
    fraction = _undone(paid, lead, asked)
    shares: list[Share] = []
    credits: list[Line] = []
    for code, part in left.items():
        if part is lead:
            given = asked
        else:
            whole = _due(paid[code])
            amount = round(whole * fraction) - (whole - _due(part))
            given = refunds.shares_of(part, amount, assets[code]) if amount > 0 else []
        if given:
            shares += given
            credits += _credits(part, to if part is lead else None, given, assets[code])
    return shares, credits


def _may_cost_another(paid: Parts, lead: str, wanted: Wanted, to: Receivers) -> bool:
    """Whether it singles out somebody in one asset, when the lines do not say whose the other side is."""
    own, others = paid[lead], [part for code, part in paid.items() if code != lead]
    picks_payer, picks_giver = to is not None, isinstance(wanted, dict)
    return (
        ((picks_payer or picks_giver) and len(traders(paid)) > 2)
        or (picks_payer and len(own.payers) > 1 and len({code for part in others for code in part.left}) > 1)
        or (picks_giver and len(own.left) > 1 and len({code for part in others for code in part.payers}) > 1)
    )


def _due(part: Refundable) -> int:
    return sum(part.left.values())


def _undone(paid: Parts, lead: Refundable, shares: Iterable[Share]) -> Fraction:
    """How much has gone back once these shares have. A fee bought nothing, so it counts only where nobody traded."""
    got = paid[lead.asset].left
    counted = traders(paid) & got.keys() or set(got)
    giving = sum(share.amount for share in shares if share.account in counted)
    kept = sum(lead.left[account] for account in counted) - giving
    return 1 - Fraction(kept, sum(got[account] for account in counted))


def _credits(part: Refundable, to: Receivers, shares: Iterable[Share], asset: AssetState) -> list[Line]:
    amount = sum(share.amount for share in shares)
    if to is not None:
        return refunds.credits_of(part, to, amount, asset)
    gets = apportion(amount, list(part.payers.values()))
    return [Line(payer, asset.code, got) for payer, got in zip(part.payers, gets, strict=True) if got]
