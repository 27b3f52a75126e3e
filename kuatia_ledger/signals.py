"""Django signals, sent once the transaction that wrote an event has committed.

Receivers get `kind`, `payload` (the event's) and `using`; those of `transfer_committed` also get
`transfer_id`. A receiver that raises is logged and changes nothing. A crash can lose a signal, so work
that must happen reads the event feed instead.
"""

from django.dispatch import Signal

transfer_committed = Signal()
account_changed = Signal()
hold_changed = Signal()
reservation_changed = Signal()
saga_changed = Signal()
period_changed = Signal()
closing_changed = Signal()
asset_changed = Signal()
book_changed = Signal()

BY_SUBJECT = {
    "transfer": transfer_committed,
    "account": account_changed,
    "hold": hold_changed,
    "reservation": reservation_changed,
    "saga": saga_changed,
    "period": period_changed,
    "closing": closing_changed,
    "asset": asset_changed,
    "book": book_changed,
}
