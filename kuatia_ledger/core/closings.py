"""Closing entries, which move a period's income and expenses into equity."""

from collections.abc import Mapping

from .accounts import AccountType
from .envelope import Kind
from .errors import NotAClosingEntry

EARNINGS = (AccountType.INCOME, AccountType.EXPENSE)
CLOSABLE = (*EARNINGS, AccountType.EQUITY)
"""An entry on these alone can be left out of the reports without changing any asset or liability."""


def require_closable(id: str, kind: Kind, types: Mapping[str, str | None]) -> None:
    """`types` has the type of each account that the entry has a line on, by its code."""
    if kind is not Kind.PAYMENT or not types:
        advice = "mark the entry that it reverses" if kind is Kind.REVERSAL else "only a journal entry can be"
        raise NotAClosingEntry(f"this {kind} is no closing entry; {advice}", field="transfer", transfer_id=id)
    for code, type in types.items():
        if type not in CLOSABLE:
            raise NotAClosingEntry(
                f"{code} is not an income, expense or equity account, so this is no closing entry",
                field="transfer",
                transfer_id=id,
                account=code,
            )
