from datetime import datetime
from typing import Any

from django.db import models
from django.utils.translation import gettext_lazy as _

from ..core.canonical import milliseconds
from .fields import GUARDED, DigestField, InstantField, TransferKey
from .record import Record
from .transfers import Transfer

TRANSFER_COMMITTED = "transfer.committed"


def transfer_payload(id: str, kind: str, effective_at: datetime, recorded_at: datetime) -> dict[str, Any]:
    return {
        "version": 1,
        "transfer": id,
        "kind": str(kind),
        "effective_at": milliseconds(effective_at),
        "recorded_at": milliseconds(recorded_at),
    }


class Event(Record):
    """Something that happened. `seq` and `hash` are empty until it is numbered, after its commit."""

    seq = models.BigIntegerField(_("number"), null=True)
    at = InstantField(_("time"))
    transfer = TransferKey(Transfer, to_field="seq", null=True, related_name="events", **GUARDED)
    kind = models.CharField(_("kind"), max_length=32)
    hash = DigestField(null=True)
    data = models.JSONField(null=True)

    transfer_seq: int | None
    transfer_id: str | None

    class Meta(Record.Meta):
        verbose_name = _("event")
        verbose_name_plural = _("events")
        indexes = [
            models.Index(fields=["id"], name="kuatia_event_unnumbered", condition=models.Q(seq__isnull=True))
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["seq"], name="kuatia_event_number", condition=models.Q(seq__isnull=False)
            )
        ]

    def __str__(self) -> str:
        return f"{self.seq or '-'} {self.kind}"

    @property
    def payload(self) -> dict[str, Any]:
        """What the event says. A transfer's is read from the transfer, so the hash covers that row's dates."""
        transfer = self.transfer
        if transfer is None:
            return dict(self.data or {})
        return transfer_payload(transfer.id, transfer.kind, transfer.effective_at, transfer.recorded_at)


class Consumer(Record):
    """A named reader of the feed, and the number of the last event that it has handled."""

    name = models.CharField(max_length=255, primary_key=True)
    after = models.BigIntegerField(default=0)
