"""What a block takes. It may have read its amounts without a lock, so the commit checks that they are still there."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ... import days
from ...core import shortfalls
from ...core.accounts import AccountState, Policy
from ...core.assets import AssetState
from ...core.details import Details
from ...core.envelope import Envelope, Line, Position
from ...core.errors import InsufficientFunds
from ...core.intent import intent_of
from ...core.needs import Needs
from ...core.resolve import Draft
from ...core.shortfalls import Verdict
from ...core.state import Directory, State
from ...core.validate import short
from ...store import Store, account_locks, locks, reserved_funds
from .. import expiry
from ..context import Context
from ..orders import Order


@contextmanager
def locking(context: Context, codes: Sequence[str]) -> Iterator[None]:
    """A transaction in which nobody else can move the balances of these accounts."""
    store = context.store
    ids = store.run(lambda: [context.account(code).id for code in codes])
    # First, since whoever frees a hold has its row before they ask for its account's lock.
    expiry.free_overdue(store, ids)
    with store.callers_transaction():
        store.run(lambda: account_locks.take(store, set(ids), ()))
        yield


def available(store: Store, account: AccountState, asset: AssetState) -> int:
    """All that an account has, for a sweep."""
    expiry.free_overdue(store, [account.id])
    found = reserved_funds.on(store, account.code, asset.code, days.now())
    if found.tied_change and (whole := found.available + found.tied_change) > 0:
        directory = Directory({account.code: account}, {asset.code: asset})
        refusal = short((account.code, asset.code), found.available, whole, directory, floor=0)
        raise shortfalls.told(refusal, Verdict.TIED_UP)
    return found.available


def require_in_reach(store: Store, account: AccountState, refusal: InsufficientFunds, found: int) -> None:
    """Raise the refusal of a block's early look, unless the funds have arrived since or can be freed."""
    funds = store.run(lambda: reserved_funds.on(store, refusal.account, refusal.asset, days.now()))
    verdict = shortfalls.verdict(refusal.shortfall, found, funds)
    if verdict is Verdict.FREE:
        expiry.free_overdue(store, [account.id])
    elif verdict is not Verdict.WAIT:
        raise shortfalls.told(refusal, verdict)


class Sweeping(Order):
    """A block's transfer. `swept` is what each account must still have available, since a sweep never borrows."""

    def __init__(
        self, context: Context, lines: list[Line], details: Details, swept: Mapping[Position, int]
    ) -> None:
        super().__init__(intent_of(lines, context.completed(details)), None, context.scope)
        self.store, self.swept = context.store, swept

    def require(self, needs: Needs, drafted: Draft) -> None:
        super().require(needs, drafted)
        accounts = needs.directory.accounts
        self.may_owe = {
            (accounts[code].code, asset): amount
            for (code, asset), amount in self.swept.items()
            if accounts[code].policy is not Policy.NO_OVERDRAFT
        }
        needs.floors.update(self.may_owe)
        # Debits of an account without a floor take no turn, so only its gate can wait for them.
        if alone := [accounts[code].id for code, _ in self.may_owe if not accounts[code].policy.has_floor]:
            locks.take_accounts(self.store, alone, [account.id for account in accounts.values()])

    def resolve(self, drafted: Draft, state: State) -> Envelope:
        for position, amount in self.may_owe.items():
            if (left := state.balances[position].available) < amount:
                raise short(position, left, amount, state.directory, floor=0)
        return super().resolve(drafted, state)
