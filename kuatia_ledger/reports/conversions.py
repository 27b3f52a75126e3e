"""The reports in one currency, which an optional app declares as `IN_ONE_CURRENCY` in its `conversions`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import conf
from ..core.errors import InvalidValue
from ..core.names import AssetRef
from .financial import BalanceSheet, IncomeStatement, balance_sheet, income_statement
from .trial_balances import TrialBalance, trial_balance


class Conversions(NamedTuple):
    """Each takes the currency, and then the arguments of the report that has its name, apart from `accounts`."""

    balance_sheet: Callable[..., BalanceSheet]
    income_statement: Callable[..., IncomeStatement]
    trial_balance: Callable[..., TrialBalance]


def balance_sheets(currency: AssetRef | None, *given: Any, **options: Any) -> list[BalanceSheet]:
    """The one in the currency, or without that, one for each asset. The next two do likewise."""
    if currency is None:
        return balance_sheet(*given, **options)
    return [_installed(options).balance_sheet(currency, *given, **options)]


def income_statements(currency: AssetRef | None, *given: Any, **options: Any) -> list[IncomeStatement]:
    if currency is None:
        return income_statement(*given, **options)
    return [_installed(options).income_statement(currency, *given, **options)]


def trial_balances(currency: AssetRef | None, *given: Any, **options: Any) -> list[TrialBalance]:
    if currency is None:
        return trial_balance(*given, **options)
    return [_installed(options).trial_balance(currency, *given, **options)]


def _installed(options: dict[str, Any]) -> Conversions:
    """It takes `accounts` out of the options."""
    if options.pop("accounts", None) is not None:
        raise InvalidValue("a report in one currency covers every account", field="accounts")
    found: list[Conversions] = conf.declared("conversions", "IN_ONE_CURRENCY")
    if not found:
        raise InvalidValue(
            'a report in one currency needs "kuatia_ledger.rates" in INSTALLED_APPS', field="currency"
        )
    return found[0]
