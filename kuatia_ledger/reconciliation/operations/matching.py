"""Making and undoing matches."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from django.db.models import Exists, Max, Min, OuterRef, Prefetch, QuerySet

from ... import days
from ...core.errors import InvalidValue
from ...core.names import reason_of
from ...models import JournalLine, Transfer
from ...store.database import chunks
from ..errors import AlreadyMatched, SignedOff, SumsDiffer, UnknownLine, UnknownMatch
from ..matcher.certain import certain_matches
from ..matcher.chains import Links
from ..matcher.identifiers import REACH
from ..matcher.items import Item, Pairing, pairing
from ..models import Match, MatchedLine, SignOff, StatementLine
from . import corrections, items, opening, payouts
from .context import Context, digest_of
from .corrections import among
from .inserts import insert
from .lookup import JournalRef, StatementRef, id_of, ids_of
from .positions import Lines, lines_of

LONGEST_WINDOW = 60


class Sides(NamedTuple):
    """Lines of one bank account that no live match has."""

    bank: list[Item]
    books: list[Item]

    @property
    def difference(self) -> int:
        return sum(line.amount for line in self.bank) - sum(entry.amount for entry in self.books)


def matches(context: Context) -> QuerySet[Match]:
    """Undone ones too, with their lines."""
    parts = context.store.rows(MatchedLine).select_related(
        "statement_line", "journal_line__transfer__reverses"
    )
    return context.rows(Match).prefetch_related(
        Prefetch("parts", parts.order_by("id")), "bank_account__asset"
    )


def found(context: Context, ref: Match | int) -> Match:
    id = id_of(ref, Match, "match")
    for row in matches(context).filter(id=id):
        return row
    raise UnknownMatch(f"the account has no match {id}", field="match")


def of_transfer(context: Context, transfer: Transfer) -> QuerySet[Match]:
    """Its live matches, with those that it has taken over as a correction."""
    seqs = [transfer.seq]
    if transfer.key is None and transfer.seq in (links := corrections.links_of(context)).follows:
        lines = lines_of(context)
        carried = among("id", lines.netted(lines.matchable(), links).carried)
        if context.journal().filter(carried, transfer=transfer).exists():
            seqs = links.lineage(transfer.seq)
    parts = context.store.rows(MatchedLine).filter(
        journal_line__in=context.journal().filter(transfer__in=seqs)
    )
    return context.rows(Match).filter(id__in=parts.filter(live=True).values("match"))


def auto_match(context: Context, window: int) -> int:
    if type(window) is not int or not 0 <= window <= LONGEST_WINDOW:
        raise InvalidValue(f"window must be a number of days, from 0 to {LONGEST_WINDOW}", field="window")
    lines = lines_of(context)
    span = lines.unmatched().aggregate(first=Min("date"), last=Max("date"))
    if span["first"] is None:
        return 0

    def around(reach: int) -> tuple[date, date]:
        return span["first"] - timedelta(reach), span["last"] + timedelta(reach)

    def journal(reach: int) -> QuerySet[JournalLine]:
        return candidates.filter(effective_at__range=days.instants(*around(reach)))

    taken, matchable = lines.matched("journal_line"), lines.matchable()
    links = corrections.links_of(context)
    candidates = matchable.exclude(among("id", lines.netted(matchable, links).spent))
    bank = lines.statement().filter(date__range=around(REACH))
    certain = certain_matches(
        list(items.of_statement(bank, lines.matched("statement_line"))),
        items.of_journal(journal(REACH).filter(items.IDENTIFIED), taken),
        items.of_journal(journal(window).order_by("amount"), taken),
        window,
    )
    allowed = _not_undone(context, links)
    count = _record_all(context, list(filter(allowed, certain)))
    return count + _record_all(context, list(filter(allowed, payouts.booked_in_full(lines, window))))


def _not_undone(context: Context, links: Links) -> Callable[[Pairing], bool]:
    """What a person has undone is not certain, whatever the matcher says, and however it was corrected since."""
    linked = context.journal().filter(among("transfer__seq", links.transfers)).values_list("id", "transfer")
    entry_of = {id: -links.lineage(seq)[-1] for id, seq in linked}

    def entries(ids: Iterable[int]) -> frozenset[int]:
        return frozenset(entry_of.get(id, id) for id in ids)

    withdrawn = context.store.rows(MatchedLine).filter(
        match=OuterRef("id"), statement_line__withdrawal__isnull=False
    )
    # A withdrawn import can leave a hundred thousand, whose lines can never be matched again.
    rows = matches(context).exclude(undone_at=None).filter(~Exists(withdrawn))
    undone = {
        (frozenset(line.id for line in row.statement_lines), entries(line.id for line in row.journal_lines))
        for row in context.store.stream(rows, 500)
    }
    return lambda each: (frozenset(each.statement_lines), entries(each.journal_lines)) not in undone


def _record_all(context: Context, pairings: Sequence[Pairing]) -> int:
    if pairings:
        _record(context, pairings)
    return len(pairings)


def sides_of(
    lines: Lines, statement_lines: Iterable[StatementRef], journal_lines: Iterable[JournalRef]
) -> Sides:
    ours = ids_of(statement_lines, StatementLine, "statement_lines")
    theirs = ids_of(journal_lines, JournalLine, "journal_lines")
    bank, books = lines.statement(), lines.matchable()
    sides = Sides([], [])
    for part in chunks(ours):
        sides.bank.extend(items.of_statement(bank.filter(id__in=part), lines.matched("statement_line")))
    for part in chunks(theirs):
        sides.books.extend(items.of_journal(books.filter(id__in=part), lines.matched("journal_line")))
    _require_free(ours, sides.bank, "statement")
    _require_free(theirs, sides.books, "journal")
    if theirs and not lines.netted(books).carried.isdisjoint(theirs):
        raise AlreadyMatched(
            "the journal line corrects an entry that the bank has had already, and so is matched with it",
            field="journal_lines",
        )
    return sides


def _require_free(ids: list[int], loaded: list[Item], side: str) -> None:
    field = f"{side}_lines"
    for id in set(ids).difference(item.id for item in loaded):
        raise UnknownLine(f"the account has no {side} line {id} since its opening position", field=field)
    for item in loaded:
        if item.taken:
            raise AlreadyMatched(
                f"the {side} line of {date.fromordinal(item.day)} is matched already", field=field
            )


def match(context: Context, sides: Sides, rule: str = "manual", posted: int | None = None) -> Match:
    if sum(map(len, sides)) < 2:
        raise InvalidValue("a match needs two lines or more", field="journal_lines")
    if sides.difference:
        ours, theirs = (sum(item.amount for item in side) for side in sides)
        raise SumsDiffer(
            f"the statement lines come to {context.written(ours)}, and the journal lines to {context.written(theirs)}",
            field="journal_lines",
            statement_sum=ours,
            journal_sum=theirs,
            asset=context.bank.asset.code,
            decimals=context.bank.asset.decimals,
        )
    return found(context, _record(context, [pairing(rule, *sides)], posted))


def _record(context: Context, pairings: Sequence[Pairing], posted: int | None = None) -> int:
    """Returns the id of the last match. One event vouches for them all."""
    store, ids = context.store, []
    shared: dict[str, Any] = {
        "bank_account_id": context.bank.id,
        "actor": context.actor,
        "recorded_at": days.now(),
    }
    shared |= {"posted_seq": posted, "undone_by": "", "undone_because": ""}
    for part in chunks(pairings, 5_000):
        dated = list(zip(_latest_days(context, part), (each.rule for each in part), strict=True))
        made = list(zip(insert(store, Match, ("day", "rule"), dated, **shared), part, strict=True))
        for side in ("statement_line", "journal_line"):
            lines = [(id, line) for id, each in made for line in getattr(each, f"{side}s")]
            insert(store, MatchedLine, ("match_id", f"{side}_id"), lines, live=True)
        ids += [id for id, _ in made]
    context.emit("matched", **facts_of(context, ids[0], ids[-1]))
    return ids[-1]


def _latest_days(context: Context, pairings: Sequence[Pairing]) -> list[date]:
    ours: dict[int, date] = {}
    theirs: dict[int, date] = {}
    for ids in chunks([id for each in pairings for id in each.statement_lines]):
        ours.update(context.store.rows(StatementLine).filter(id__in=ids).values_list("id", "date"))
    for ids in chunks([id for each in pairings for id in each.journal_lines]):
        dated = context.store.rows(JournalLine).filter(id__in=ids).values_list("id", "effective_at")
        theirs.update((id, days.day_of(at)) for id, at in dated)
    return [
        max(*(ours[id] for id in each.statement_lines), *(theirs[id] for id in each.journal_lines))
        for each in pairings
    ]


def digest(context: Context, chosen: QuerySet[Match]) -> str:
    def rows() -> Iterator[tuple[object, ...]]:
        # No join: just after a long import the planner has no statistics, and picks one that takes minutes.
        for part in chunks(list(chosen.order_by("id").values_list("id", "day"))):
            yield from part
            parts = context.store.rows(MatchedLine).filter(match__in=[id for id, _ in part])
            yield from parts.order_by("id").values_list("match", "statement_line", "journal_line")

    return digest_of(rows())


def facts_of(context: Context, first: int, last: int) -> dict[str, Any]:
    made = context.rows(Match).filter(id__range=(first, last))
    return {"first": str(first), "last": str(last), "count": made.count(), "matches": digest(context, made)}


def fixed_by(context: Context, signed: SignOff) -> QuerySet[Match]:
    return context.rows(Match).filter(undone_at=None, id__lte=signed.last_match, day__lte=signed.day)


def unmatch(context: Context, ref: Match | int, reason: str) -> Match:
    row, reason = found(context, ref), required(reason)
    if not row.live:
        return row
    if (signed := context.last_sign_off()) and fixed_by(context, signed).filter(id=row.id).exists():
        raise SignedOff(
            f"the match was signed off with {signed.day}; withdraw the sign-off first", field="match"
        )
    if signed:
        opening.keep(context)
    context.store.change(row, **context.undoing(reason))
    context.store.rows(MatchedLine).filter(match=row).update(live=False)
    context.emit("unmatched", match=str(row.id), reason=reason)
    return row


def required(reason: str) -> str:
    if not reason_of(reason).strip():
        raise InvalidValue("give a reason", field="reason")
    return reason
