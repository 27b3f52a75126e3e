"""Marking a transfer as a closing entry, and taking the mark off. Neither moves money."""

from ... import days
from ...core.closings import require_closable
from ...core.envelope import Kind
from ...core.names import reason_of
from ...models import ClosingMark, JournalLine
from ...store import closings, feed, locks, lookup
from ..context import Context


def set_mark(context: Context, ref: lookup.TransferRef, marked: bool, actor: object, reason: str) -> bool:
    store, actor, reason = context.store, context.acting(actor), reason_of(reason)

    def work() -> bool:
        transfer = lookup.transfer(store, ref, lock=True)
        # So that a period cannot close between this and the commit, whoever has checked that it is open.
        locks.share(store, [])
        if closings.marks(store).filter(transfer=transfer).exists() == marked:
            return False
        if marked:
            types = (
                store.rows(JournalLine)
                .filter(transfer=transfer)
                .values_list("account__code", "account__type")
            )
            require_closable(transfer.id, Kind(transfer.kind), dict(types))
        store.insert(
            ClosingMark(transfer=transfer, marked=marked, actor=actor, reason=reason, recorded_at=days.now())
        )
        kind = "closing.marked" if marked else "closing.unmarked"
        feed.emit(store, kind, transfer=transfer.id, actor=actor, reason=reason)
        return True

    return store.write(work)
