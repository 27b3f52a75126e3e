"""Taking back an import or a line. Nothing is deleted: each row is marked with the withdrawal that took it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, OuterRef

from ....models import Transfer
from ....store.database import chunks
from ...errors import SignedOff, UnknownLine
from ...matcher.overlaps import DRIFT
from ...models import Cause, ImportedFile, ImportedStatement, Match, MatchedLine, StatementLine, Withdrawal
from .. import matching, opening, positions, posting
from ..context import Context
from ..lookup import StatementRef, id_of
from . import records, standing
from .records import Imported
from .signed_days import require_signed_balances, require_unsigned
from .spans import packed, unpacked

_VERBS = {Cause.IMPORT: "import_withdrawn", Cause.RESTORED: "lines_restored"}


@dataclass(frozen=True)
class Withdrawn:
    """How many `lines` were withdrawn, how many `matches` undone, and how many lines `kept` for other imports."""

    lines: int
    kept: int
    matches: int
    posted: list[Transfer]
    """Posted from those lines, and still in the books. Reverse them unless the right file has their lines too."""


def withdraw_import(context: Context, ref: Imported | int, reason: str) -> Withdrawn:
    reason, files = matching.required(reason), records.recorded(context)
    if isinstance(ref, Imported) and ref.id is None and ref.bank_account == context.bank.id:
        return Withdrawn(0, ref.known, 0, [])
    file, withdrawn = records.found(context, files, ref), records.withdrawals(context)
    if file.id not in withdrawn:
        others = [each for each in files if each.id not in withdrawn and each != file]
        shared = {id for each in others for id in unpacked(each.statements)}
        withdrawn[file.id] = _withdraw(context, file, sorted(set(unpacked(file.statements)) - shared), reason)
        records.forget(context, file, others)
    return outcome(context, withdrawn[file.id], of=file.added + file.known)


def _withdraw(context: Context, file: ImportedFile, statements: list[int], reason: str) -> Withdrawal:
    rows = [row for part in chunks(statements) for row in context.rows(ImportedStatement).filter(id__in=part)]
    if not rows:
        return _record(context, Cause.IMPORT, [], reason=reason, imported=file)
    first, last = standing.days_touched(context, rows)
    changes = standing.changes(context, first, last, without=set(statements))
    lines = changes.pop(Cause.IMPORT, [])
    require_unsigned(context, _counting(context, lines), "the import has a line on")
    withdrawal = _record(context, Cause.IMPORT, lines, statements, reason=reason, imported=file)
    apply(context, changes, file)
    require_signed_balances(context, first, "the import gives the bank's balance for")
    return withdrawal


def withdraw_line(context: Context, ref: StatementRef, reason: str) -> Withdrawn:
    reason, line = matching.required(reason), _line(context, ref)
    if (withdrawal := line.withdrawal) is None:
        require_unsigned(context, [line.id], "the line is dated")
        twin = twin_of(context, line)
        withdrawal = _record(context, Cause.DUPLICATE, [line.id], reason=reason, twin=twin and twin.id)
    elif withdrawal.cause != Cause.DUPLICATE:
        raise UnknownLine(f"statement line {line.id} has been withdrawn already", field="line")
    return outcome(context, withdrawal, of=1)


def restore_line(context: Context, ref: StatementRef, reason: str) -> StatementLine:
    reason, line = matching.required(reason), _line(context, ref)
    if line.withdrawal is None:
        return line
    if line.withdrawal.cause != Cause.DUPLICATE:
        raise UnknownLine(f"statement line {line.id} was not withdrawn as a duplicate", field="line")
    require_unsigned(context, [line.id], "the line is dated")
    _record(context, Cause.RESTORED, [line.id], reason=reason)
    # The bank may have taken it back meanwhile.
    apply(context, standing.changes(context, line.date, line.date), None)
    return _line(context, line)


def _line(context: Context, ref: StatementRef) -> StatementLine:
    id = id_of(ref, StatementLine, "line")
    for line in context.history(StatementLine).filter(id=id).select_related("withdrawal"):
        return line
    raise UnknownLine(f"the account has no statement line {id}", field="line")


def twin_of(context: Context, line: StatementLine) -> StatementLine | None:
    """The line that it most likely repeats."""
    near = context.rows(StatementLine).filter(
        date__range=(line.date - DRIFT, line.date + DRIFT), amount=line.amount
    )
    return min(
        near.exclude(id=line.id).order_by("id"),
        key=lambda other: (other.statement_id == line.statement_id, abs(other.date - line.date)),
        default=None,
    )


def apply(
    context: Context,
    changes: dict[Cause, list[int]],
    file: ImportedFile | None,
    just_stored: Collection[int] = (),
) -> None:
    """Withdraw the lines that other statements now overrule, and restore those that they no longer do."""
    for cause, lines in changes.items():
        earlier = [id for id in lines if id not in just_stored]
        changing = lines if cause == Cause.RESTORED else _counting(context, earlier)
        require_unsigned(context, changing, "it would change the bank's line of")
        _record(context, cause, lines, imported=file)


def _counting(context: Context, lines: Sequence[int]) -> list[int]:
    rows = context.rows(StatementLine).values_list("id", flat=True)
    return [id for part in chunks(lines) for id in rows.filter(id__in=part)]


def _record(
    context: Context, cause: Cause, lines: Sequence[int], statements: Sequence[int] = (), **details: Any
) -> Withdrawal:
    store, restoring = context.store, cause == Cause.RESTORED
    parts = store.rows(MatchedLine).filter(live=True).values_list("match", flat=True)
    matches = sorted({id for part in chunks(lines) for id in parts.filter(statement_line__in=part)})
    spans = {"lines": packed(lines), "statements": packed(statements), "matches": packed(matches)}
    row = store.insert(Withdrawal(**context.stamp(), cause=cause, **spans, **details))
    _undo(context, matches, row)
    for model, ids in ((StatementLine, lines), (ImportedStatement, statements)):
        for part in chunks(ids):
            store.rows(model).filter(pk__in=part).update(withdrawal=None if restoring else row)
    context.emit(_VERBS.get(cause, "lines_withdrawn"), **facts_of(row))
    return row


def _undo(context: Context, matches: Sequence[int], withdrawal: Withdrawal) -> None:
    signed = context.last_sign_off()
    undoing = context.undoing(why_undone(withdrawal.cause, withdrawal.reason))
    if matches and signed:
        opening.keep(context)
    for part in chunks(matches):
        if signed and matching.fixed_by(context, signed).filter(id__in=part).exists():
            raise SignedOff(f"it would undo a match that was signed off with {signed.day}")
        context.store.rows(Match).filter(id__in=part).update(**undoing)
        context.store.rows(MatchedLine).filter(match__in=part).update(live=False)


def why_undone(cause: str, reason: str) -> str:
    """What the matches of a withdrawal say. It is stored, and so is not translated."""
    return reason or f"The bank's line was {cause}"


def outcome(context: Context, withdrawal: Withdrawal, *, of: int) -> Withdrawn:
    lines = list(unpacked(withdrawal.lines))
    matches = sum(1 for _ in unpacked(withdrawal.matches))
    return Withdrawn(len(lines), max(of - len(lines), 0), matches, posted_from(context, lines))


def posted_from(context: Context, lines: Sequence[int]) -> list[Transfer]:
    """The entries that were posted for these lines, or their corrections, unless reversed or matched to another."""
    seqs = posting.posted_for(context, lines)
    matched = context.journal().filter(positions.Lines(context, None).matched("journal_line"))
    transfers = context.store.rows(Transfer).filter(~Exists(matched.filter(transfer=OuterRef("seq"))))
    transfers = transfers.select_related("reverses").order_by("seq")
    return [transfer for part in chunks(sorted(seqs)) for transfer in transfers.filter(seq__in=part)]


def facts_of(row: Withdrawal) -> dict[str, Any]:
    return {
        "withdrawal": str(row.id),
        "file": row.imported_id and str(row.imported_id),
        "twin": row.twin and str(row.twin),
        **{name: str(getattr(row, name)) for name in ("cause", "reason", "lines", "statements", "matches")},
    }
