"""Taking all that an account has. The amount is read without a lock, so the commit checks that it is still there."""

from collections.abc import Mapping

from ... import days
from ...core.accounts import AccountState, Policy
from ...core.assets import AssetState
from ...core.envelope import Position
from ...core.keys import Key
from ...core.needs import Needs
from ...core.state import Directory, State
from ...core.validate import short
from ...store import Store, locks, reserved_funds
from .. import expiry, shortfalls
from ..attempts import Attempt


def available(store: Store, account: AccountState, asset: AssetState) -> int:
    expiry.free_overdue(store, [account.id])
    found = reserved_funds.on(store, account.code, asset.code, days.now())
    if found.tied_change and (whole := found.available + found.tied_change) > 0:
        directory = Directory({account.code: account}, {asset.code: asset})
        refusal = short((account.code, asset.code), found.available, whole, directory, floor=0)
        raise shortfalls.until_change_returns(refusal)
    return found.available


def load(attempt: Attempt, needs: Needs, swept: Mapping[Position, int], key: Key | None) -> State:
    """Load, and refuse a sweep that would borrow. `swept` is what each account must still have available."""
    accounts = needs.directory.accounts
    may_owe = {
        (accounts[code].code, asset): amount
        for (code, asset), amount in swept.items()
        if accounts[code].policy is not Policy.NO_OVERDRAFT
    }
    needs.floors.update(may_owe)
    # Debits of an account without a floor take no turn, so only its gate can wait for them.
    if alone := [accounts[code].id for code, _ in may_owe if not accounts[code].policy.has_floor]:
        locks.take_accounts(attempt.store, alone, [account.id for account in accounts.values()])
    state = attempt.load(needs, key)
    for position, amount in may_owe.items():
        if (left := state.balances[position].available) < amount:
            raise short(position, left, amount, needs.directory, floor=0)
    return state
