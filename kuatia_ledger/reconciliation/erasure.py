"""Erasing the bank's lines that were matched to a concerned transfer, and who did what to a bank account."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from typing import Any, NamedTuple

from django.db.models import F, Model, QuerySet

from ..core.erasure import ERASED
from ..ledger.erasure import Edit, Extension, Reach
from ..ledger.erasure.reach import pages
from ..models import Event
from ..store import Store
from ..store.database import chunks
from .models import (
    BankAccount,
    ImportedFile,
    ImportedStatement,
    Match,
    MatchedLine,
    OpeningPosition,
    PostingRule,
    SignOff,
    StatementLine,
    Withdrawal,
)
from .operations.context import SUBJECT, Context
from .operations.imports import storing
from .operations.imports.spans import unpacked

Edits = Iterator[Edit]

_DONE_BY: dict[str, tuple[type[Model], str]] = {
    "started": (OpeningPosition, "position"),
    "signed_off": (SignOff, "sign_off"),
    "file_imported": (ImportedFile, "file"),
    "imported": (ImportedStatement, "statement"),
}
"""By the event's verb: the row that it announces, and the fact with its id."""


class _BankLine(NamedTuple):
    id: int
    amount: int
    fee: int
    reference: str
    bank_id: str


class _Entry(NamedTuple):
    transfer: str
    amount: int
    reference: str


def _followed(reach: Reach, events: Sequence[Event]) -> Edits:
    for event in events:
        said, verb = event.payload, event.kind.partition(".")[2]
        own = reach.has_account(said["account"])
        if "withdrawal" in said:
            yield from _withdrawal(reach, event, own)
        elif verb == "unmatched":
            concerned = own or bool(_of_matches(reach, [int(said["match"])]))
            yield from _undoing(reach, event, _row(reach, Match, said["match"]), concerned)
        elif verb == "withdrawn":
            yield from _undoing(reach, event, _row(reach, SignOff, said["sign_off"]), own)
        elif verb == "matched":
            yield from _matches(reach, event)
        elif row := _row(reach, _DONE_BY[verb][0], said[_DONE_BY[verb][1]]):
            yield reach.event(event)
            yield Edit(row, reach.texts(row, own, "actor", *(["name"] if hasattr(row, "name") else [])))
            if isinstance(row, ImportedStatement):
                yield _statement(reach, row, said, own)


def _row(reach: Reach, model: type[Model], id: str) -> Any:
    return reach.store.rows(model).filter(pk=id).first()


def _undoing(reach: Reach, event: Event, row: Model | None, concerned: bool) -> list[Edit]:
    return reach.twins(event, row, concerned, actor="undone_by", reason="undone_because")


def _matches(reach: Reach, event: Event) -> Edits:
    said = event.payload
    yield reach.event(event)
    rows = reach.store.rows(Match).filter(
        id__range=(said["first"], said["last"]), bank_account=said["bank_account"]
    )
    yield from (Edit(row, {"actor": ERASED}) for row in rows.filter(actor__in=reach.blanks.actors))


def _withdrawal(reach: Reach, event: Event, own: bool) -> Edits:
    """The matches that it undid repeat its actor and its reason."""
    said = event.payload
    concerned = bool(said["reason"] and (own or _of_lines(reach, list(unpacked(said["lines"])))))
    yield from reach.twins(
        event, _row(reach, Withdrawal, said["withdrawal"]), concerned, actor="actor", reason="reason"
    )
    for ids in chunks(list(unpacked(said["matches"])) if reach.event(event, concerned).values else []):
        for match in reach.store.rows(Match).filter(id__in=ids):
            yield Edit(match, reach.texts(match, concerned, "undone_by", "undone_because"))


def _statement(reach: Reach, row: ImportedStatement, said: dict[str, Any], own: bool) -> Edit:
    parts: dict[Any, Any] = {}
    lines = reach.store.rows(StatementLine).filter(statement=row).only("description", "reference")
    for page in pages(lines if reach.accounts or reach.named else lines.none(), 500):
        concerned = set() if own else _of_lines(reach, [line.id for line in page])
        edits = {
            line: reach.texts(line, own or line.id in concerned, "description", "reference") for line in page
        }
        parts |= {line: values for line, values in edits.items() if values}
    if not (parts or reach.texts(row, own, "actor", "name")):
        return Edit(row, {})
    context = Context(reach.store, reach.store.rows(BankAccount).get(id=row.bank_account_id))
    return Edit(row, {}, storing.facts_of(context, row)["lines"] == said["lines"], parts)


