"""Closing and reopening periods. Both take the ledger's gate alone, so they wait for transfers in flight."""

from datetime import date, datetime

from ... import days
from ...core.canonical import milliseconds
from ...core.errors import InvalidDate, PeriodClosed, PeriodNotClosed
from ...core.names import reason_of
from ...models import LedgerState, PeriodChange
from ...store import Store, feed, locks
from ..context import Context


def closed_through(store: Store) -> date | None:
    return store.rows(LedgerState).values_list("closed_through", flat=True).first()


def is_open(instant: datetime, closed_through: date | None) -> bool:
    return closed_through is None or days.day_of(instant) > closed_through


def close(context: Context, through: date, actor: object, reason: str) -> PeriodChange:
    if _end_of(through) > days.now():
        raise InvalidDate(
            f"{through} has not ended in the ledger's time zone, so it cannot be closed", field="through"
        )

    def work() -> PeriodChange:
        current = _lock(context.store)
        if current and through < current:
            raise PeriodClosed(
                f"the books are already closed through {current}; reopen them to go back", field="through"
            )
        if through == current:
            return context.store.rows(PeriodChange).latest("id")
        return _record(context, "closed", through, actor, reason)

    return context.store.write(work)


def reopen(context: Context, through: date | None, actor: object, reason: str) -> PeriodChange:
    if through is not None:
        _end_of(through)

    def work() -> PeriodChange:
        current = _lock(context.store)
        if current is None or (through is not None and through >= current):
            raise PeriodNotClosed(
                f"nothing after {through} is closed" if through else "no period is closed", field="through"
            )
        return _record(context, "reopened", through, actor, reason)

    return context.store.write(work)


def _end_of(day: date) -> datetime:
    return days.last_instant(days.whole_day(day, "through")) + days.MILLISECOND


def _lock(store: Store) -> date | None:
    locks.take(store, locks.LEDGER)
    return closed_through(store)


def _record(context: Context, change: str, through: date | None, actor: object, reason: str) -> PeriodChange:
    store, actor, reason = context.store, context.acting(actor), reason_of(reason)
    until = _end_of(through) if through else None
    store.catalogue.announce_change(closed_through=through, closed_until=until)
    facts = {"through": through and through.isoformat(), "closed_until": until and milliseconds(until)}
    feed.emit(store, f"period.{change}", **facts, actor=actor, reason=reason)
    return store.insert(
        PeriodChange(
            change=change,
            through=through,
            closed_until=until,
            actor=actor,
            reason=reason,
            recorded_at=days.now(),
        )
    )
