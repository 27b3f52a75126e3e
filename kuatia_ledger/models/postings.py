from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from ..core.envelope import Status
from .accounts import Account
from .amounts import AmountField
from .assets import Asset
from .fields import GUARDED, GUARDED_INDEXED, TransferKey, choices
from .holds import Hold
from .record import Record, RecordQuerySet
from .sagas import PendingSaga
from .transfers import Transfer, position_of


class PostingQuerySet(RecordQuerySet["Posting"]):
    def live(self) -> "PostingQuerySet":
        """The postings that make up balances: the active and the reserved."""
        return self.filter(consumed_by__isnull=True)


class Posting(Record):
    """So much of one asset, held (positive) or owed (negative) by one account. Only its status changes."""

    id = models.BigIntegerField(primary_key=True)
    transfer = TransferKey(Transfer, to_field="seq", related_name="created_postings", **GUARDED_INDEXED)
    account = models.ForeignKey(Account, related_name="postings", **GUARDED_INDEXED)
    payer = models.ForeignKey(Account, null=True, related_name="+", **GUARDED)
    consumed_by = TransferKey(
        Transfer, to_field="seq", null=True, related_name="consumed_postings", **GUARDED
    )
    hold = models.ForeignKey(Hold, null=True, related_name="postings", **GUARDED)
    reservation = models.ForeignKey(PendingSaga, null=True, related_name="postings", **GUARDED)
    asset = models.ForeignKey(Asset, related_name="postings", **GUARDED)
    amount = AmountField(_("amount"))
    status = models.CharField(_("status"), max_length=8, choices=choices(Status))

    transfer_seq: int
    transfer_id: str
    consumed_by_seq: int | None
    consumed_by_id: str | None

    objects = PostingQuerySet.as_manager()  # type: ignore[misc]

    class Meta(Record.Meta):
        verbose_name = _("posting")
        verbose_name_plural = _("postings")
        indexes = [
            models.Index(
                fields=["account", "asset", "-amount", "id"],
                name="kuatia_posting_live",
                condition=Q(consumed_by__isnull=True),
            ),
            models.Index(
                fields=["consumed_by"], name="kuatia_posting_consumed", condition=Q(consumed_by__isnull=False)
            ),
            models.Index(fields=["hold"], name="kuatia_posting_hold", condition=Q(hold__isnull=False)),
            models.Index(
                fields=["reservation"], name="kuatia_posting_reserved", condition=Q(reservation__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return f"{self.transfer}:{self.position}"

    @property
    def position(self) -> int:
        return position_of(self.id)


class Turn(Record):
    """A row to queue on: an account's id for its debits, the id negated for its credits, and a transfer's `seq`
    for its refunds and its reversal.
    """

    id = models.BigIntegerField(primary_key=True)
    taken = models.BooleanField(default=True)
