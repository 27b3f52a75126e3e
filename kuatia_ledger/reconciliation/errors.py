"""The ways in which reconciliation says no. A refusal means that nothing was stored."""

from ..core.errors import InvalidValue, LedgerError


class UnreadableStatement(InvalidValue):
    """The file is no statement that can be read. `problem` names what is wrong with it."""

    code = "unreadable_statement"


class StatementDoesNotAddUp(InvalidValue):
    """A statement's lines do not lead from one of its balances to the next."""

    code = "statement_does_not_add_up"


class WrongStatement(LedgerError):
    """The file is for another bank account, or in another currency."""

    code = "wrong_statement"


class UnknownLine(InvalidValue):
    """This bank account has no such line, or the line was cleared before its opening position."""

    code = "unknown_line"


class UnknownMatch(InvalidValue):
    """This bank account has no such match."""

    code = "unknown_match"


class UnknownImport(InvalidValue):
    """This bank account has no such import."""

    code = "unknown_import"


class AlreadyMatched(LedgerError):
    """The line is in a live match, or a transfer was already posted for it."""

    code = "already_matched"


class SumsDiffer(InvalidValue):
    """The two sides of a match do not add up to the same amount."""

    code = "sums_differ"
    amounts = ("statement_sum", "journal_sum")


class NotReconciled(LedgerError):
    """The day cannot be signed off: the bank states no balance for it, or a difference is unexplained."""

    code = "not_reconciled"


class SignedOff(LedgerError):
    """It would change a day that is signed off. Withdraw the sign-off first."""

    code = "signed_off"


ALL = (
    UnreadableStatement,
    StatementDoesNotAddUp,
    WrongStatement,
    UnknownLine,
    UnknownMatch,
    UnknownImport,
    AlreadyMatched,
    SumsDiffer,
    NotReconciled,
    SignedOff,
)


def unreadable(problem: str, cause: str, line: int | None = None) -> UnreadableStatement:
    message = f"line {line}: {cause}" if line else cause
    return UnreadableStatement(message, field="file", problem=problem, line=line)
