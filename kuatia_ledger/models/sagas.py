from django.db import models
from django.utils.translation import gettext_lazy as _

from .. import days
from ..core.reservations import ReservationStatus
from .accounts import Account
from .fields import InstantField, TransferKey, choices
from .record import Record
from .transfers import Transfer


class PendingSaga(Record):
    """A reservation: the write-ahead record of a transfer that is committed in two phases.

    With `lease_until` it belongs to `commit(saga=True)`, and recovery rolls it forward. With `expires_at`
    it waits for its caller to decide, and recovery only ever releases it.
    """

    id = models.BigIntegerField(primary_key=True)
    status = models.CharField(_("status"), max_length=16, choices=choices(ReservationStatus))
    request = models.JSONField()
    scope = models.CharField(max_length=255, blank=True)
    change = models.JSONField(
        default=list, help_text="Account, asset and amount of the change that is tied up."
    )
    payers: "models.ManyToManyField[Account, ReservationPayer]" = models.ManyToManyField(
        Account, through="ReservationPayer", related_name="reservations"
    )
    transfer = TransferKey(
        Transfer, models.DO_NOTHING, to_field="seq", null=True, related_name="+", db_index=False
    )
    created_at = InstantField(_("created at"))
    expires_at = InstantField(_("expires at"), null=True)
    lease_until = InstantField(null=True)

    transfer_seq: int | None
    transfer_id: str | None

    replayed = False
    """True on the object returned by a call that had already been made."""

    class Meta(Record.Meta):
        verbose_name = _("reservation")
        verbose_name_plural = _("reservations")
        indexes = [
            models.Index(
                fields=["id"],
                name="kuatia_reservation_live",
                condition=models.Q(status__in=["pending", "reserved"]),
            )
        ]

    def __str__(self) -> str:
        return str(self.id)

    @property
    def is_saga_commit(self) -> bool:
        return self.expires_at is None

    @property
    def overdue(self) -> bool:
        """Past its deadline, and still `reserved` only because its funds have not been freed yet."""
        reserved = self.status == ReservationStatus.RESERVED
        return reserved and self.expires_at is not None and self.expires_at <= days.now()


class ReservationPayer(Record):
    """An account that a reservation debits."""

    reservation = models.ForeignKey(PendingSaga, models.DO_NOTHING)
    account = models.ForeignKey(Account, models.DO_NOTHING)


class Saga(Record):
    """A chain of steps that cannot share a transaction. Whoever holds the lease, as `runner`, drives it."""

    class Status(models.TextChoices):
        RUNNING = "running", _("Running")
        COMPENSATING = "compensating", _("Compensating")
        PAUSED = "paused", _("Paused")
        COMPLETED = "completed", _("Completed")
        COMPENSATED = "compensated", _("Compensated")
        NEEDS_ATTENTION = "needs_attention", _("Needs attention")
        DISMISSED = "dismissed", _("Dismissed")

    UNFINISHED = (Status.RUNNING, Status.COMPENSATING, Status.PAUSED, Status.NEEDS_ATTENTION)

    id = models.BigIntegerField(primary_key=True)
    token = models.UUIDField(help_text="Makes its steps' keys unique, on other ledgers too.")
    name = models.CharField(_("name"), max_length=255, blank=True)
    status = models.CharField(_("status"), max_length=16, choices=Status.choices, db_index=True)
    error = models.TextField(_("error"), blank=True)
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    runner = models.UUIDField(null=True)
    lease_until = InstantField(null=True)
    created_at = InstantField(_("created at"))
    updated_at = InstantField(_("updated at"))

    replayed = False
    """True on the object returned by a call that had already been made."""

    class Meta(Record.Meta):
        verbose_name = _("saga")
        verbose_name_plural = _("sagas")

    def __str__(self) -> str:
        return self.name or str(self.id)


class SagaStep(Record):
    """One step of a saga: the name that it is registered under, and its JSON."""

    class Status(models.TextChoices):
        PENDING = "pending", _("Pending")
        PAUSED = "paused", _("Paused")
        DONE = "done", _("Done")
        FAILED = "failed", _("Failed")
        UNDONE = "undone", _("Undone")

    saga = models.ForeignKey(Saga, models.DO_NOTHING, related_name="steps", db_index=False)
    position = models.PositiveSmallIntegerField(_("position"))
    name = models.CharField(_("name"), max_length=255)
    input = models.JSONField(_("input"))
    resumed_with = models.JSONField(null=True)
    output = models.JSONField(_("output"), null=True)
    status = models.CharField(_("status"), max_length=16, choices=Status.choices)
    in_doubt = models.BooleanField(default=False, help_text="Whether a try may have taken effect unrecorded.")
    attempts = models.PositiveIntegerField(_("attempts"), default=0)
    error = models.TextField(_("error"), blank=True)

    class Meta(Record.Meta):
        verbose_name = _("saga step")
        verbose_name_plural = _("saga steps")
        ordering = ["saga_id", "position"]
        constraints = [models.UniqueConstraint(fields=["saga", "position"], name="kuatia_step_once")]

    def __str__(self) -> str:
        return self.name
