"""The tables of approvals. No row of them ever changes: a request's status follows from its decisions."""

import json
import re
from functools import cached_property
from typing import TYPE_CHECKING

from django.db import models
from django.db.models import Exists, F, OuterRef, Q
from django.utils.translation import gettext_lazy as _

from .. import days
from ..core.erasure import ERASED
from ..models.fields import DigestField, InstantField
from ..models.record import Record
from .effects import Effect

if TYPE_CHECKING:
    from ..store import Store


class Status(models.TextChoices):
    PENDING = "pending", _("Pending")
    EXECUTED = "executed", _("Executed")
    REJECTED = "rejected", _("Rejected")
    WITHDRAWN = "withdrawn", _("Withdrawn")
    EXPIRED = "expired", _("Expired")


class Verb(models.TextChoices):
    APPROVED = "approved", _("Approved")
    REFUSED = "refused", _("Could not be carried out")
    EXECUTED = "executed", _("Executed")
    REJECTED = "rejected", _("Rejected")
    WITHDRAWN = "withdrawn", _("Withdrawn")
    EXPIRED = "expired", _("Expired")


FINAL = ["executed", "rejected", "withdrawn", "expired"]


class Request(Record):
    """A write that waits for approval. Users are kept as the text of their primary key, and by name."""

    id = models.BigIntegerField(primary_key=True)
    write = models.CharField(max_length=32)
    arguments = models.TextField(help_text="As JSON, whose order matters.")
    file = models.BinaryField(null=True)
    effect_json = models.TextField(help_text="What it did when it was tried.")
    summary = models.JSONField(help_text="What a list shows of the effect.")
    approvers = models.PositiveSmallIntegerField()
    maker = models.CharField(max_length=255)
    actor = models.CharField(max_length=255)
    as_customer = models.BooleanField()
    scope = models.CharField(max_length=255)
    key = models.CharField(max_length=255, null=True)  # noqa: DJ001
    fingerprint = DigestField(db_index=True)
    created_at = InstantField()
    expires_at = InstantField(db_index=True)

    replayed = False
    """True on the object returned by a call that had already been made."""

    class Meta(Record.Meta):
        verbose_name = _("request for approval")
        verbose_name_plural = _("requests for approval")
        permissions = [("approve_requests", "Can approve and reject the requests of other users")]
        constraints = [
            models.UniqueConstraint(fields=["scope", "key"], name="kuatia_request_key_once"),
            models.CheckConstraint(condition=Q(approvers__gte=1), name="kuatia_request_needs_someone"),
        ]

    def __str__(self) -> str:
        return str(self.id)

    @cached_property
    def effect(self) -> Effect:
        return Effect.from_json(json.loads(self.effect_json))

    @property
    def shown_key(self) -> str | None:
        """An erasure leaves the key's digest in its place, which is of use only to the ledger."""
        return ERASED if re.fullmatch(f"{ERASED}:[0-9a-f]{{32}}", self.key or "") else self.key

    @property
    def history(self) -> list["Decision"]:
        """Prefetch `decisions` to read it for many."""
        return list(self.decisions.all())

    @property
    def status(self) -> str:
        ended = [decision.verb for decision in self.history if decision.verb in FINAL]
        return ended[0] if ended else Status.EXPIRED if self.expires_at <= days.now() else Status.PENDING

    @property
    def approvals(self) -> list["Decision"]:
        return [decision for decision in self.history if decision.verb == Verb.APPROVED]

    @property
    def needed(self) -> int:
        """How many must approve: more than `approvers` once its maker's total for the day has called for that."""
        return max(self.approvers, len(self.approvals) + (self.status == Status.PENDING))

    @property
    def refusal(self) -> "Decision | None":
        """Why the last try to carry it out failed, while it is pending."""
        refused = [decision for decision in self.history if decision.verb == Verb.REFUSED]
        return refused[-1] if refused and self.status == Status.PENDING else None


class Decision(Record):
    """One step in a request's life. It repeats the `maker`, so that a constraint can compare the two."""

    request = models.ForeignKey(Request, models.DO_NOTHING, related_name="decisions", db_index=False)
    position = models.PositiveIntegerField()
    verb = models.CharField(max_length=16, choices=Verb.choices)
    maker = models.CharField(max_length=255)
    user = models.CharField(max_length=255, blank=True)
    actor = models.CharField(max_length=255, blank=True)
    reason = models.TextField(blank=True)
    code = models.CharField(max_length=64, blank=True, help_text="Of a refusal.")
    recorded_at = InstantField()

    class Meta(Record.Meta):
        ordering = ["request_id", "position"]
        constraints = [
            # Whoever decides on an older snapshot collides here, instead of missing a decision.
            models.UniqueConstraint(fields=["request", "position"], name="kuatia_decision_in_turn"),
            models.UniqueConstraint(
                fields=["request", "user"], condition=Q(verb="approved"), name="kuatia_approver_once"
            ),
            models.UniqueConstraint(
                fields=["request"], condition=Q(verb__in=FINAL), name="kuatia_request_ends_once"
            ),
            models.CheckConstraint(
                condition=~Q(verb="approved") | ~(Q(user=F("maker")) | Q(user="")),
                name="kuatia_no_self_approval",
            ),
        ]


class Product(Record):
    """Something that a request made, such as a transfer or a hold. `ref` is its id."""

    request = models.ForeignKey(Request, models.DO_NOTHING, related_name="products")
    kind = models.CharField(max_length=16)
    ref = models.CharField(max_length=64, db_index=True)

    class Meta(Record.Meta):
        ordering = ["id"]


class Tally(Record):
    """What one write added to its maker's total for the day. Kept only under a rule with `daily_above`."""

    maker = models.CharField(max_length=255)
    day = models.DateField()
    accounts = models.JSONField()
    debits = models.JSONField()
    totals = models.JSONField(
        null=True, help_text="The day so far, with this write, for each rule's accounts."
    )
    reservation = models.BigIntegerField(
        null=True, help_text="The one that it made, which is not counted again."
    )

    class Meta(Record.Meta):
        indexes = [
            models.Index(fields=["maker", "day"], name="kuatia_tally_of_day"),
            models.Index(fields=["maker", "day", "id"], name="kuatia_tally_latest"),
            models.Index(
                fields=["reservation"],
                name="kuatia_tally_reservation",
                condition=Q(reservation__isnull=False),
            ),
        ]


def light(store: "Store") -> models.QuerySet[Request]:
    """Without the columns that can be large, and with the decisions."""
    return store.rows(Request).defer("arguments", "file", "effect_json").prefetch_related("decisions")


def having(status: str) -> Q:
    """The requests with this status."""
    decisions = Decision.objects.filter(request=OuterRef("id"))
    if status in (Status.PENDING, Status.EXPIRED):
        undecided = ~Exists(decisions.filter(verb__in=set(FINAL) - {status}))
        if status == Status.PENDING:
            return Q(undecided, expires_at__gt=days.now())
        return Q(undecided, expires_at__lte=days.now()) | Q(Exists(decisions.filter(verb=status)))
    return Q(Exists(decisions.filter(verb=status)))
