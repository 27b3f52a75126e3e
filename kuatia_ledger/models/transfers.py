from django.db import models
from django.utils.translation import gettext_lazy as _

from ..core.envelope import Kind, Share
from .accounts import Account, Book
from .amounts import AmountField
from .assets import Asset
from .fields import GUARDED, GUARDED_INDEXED, DigestField, InstantField, TransferKey, choices
from .holds import Hold
from .record import Annotated, Record, user_data_indexes
from .transfer_queries import TransferQuerySet

POSITION_BITS = 20
"""The id of a line or a posting is its transfer's `seq`, shifted left by this much, plus its position."""


def row_id(seq: int, position: int) -> int:
    return seq << POSITION_BITS | position


def position_of(id: int) -> int:
    return id & (1 << POSITION_BITS) - 1


def last_row_id(seq: int) -> int:
    return row_id(seq + 1, 0) - 1


class Transfer(Annotated):
    """One journal entry. `id` is the hash of its content; `seq` gives the order of recording, with gaps."""

    seq = models.BigIntegerField(unique=True)
    effective_at = InstantField(_("date"))
    recorded_at = InstantField(_("recorded at"))
    # The counts let the database refuse any row added to a finished transfer.
    consumed_count = models.IntegerField()
    created_count = models.IntegerField()
    line_count = models.SmallIntegerField()
    dated = models.BooleanField(help_text="Whether the date was given, and so is covered by the id.")
    id = DigestField(primary_key=True)
    kind = models.CharField(_("kind"), max_length=16, choices=choices(Kind))
    key = models.CharField(_("key"), max_length=255, null=True)  # noqa: DJ001
    scope = models.CharField(max_length=255, blank=True)
    nonce = models.BinaryField()
    pinned = models.BinaryField(
        help_text="The snapshots: an account's id (8 bytes) and version (4) for each."
    )
    description = models.TextField(_("description"), blank=True)
    reference = models.CharField(_("reference"), max_length=255, blank=True)
    reason = models.TextField(_("reason"), blank=True)
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    book = models.ForeignKey(Book, null=True, related_name="transfers", verbose_name=_("book"), **GUARDED)
    hold = models.ForeignKey(Hold, null=True, related_name="transfers", verbose_name=_("hold"), **GUARDED)
    reverses = models.ForeignKey(
        "self", null=True, related_name="reversals", verbose_name=_("reverses"), **GUARDED
    )
    refund_of = models.ForeignKey(
        "self", null=True, related_name="refunds", verbose_name=_("refund of"), **GUARDED
    )
    refund_shares = models.JSONField(
        null=True, help_text="Of a refund: [account, asset, amount] for each share."
    )

    objects = TransferQuerySet.as_manager()  # type: ignore[misc]

    class Meta(Annotated.Meta):
        verbose_name = _("transfer")
        verbose_name_plural = _("transfers")
        indexes = [
            models.Index(fields=["effective_at", "seq"], name="kuatia_transfer_date"),
            models.Index(
                fields=["reference"], name="kuatia_transfer_reference", condition=~models.Q(reference="")
            ),
            models.Index(
                fields=["hold"], name="kuatia_transfer_hold", condition=models.Q(hold__isnull=False)
            ),
            models.Index(
                fields=["refund_of"],
                name="kuatia_transfer_refund",
                condition=models.Q(refund_of__isnull=False),
            ),
            *user_data_indexes("kuatia_transfer_data"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["reverses"], name="kuatia_reversed_once", condition=models.Q(reverses__isnull=False)
            )
        ]

    def __str__(self) -> str:
        return str(self.id)[:12]

    @property
    def reversal(self) -> "Transfer | None":
        """The transfer that reversed this one. Prefetch `reversals` to read it for many."""
        return next(iter(self.reversals.all()), None)

    @property
    def shares(self) -> list[Share]:
        """Of a refund: whose part of the original it gives back. In a chargeback, another may have paid that."""
        return [Share(*share) for share in self.refund_shares or ()]


class JournalLine(Record):
    """A debit (negative `amount`) or a credit (positive), as the caller meant it."""

    id = models.BigIntegerField(primary_key=True)
    transfer = TransferKey(Transfer, to_field="seq", related_name="lines", **GUARDED_INDEXED)
    account = models.ForeignKey(Account, related_name="lines", **GUARDED)
    effective_at = InstantField(_("date"))
    asset = models.ForeignKey(Asset, related_name="lines", **GUARDED)
    amount = AmountField(_("amount"))
    memo = models.TextField(_("memo"), blank=True)

    transfer_seq: int
    transfer_id: str

    class Meta(Record.Meta):
        verbose_name = _("journal line")
        verbose_name_plural = _("journal lines")
        ordering = ["id"]
        indexes = [models.Index(fields=["account", "effective_at"], name="kuatia_line_statement")]

    def __str__(self) -> str:
        return f"{self.account} {self.asset.format(self.amount)} {self.asset}"

    @property
    def position(self) -> int:
        return position_of(self.id)

    @property
    def debit(self) -> int:
        return max(-self.amount, 0)

    @property
    def credit(self) -> int:
        return max(self.amount, 0)


class IdempotencyKey(Record):
    """A used key, and what its request made: a transfer, or whatever `result` names."""

    digest = models.UUIDField(primary_key=True)
    fingerprint = models.UUIDField()
    transfer = TransferKey(Transfer, to_field="seq", null=True, related_name="+", **GUARDED)
    result = models.JSONField(null=True)

    transfer_seq: int | None
