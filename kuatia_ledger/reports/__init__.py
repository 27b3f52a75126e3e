"""Reports, made from journal lines. They only read, so `using` may name a replica. Assets are never added together."""

from .activity import activity
from .cash_flows import CashFlow, cash_accounts, cash_flow
from .closings import unmarked_closings
from .financial import BalanceSheet, IncomeStatement, balance_sheet, income_statement
from .search_totals import Group, JournalTotal, journal_totals
from .sections import Change, Row, Section
from .spans import Period, periods
from .statements import Statement, StatementLine, statement
from .totals import AccountTotal, account_totals, current_balances, on_normal_side
from .trial_balances import TrialBalance, trial_balance

__all__ = [
    "AccountTotal",
    "BalanceSheet",
    "CashFlow",
    "Change",
    "Group",
    "IncomeStatement",
    "JournalTotal",
    "Period",
    "Row",
    "Section",
    "Statement",
    "StatementLine",
    "TrialBalance",
    "account_totals",
    "activity",
    "balance_sheet",
    "cash_accounts",
    "cash_flow",
    "current_balances",
    "income_statement",
    "journal_totals",
    "on_normal_side",
    "periods",
    "statement",
    "trial_balance",
    "unmarked_closings",
]
