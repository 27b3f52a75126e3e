"""Django signals, sent once the transaction that wrote an event has committed.

Receivers get `kind`, `payload` (the event's) and `using`; those of `transfer_committed` also get
`transfer_id`. A receiver that raises is logged and changes nothing. A crash can lose a signal, so work
that must happen reads the event feed instead.
"""

from django.dispatch import Signal

BY_SUBJECT: dict[str, Signal] = {}
KINDS: set[str] = set()
"""Every kind of event, such as "hold.voided", whose subject is "hold"."""


def register(subject: str, changes: str, signal: Signal | None = None) -> Signal:
    KINDS.update(f"{subject}.{change}" for change in changes.split())
    return BY_SUBJECT.setdefault(subject, signal or Signal())


transfer_committed = register("transfer", "committed")
account_changed = register("account", "created updated frozen unfrozen closed")
hold_changed = register("hold", "created captured voided expired returned")
reservation_changed = register("reservation", "created finalized released expired")
saga_changed = register(
    "saga", "started running paused completed compensating compensated needs_attention dismissed"
)
period_changed = register("period", "closed reopened")
closing_changed = register("closing", "marked unmarked")
asset_changed = register("asset", "created updated")
book_changed = register("book", "created updated")
erasure_changed = register("erasure", "started recorded finished")