def _of_lines(reach: Reach, ids: Sequence[int]) -> set[int]:
    """Those of these statement lines that are concerned.

    A withdrawn line was most likely imported again, perhaps to another account or with the other sign. So it goes
    with any concerned line of its day and size.
    """
    found, lines = _matched(reach, ids), reach.store.rows(StatementLine).values_list("id", "date", "amount")
    banks = reach.store.rows(BankAccount).values("id")
    for some in chunks(ids, 250):
        withdrawn = {
            id: (day, abs(amount)) for id, day, amount in lines.filter(id__in=some).exclude(withdrawal=None)
        }
        alike = lines.filter(
            bank_account__in=banks,
            date__in={day for day, _ in withdrawn.values()},
            amount__in={size * sign for _, size in withdrawn.values() for sign in (1, -1)},
        )
        twins = {id: (day, abs(amount)) for id, day, amount in alike}
        concerned = {twins[id] for id in _matched(reach, list(twins))}
        found |= {id for id, look in withdrawn.items() if look in concerned}
    return found


def _matched(reach: Reach, ids: Sequence[int]) -> set[int]:
    """Those that are concerned by a match that stands or once did."""
    parts = reach.store.rows(MatchedLine)
    matches = {
        id
        for some in chunks(ids)
        for id in parts.filter(statement_line__in=some).values_list("match", flat=True)
    }
    return set(ids).intersection(
        line for lines in _of_matches(reach, list(matches)).values() for line in lines
    )


def _of_matches(reach: Reach, ids: Sequence[int]) -> dict[int, list[int]]:
    """The concerned statement lines of each concerned match."""
    ours, theirs = defaultdict(list), defaultdict(list)
    for some in chunks(ids):
        parts = reach.store.rows(MatchedLine).filter(match__in=some)
        columns = (f"statement_line__{name}" for name in _BankLine._fields)
        for match, *line in parts.exclude(statement_line=None).values_list("match", *columns):
            ours[match].append(_BankLine(*line))
        columns = (f"journal_line__{name}" for name in ("transfer__id", "amount", "transfer__reference"))
        for match, *line in parts.exclude(journal_line=None).values_list("match", *columns):
            theirs[match].append(_Entry(*line))
    concerned = reach.transfers(entry.transfer for entries in theirs.values() for entry in entries)
    return {
        match: [line.id for line in _own_lines(ours[match], entries, concerned)]
        for match, entries in theirs.items()
        if any(entry.transfer in concerned for entry in entries)
    }


def _own_lines(lines: list[_BankLine], entries: list[_Entry], concerned: Container[str]) -> list[_BankLine]:
    """A payout's match joins the lines of many people.

    There, of the lines that no reference shows to be another's, it is those with the amount of a concerned entry.
    """
    if all(entry.transfer in concerned for entry in entries):
        return lines
    amounts = {-entry.amount for entry in entries if entry.transfer in concerned}
    uses = Counter(entry.reference for entry in entries)
    uses.update(name for line in lines for name in {line.reference, line.bank_id})
    others = {entry.reference for entry in entries if entry.transfer not in concerned} - {"", ERASED}
    paired = {name for name in others if uses[name] == 2}
    left = [line for line in lines if paired.isdisjoint((line.reference, line.bank_id))] or lines
    return [line for line in left if amounts & {line.amount, line.amount + line.fee}] or left


def _copies(store: Store) -> QuerySet[Any]:
    """What is posted beside a line's entries, such as the fee on a sale, takes the line's texts by default."""
    parts = store.rows(MatchedLine).filter(match__rule="posted")
    return parts.annotate(source=F("journal_line__transfer"), copy=F("match__posted")).filter(
        source__lt=F("copy")
    )


def _rules(reach: Reach) -> Edits:
    """A rule that leads to a person's account holds words from their bank lines, most likely their name."""
    rules = reach.store.rows(PostingRule).select_related("account", "bank_account__account")
    for rule in rules if "description" not in reach.blanks.keep else ():
        if reach.has_account(rule.account.code) or reach.has_account(rule.bank_account.account.code):
            yield Edit(rule, {}, removes=True)


EXTENSION = Extension(
    {SUBJECT: _followed}, unannounced=_rules, copies=_copies, rows={"statementline": _of_lines}
)
