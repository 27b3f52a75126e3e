from django.db import models
from django.utils.translation import gettext_lazy as _

from .fields import GUARDED_INDEXED, InstantField, TransferKey
from .record import Record
from .transfers import Transfer


class ClosingMark(Record):
    """A transfer was marked as a closing entry, or unmarked. Its latest row says which it is now."""

    transfer = TransferKey(Transfer, to_field="seq", related_name="closing_marks", **GUARDED_INDEXED)
    marked = models.BooleanField()
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    reason = models.TextField(_("reason"), blank=True)
    recorded_at = InstantField(_("recorded at"))

    transfer_seq: int

    def __str__(self) -> str:
        return f"{self.transfer} {'marked' if self.marked else 'unmarked'}"
