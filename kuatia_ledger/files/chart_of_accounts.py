"""The chart of accounts as a file with the columns `code`, `name` and `type`. It is taken whole, or not at all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

from ..core.accounts import AccountType
from ..core.errors import LedgerError, UnknownAccount
from ..core.names import ISSUANCE, fold
from ..ledger import Ledger
from ..ledger.chart.branches import Branches, require_no_empty_part, type_named
from ..models import Account
from ..store import store_for
from ..store.callbacks import finishing
from .problems import Log, Problem, Unreadable
from .reading.chart_rows import ChartRow, read_chart
from .report_tables import Table

Permit = Callable[[bool, Mapping[str, Any]], bool]
"""Whether an account may be opened (True) or changed (False) with these settings."""


class ChartChange(NamedTuple):
    """An account as the file leaves it."""

    line: int
    account: Account
    opened: bool


@dataclass(frozen=True)
class ChartResult:
    """With any problem, nothing was changed. `unchanged` counts the accounts that were as the file has them."""

    changes: list[ChartChange] = field(default_factory=list)
    unchanged: int = 0
    problems: tuple[Problem, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def opened(self) -> int:
        return sum(change.opened for change in self.changes)

    @property
    def changed(self) -> int:
        return len(self.changes) - self.opened


class _Undo(Exception):
    """Rolls back a preview, or a file with problems."""


def export_chart(*, using: str | None = None) -> Table:
    """Every account but the ledger's own, in a form that `import_chart` reads."""
    accounts = Account.objects.using(Ledger(using).using).exclude(code=ISSUANCE).order_by("folded")
    return Table(("code", "name", "type"), accounts.values_list("code", "name", "type").iterator())


def import_chart(
    file: IO[bytes],
    *,
    dry_run: bool = False,
    actor: object = "",
    permit: Permit = lambda opening, settings: True,
    using: str | None = None,
) -> ChartResult:
    """Open the file's new accounts, and give the others its names and types. An empty cell changes nothing."""
    return import_into(Ledger(using, actor=actor), file, dry_run=dry_run, permit=permit)


def import_into(
    ledger: Ledger, file: IO[bytes], *, dry_run: bool = False, permit: Permit = lambda opening, settings: True
) -> ChartResult:
    log = Log()
    try:
        rows = read_chart(file, log)
    except Unreadable as fault:
        return ChartResult(problems=(fault.problem,))
    with suppress(_Undo), ledger.transaction():
        changes = store_for(ledger.using).run(lambda: list(_Chart(ledger, permit, log).changes(rows)))
        if dry_run or log.problems:
            raise _Undo
    if log.problems:
        return ChartResult(problems=log.problems.in_order())
    return ChartResult(changes, len(rows) - len(changes))


class _Chart:
    def __init__(self, ledger: Ledger, permit: Permit, log: Log) -> None:
        self._ledger, self._permit, self._log = ledger, finishing(permit), log
        self._branches = Branches(ledger.using)
        self._lines: dict[str, int] = {}

    def changes(self, rows: list[ChartRow]) -> Iterator[ChartChange]:
        for row in rows:
            try:
                if change := self._apply(row):
                    yield change
            except Unreadable as fault:
                self._log.problems.add(fault.at(row.line, "", row.code))
            except LedgerError as refusal:
                if refusal.retryable:
                    raise
                self._log.problems.add(Problem(refusal.code, refusal.message, row.line, value=row.code))

    def _apply(self, row: ChartRow) -> ChartChange | None:
        if row.whole_code and not Account.objects.using(self._ledger.using).filter(folded=row.code).exists():
            row = row._replace(code=row.whole_code)
        if (first := self._lines.setdefault(fold(row.code), row.line)) != row.line:
            raise Unreadable("duplicate_account", f"this code is on line {first} too; keep one of them")
        stated = _settings(row)
        try:
            account = self._ledger.account(row.code)
        except UnknownAccount:
            if row.is_remark:
                cause = "this looks like a heading or a footer; delete the row, or give the account a type"
                raise Unreadable("not_an_account", cause) from None
            return ChartChange(row.line, self._open(row.code, stated), opened=True)
        changed = {name: value for name, value in stated.items() if value != getattr(account, name)}
        if not changed:
            return None
        self._require(self._permit(False, changed))
        return ChartChange(row.line, self._ledger.update_account(account, **changed), opened=False)

    def _open(self, code: str, settings: dict[str, Any]) -> Account:
        require_no_empty_part(code)
        type = settings.setdefault("type", self._branches.type_for(code))
        settings.setdefault("policy", self._branches.policy_for(code, type))
        self._require(self._permit(True, settings))
        return self._ledger.create_account(code, **settings)

    def _require(self, permitted: bool) -> None:
        if not permitted:
            raise Unreadable(
                "not_permitted", "this sets the account's policy, which you may not do; ask a controller"
            )


def _settings(row: ChartRow) -> dict[str, Any]:
    type, policy = type_named(row.type), fold(row.policy).replace(" ", "_")
    if row.type and type is None:
        raise Unreadable("bad_type", f"{row.type[:40]!r} is no type; write one of {', '.join(AccountType)}")
    return {
        name: value for name, value in {"name": row.name, "type": type, "policy": policy}.items() if value
    }
