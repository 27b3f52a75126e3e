"""An account's life: each function returns its next version, or refuses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from . import errors, limits
from .accounts import (
    CLOSED,
    DEBITS_ONLY_MARK,
    FROZEN,
    USER_FLAGS,
    AccountState,
    AccountType,
    Policy,
    debits_only_mark,
    user_flags,
)
from .amounts import whole
from .canonical import account_hash
from .details import json_object, user_data_of
from .names import ISSUANCE, SYSTEM_PREFIX, choice, code_of, fold, new_code, text
from .state import Balance, Directory
from .validate import account_closed


def opened(id: int, code: object, settings: Mapping[str, Any], directory: Directory) -> AccountState:
    checked = new_code(code)
    if fold(checked).startswith(SYSTEM_PREFIX):
        raise errors.ReservedAccount(
            f"codes under {SYSTEM_PREFIX} are the ledger's own; choose another", field="code", account=checked
        )
    return _sealed(_configured(AccountState(id, checked), settings, directory))


def issuance(id: int) -> AccountState:
    return _sealed(AccountState(id, ISSUANCE, name="Issuance", type=AccountType.EQUITY, policy=Policy.SYSTEM))


def updated(account: AccountState, settings: Mapping[str, Any], directory: Directory) -> AccountState:
    _require_not_closed(account)
    changed = _configured(account, settings, directory)
    if account.code == ISSUANCE and (changed.policy, changed.type) != (account.policy, account.type):
        raise errors.ReservedAccount(
            f"{ISSUANCE} keeps its policy and type", field="policy", account=ISSUANCE
        )
    return account if changed == account else _next(changed, debits_only=account.debits_only)


def frozen(account: AccountState, *, debits_only: bool = False) -> AccountState:
    """A freeze is only ever tightened."""
    _require_not_closed(account)
    if account.fully_frozen or (account.debits_only and debits_only):
        return account
    return _next(replace(account, flags=account.flags | FROZEN), debits_only=debits_only)


def unfrozen(account: AccountState) -> AccountState:
    _require_not_closed(account)
    if not account.frozen:
        raise errors.AccountNotFrozen(f"{account.code} is not frozen", account=account.code)
    return _next(replace(account, flags=account.flags & ~FROZEN))


def closed(
    account: AccountState,
    balances: Mapping[str, Balance],
    holds: Sequence[int],
    sagas: Sequence[int],
    directory: Directory,
) -> AccountState:
    """`holds` are the open holds and escrows that the account pays or is the authority of.

    `sagas` are the unfinished ones that would need it in order to undo a step.
    """
    _require_not_closed(account)
    if account.code == ISSUANCE:
        raise errors.ReservedAccount(f"{ISSUANCE} cannot be closed", account=ISSUANCE)
    left = {code: balance for code, balance in balances.items() if any(balance)}
    if left or holds or sagas:
        remains = [_remains(balance, code, directory) for code, balance in left.items()]
        remains += [f"open hold {hold}" for hold in holds] + [f"unfinished saga {saga}" for saga in sagas]
        raise errors.AccountNotEmpty(
            f"{account.code} still has {', '.join(remains)}; settle that first",
            account=account.code,
            assets=list(left),
            holds=list(holds),
            sagas=list(sagas),
        )
    return _next(replace(account, flags=account.flags & ~FROZEN | CLOSED))


def require_no_debt(account: AccountState, balances: Mapping[str, Balance], directory: Directory) -> None:
    for code, balance in balances.items():
        if balance.available < 0:
            asset = directory.asset(code)
            raise errors.InsufficientFunds(
                f"{account.code} owes {asset.show(-balance.available)}; settle that before it becomes NO_OVERDRAFT",
                field="policy",
                account=account.code,
                asset=code,
                decimals=asset.decimals,
                available=balance.available,
                required=0,
                shortfall=-balance.available,
                floor=0,
            )


def limit_assets(settings: Mapping[str, Any]) -> list[str]:
    """The assets that the settings' limits name."""
    return [code for field in ("floors", "ceilings") for code in _given_limits(settings.get(field), field)]


def _configured(account: AccountState, settings: Mapping[str, Any], directory: Directory) -> AccountState:
    changes: dict[str, Any] = {}
    for field, value in settings.items():
        match field:
            case "name":
                changes[field] = text(value, field, limits.CODE)
            case "type":
                changes[field] = None if value is None else choice(AccountType, value, field)
            case "policy":
                changes[field] = choice(Policy, value, field)
            case "flags":
                # So that `account.flags | Flags.USER_1` works on a frozen account too.
                own = account.flags & ~USER_FLAGS
                changes[field] = own | user_flags(
                    int(value) & ~(own | DEBITS_ONLY_MARK) if own and isinstance(value, int) else value
                )
            case "book":
                changes[field] = None if value is None else directory.book(code_of(value, field, "name")).name
            case "floors" | "ceilings":
                given = _given_limits(value, field)
                changes[field] = {directory.asset(code).code: amount for code, amount in given.items()}
                if len(changes[field]) < len(given):
                    raise errors.InvalidValue(f"{field} names one asset twice", field=field)
            case "user_data":
                changes[field] = user_data_of(value)
            case "metadata":
                changes["metadata_json"] = json_object(value)
            case _:
                raise errors.InvalidValue(
                    f"{field} is not something that an account can be given", field=field
                )
    if changes.get("policy", Policy.CAPPED_OVERDRAFT) is not Policy.CAPPED_OVERDRAFT:
        changes.setdefault("floors", {})
    return _consistent(replace(account, **changes))


def _given_limits(value: object, field: str) -> dict[str, int]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise errors.InvalidValue(f"{field} must map assets to amounts", field=field)
    return {code_of(asset, field): whole(amount, field) for asset, amount in value.items()}


def _consistent(account: AccountState) -> AccountState:
    if account.policy is Policy.NO_OVERDRAFT and account.type and account.type.debit_normal:
        raise errors.InvalidPolicy(
            f"an {account.type} account normally has a debit balance, which NO_OVERDRAFT could never hold; "
            "use SYSTEM or EXTERNAL, with a ceiling of 0 if it must not be spent past empty",
            field="policy",
        )
    if account.floors and account.policy is not Policy.CAPPED_OVERDRAFT:
        raise errors.InvalidPolicy("only a CAPPED_OVERDRAFT account takes floors", field="floors")
    for asset, floor in account.floors.items():
        if floor > 0:
            raise errors.InvalidAmount(
                f"the floor for {asset} is the lowest balance, so it is zero or negative", field="floors"
            )
    for asset, ceiling in account.ceilings.items():
        if account.policy.has_floor and ceiling < account.floor(asset):
            raise errors.InvalidAmount(
                f"the ceiling for {asset} is below the account's floor", field="ceilings"
            )
    return account


def _remains(balance: Balance, code: str, directory: Directory) -> str:
    asset = directory.asset(code)
    reserved = f" ({asset.show(balance.reserved)} reserved)" if balance.reserved else ""
    return asset.show(balance.total) + reserved


def _require_not_closed(account: AccountState) -> None:
    if account.closed:
        raise account_closed(account.code)


def _next(account: AccountState, *, debits_only: bool = False) -> AccountState:
    version = account.version + 1
    mark = debits_only_mark(version) if debits_only else 0
    return _sealed(replace(account, version=version, flags=account.flags & ~DEBITS_ONLY_MARK | mark))


def _sealed(account: AccountState) -> AccountState:
    return replace(account, hash=account_hash(account))
