"""The terms of grants. What a grant has left is the balance of its account, and is stored nowhere else."""

from datetime import datetime
from typing import Self

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Coalesce
from django.utils.translation import gettext_lazy as _

from .. import days
from ..core.envelope import Status as PostingStatus
from ..models import Account, AmountField, AmountSum, Asset, Posting, Transfer
from ..models.fields import GUARDED, GUARDED_INDEXED, InstantField, TransferKey
from ..models.record import Record, RecordQuerySet

BRANCH = "credit-grants"
"""The grants' accounts stand here, where no scope around a wallet reaches them."""


class Status(models.TextChoices):
    UPCOMING = "upcoming", _("Not started")
    LIVE = "live", _("Live")
    SPENT = "spent", _("Spent")
    EXPIRED = "expired", _("Expired")
    REVOKED = "revoked", _("Revoked")


class Wallet(Record):
    """One asset of an account that has grants or a low mark. Whoever changes its credit locks this row first."""

    id = models.BigIntegerField(primary_key=True)
    account = models.ForeignKey(Account, related_name="+", **GUARDED)
    asset = models.ForeignKey(Asset, related_name="+", **GUARDED)
    low_mark = AmountField(null=True)
    warned = models.BooleanField(default=False, help_text="Whether the present dip has had its event.")

    class Meta(Record.Meta):
        constraints = [models.UniqueConstraint(fields=["account", "asset"], name="kuatia_wallet_once")]


class GrantQuerySet(RecordQuerySet["Grant"]):
    def with_remaining(self) -> Self:
        """Annotate `remaining`, and load the rows that a grant names."""
        held = Posting.objects.live().filter(
            account=models.OuterRef("account"),
            asset=models.OuterRef("wallet__asset"),
            status=PostingStatus.ACTIVE,
        )
        sums = held.values("account").annotate(sum=AmountSum("amount")).values("sum")
        named = self.select_related("account", "wallet__account", "wallet__asset", "source", "lapses_to")
        named = named.select_related("transfer")
        return named.annotate(remaining=Coalesce(models.Subquery(sums), 0, output_field=AmountField()))

    def in_order(self) -> Self:
        """As a charge draws on them. wallets.sql has the same order."""
        return self.order_by("priority", F("expires_at").asc(nulls_last=True), "transfer_seq")

    def running(self, now: datetime) -> Self:
        """Those that a charge may draw on."""
        return self.filter(~ended(now), ~Q(starts_at__gt=now), dormant=False)

    def having(self, status: str) -> Self:
        """As `Grant.status` tells it. It follows `with_remaining`."""
        now = days.now()
        started = ~ended(now) & ~Q(starts_at__gt=now)
        conditions: dict[str, Q] = {
            Status.REVOKED: Q(revoked_at__isnull=False),
            Status.EXPIRED: Q(revoked_at=None, expires_at__lte=now),
            Status.UPCOMING: ~ended(now) & Q(starts_at__gt=now),
            Status.LIVE: started & Q(remaining__gt=0),
            Status.SPENT: started & Q(remaining__lte=0),
        }
        return self.filter(conditions[status])


def ended(now: datetime) -> Q:
    return Q(expires_at__lte=now) | Q(revoked_at__isnull=False)


class Grant(Record):
    """Credit that a wallet was given or sold. Its `id` is that of the account that holds it."""

    id = models.BigIntegerField(primary_key=True)
    account = models.OneToOneField(Account, related_name="+", **GUARDED)
    wallet = models.ForeignKey(Wallet, related_name="grants", **GUARDED_INDEXED)
    transfer = TransferKey(Transfer, to_field="seq", related_name="+", **GUARDED_INDEXED)
    source = models.ForeignKey(Account, related_name="+", **GUARDED)
    lapses_to = models.ForeignKey(Account, related_name="+", **GUARDED)
    amount = AmountField(_("amount"))
    priority = models.IntegerField(_("priority"))
    starts_at = InstantField(_("starts"), null=True)
    expires_at = InstantField(_("expires"), null=True)
    revoked_at = InstantField(_("revoked"), null=True)
    dormant = models.BooleanField(default=False, help_text="It was found empty, so charges pass it over.")

    transfer_seq: int
    transfer_id: str
    remaining: int
    """What it held when it was read."""
    replayed = False
    """True on the object returned by a call that had already been made."""

    objects = GrantQuerySet.as_manager()  # type: ignore[misc]

    class Meta(Record.Meta):
        verbose_name = _("grant")
        verbose_name_plural = _("grants")
        indexes = [
            models.Index(fields=["wallet"], name="kuatia_grant_awake", condition=Q(dormant=False)),
            models.Index(fields=["expires_at"], name="kuatia_grant_deadline", condition=Q(dormant=False)),
            models.Index(
                fields=["revoked_at"],
                name="kuatia_grant_revoked",
                condition=Q(dormant=False, revoked_at__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return str(self.id)

    @property
    def asset(self) -> Asset:
        asset: Asset = self.wallet.asset
        return asset

    @property
    def has_ended(self) -> bool:
        return self.revoked_at is not None or (self.expires_at is not None and self.expires_at <= days.now())

    @property
    def status(self) -> Status:
        if self.has_ended:
            return Status.REVOKED if self.revoked_at else Status.EXPIRED
        if self.starts_at and self.starts_at > days.now():
            return Status.UPCOMING
        return Status.LIVE if self.remaining > 0 else Status.SPENT


class Lapse(Record):
    """A transfer that took what a grant had left. Its lines alone would not tell it from a charge."""

    id = models.BigIntegerField(primary_key=True)
    grant = models.ForeignKey(Grant, related_name="lapses", **GUARDED_INDEXED)
    transfer = TransferKey(Transfer, to_field="seq", related_name="+", **GUARDED_INDEXED)

    transfer_seq: int
    transfer_id: str
