from django.db import models
from django.utils.translation import gettext_lazy as _

from .events import Event
from .fields import GUARDED, GUARDED_INDEXED, DigestField, InstantField
from .record import Record


class Erasure(Record):
    """A request to erase texts, and how far it has got. `rows` counts what it has changed, by kind of row."""

    id = models.BigIntegerField(primary_key=True)
    accounts = models.JSONField(_("accounts"))
    transfers = models.JSONField(_("transfers"))
    actors = models.JSONField(_("actors"), help_text="They are erased here too, as it finishes.")
    keep = models.JSONField(_("kept"))
    reason = models.TextField(_("reason"), blank=True)
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    started_at = InstantField(_("started at"))
    finished_at = InstantField(_("finished at"), null=True)
    rows = models.JSONField(default=dict)
    steps = models.IntegerField(default=0)
    place = models.JSONField(default=dict, help_text="Where its next step begins.")

    replayed = False
    """True on the object returned by a call that found the same erasure under way."""

    class Meta(Record.Meta):
        verbose_name = _("erasure")
        verbose_name_plural = _("erasures")
        permissions = [("erase_personal_data", "Can erase personal data, which cannot be undone")]

    def __str__(self) -> str:
        return str(self.id)

    @property
    def finished(self) -> bool:
        return self.finished_at is not None


class ErasedRow(Record):
    """One step of an erasure blanked these `fields` of a row. `remains` is a digest of all that it left there.

    The step's `event` has a digest of its records. A row that is erased again is held to its latest.
    """

    erasure = models.ForeignKey(Erasure, related_name="records", **GUARDED)
    step = models.IntegerField()
    event = models.ForeignKey(Event, related_name="+", **GUARDED_INDEXED)
    table_name = models.CharField(max_length=63)
    row_key = models.CharField(max_length=32)
    fields = models.JSONField()
    remains = DigestField()
    key_digest = models.UUIDField(null=True, help_text="Of the idempotency key that the row had.")

    class Meta(Record.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["table_name", "row_key", "event"], name="kuatia_erased_once_a_step"
            )
        ]
