"""Assets, books, the closed period and closing marks, against the events that vouch for them."""

from collections import Counter, defaultdict
from datetime import date, datetime
from typing import Any

from django.db.models import OuterRef, Subquery

from ..core.canonical import milliseconds
from ..core.names import fold
from ..models import (
    Asset,
    Book,
    BookAccount,
    BookAsset,
    ClosingMark,
    Event,
    LedgerState,
    PeriodChange,
    Transfer,
)
from .results import Problem
from .scan import Problems, Scan


def check_assets(scan: Scan) -> Problems:
    """No transfer's id covers decimals, yet changing them would rescale every amount."""
    announced = {
        told["asset"]: (fold(told["asset"]), told["decimals"], told["unit"])
        for _, told in _events(scan, "asset.created", "asset.updated")
    }
    stored = {
        row.code: (row.folded, row.decimals, row.unit and str(row.unit)) for row in scan.store.rows(Asset)
    }
    for code in announced | stored:
        if announced.get(code) != stored.get(code):
            message = "does not have the code, decimals and unit that its events give it"
            yield Problem("assets", f"asset {code}", message)


def check_books(scan: Scan) -> Problems:
    announced: dict[int, Any] = {}
    listed: dict[int, set[str]] = {}
    for _, told in _events(scan, "book.created", "book.updated"):
        id = int(told["id"])
        announced[id] = told
        listed[id] = listed.get(id, set()).difference(told["unlisted"]).union(told["listed"])
    for book in scan.store.rows(Book).order_by("id"):
        name, told = f"book {book.name}", announced.pop(book.id, None)
        if not told or (book.name, book.folded, book.flags) != (
            told["book"],
            fold(told["book"]),
            told["flags"],
        ):
            yield Problem("books", name, "does not have the name and flags that its events give it")
            continue
        assets = scan.store.rows(BookAsset).filter(book=book).values_list("asset__code", flat=True)
        accounts = scan.store.rows(BookAccount).filter(book=book).values_list("account__code", flat=True)
        for code in sorted(set(assets) ^ set(told["assets"])) + sorted(set(accounts) ^ listed[book.id]):
            yield Problem("books", name, f"disagrees with its events about whether it lists {code}")
    for told in announced.values():
        yield Problem("books", f"book {told['book']}", "has events, but does not exist")


def check_period(scan: Scan) -> Problems:
    events = _events(scan, "period.closed", "period.reopened")
    last = events[-1][1] if events else {}
    state = scan.store.rows(LedgerState).first()
    if state is None and scan.store.rows(Asset).exists():
        yield Problem("periods", "the closed period", "has lost its row")
    elif (_period(state.closed_through, state.closed_until) if state else (None, None)) != _told(last):
        message = f"is not as its last event left it, closed through {last.get('through') or 'no day'}"
        yield Problem("periods", "the closed period", message)
    announced = Counter((kind, *_told(told), told["actor"], told["reason"]) for kind, told in events)
    stored = Counter(
        (f"period.{row.change}", *_period(row.through, row.closed_until), row.actor, row.reason)
        for row in scan.store.rows(PeriodChange)
    )
    for _, through, *_ in (announced - stored) or (stored - announced):
        yield Problem(
            "periods", f"the period through {through or 'no day'}", "has records and events that differ"
        )


def _events(scan: Scan, *kinds: str) -> list[tuple[str, Any]]:
    return list(scan.store.rows(Event).filter(kind__in=kinds).order_by("id").values_list("kind", "data"))


def _period(through: date | None, until: datetime | None) -> tuple[object, object]:
    return through and through.isoformat(), until and milliseconds(until)


def _told(payload: dict[str, Any]) -> tuple[object, object]:
    return payload.get("through"), payload.get("closed_until")


def check_closing_marks(scan: Scan) -> Problems:
    """A mark changes the financial statements, so each transfer's marks must be those that its events tell of."""
    told: dict[str, list[object]] = defaultdict(list)
    stored: dict[str, list[object]] = defaultdict(list)
    events = scan.store.rows(Event).filter(kind__in=["closing.marked", "closing.unmarked"])
    for event in events.order_by("id"):
        said = event.payload
        told[said["transfer"]].append((event.kind == "closing.marked", said["actor"], said["reason"]))
    ids = scan.store.rows(Transfer).filter(seq=OuterRef("transfer")).values("id")
    marks = scan.store.rows(ClosingMark).annotate(entry=Subquery(ids)).order_by("id")
    for id, *mark in marks.values_list("entry", "marked", "actor", "reason"):
        stored[id].append(tuple(mark))
    for id in told | stored:
        if told.get(id) != stored.get(id):
            yield Problem(
                "periods", f"transfer {id}", "does not have the closing marks that its events give it"
            )
