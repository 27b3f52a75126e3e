"""Reports, made from journal lines. They only read, so `using` may name a replica. Assets are never added together."""

from .activity import activity
from .financial import BalanceSheet, IncomeStatement, Row, Section, balance_sheet, income_statement
from .spans import Period, periods
from .statements import Statement, StatementLine, statement
from .totals import AccountTotal, account_totals, current_balances, on_normal_side
from .trial_balances import TrialBalance, trial_balance

__all__ = [
    "AccountTotal",
    "BalanceSheet",
    "IncomeStatement",
    "Period",
    "Row",
    "Section",
    "Statement",
    "StatementLine",
    "TrialBalance",
    "account_totals",
    "activity",
    "balance_sheet",
    "current_balances",
    "income_statement",
    "on_normal_side",
    "periods",
    "statement",
    "trial_balance",
]
