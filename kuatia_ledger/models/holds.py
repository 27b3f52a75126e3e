from datetime import datetime

from django.db import models
from django.utils.translation import gettext_lazy as _

from .. import days
from ..core.holds import HoldState, HoldStatus
from .accounts import Account, Book
from .amounts import AmountField
from .assets import Asset
from .fields import InstantField, choices
from .record import Annotated


def due(now: datetime) -> models.Q:
    """The holds that have ended or are past their deadline, with funds that have not gone back."""
    # The statuses are listed, not negated, so that the index of live holds can find them.
    ended = [status for status in HoldStatus if status is not HoldStatus.OPEN]
    return ~models.Q(remaining=0) & (
        models.Q(status=HoldStatus.OPEN, expires_at__lte=now) | models.Q(status__in=ended)
    )


class Hold(Annotated):
    """An amount set aside by `account`. With an `authority` it is an escrow. `remaining` is still reserved."""

    id = models.BigIntegerField(primary_key=True)
    account = models.ForeignKey(Account, models.DO_NOTHING, related_name="holds", verbose_name=_("payer"))
    authority = models.ForeignKey(
        Account, models.DO_NOTHING, null=True, related_name="escrows", verbose_name=_("authority")
    )
    asset = models.ForeignKey(Asset, models.DO_NOTHING, related_name="+", db_index=False)
    book = models.ForeignKey(Book, models.DO_NOTHING, null=True, related_name="+", db_index=False)
    amount = AmountField(_("amount"))
    captured = AmountField(_("captured"), default=0)
    remaining = AmountField(_("remaining"))
    status = models.CharField(_("status"), max_length=16, choices=choices(HoldStatus))
    description = models.TextField(_("description"), blank=True)
    reference = models.CharField(_("reference"), max_length=255, blank=True)
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    created_at = InstantField(_("created at"))
    expires_at = InstantField(_("expires at"), null=True)

    replayed = False
    """True on the object returned by a call that had already been made."""

    class Meta(Annotated.Meta):
        verbose_name = _("hold")
        verbose_name_plural = _("holds")
        indexes = [
            models.Index(
                fields=["status", "expires_at"], name="kuatia_hold_live", condition=~models.Q(remaining=0)
            )
        ]

    def __str__(self) -> str:
        return str(self.id)

    @property
    def overdue(self) -> bool:
        """Past its deadline, and still `open` only because its funds have not been freed yet."""
        return (
            self.status == HoldStatus.OPEN and self.expires_at is not None and self.expires_at <= days.now()
        )

    @property
    def due_for_return(self) -> bool:
        """An escrow that has ended or expired, whose funds wait for upkeep or for a freeze to lift."""
        return (
            self.authority_id is not None
            and self.remaining > 0
            and (self.overdue or self.status != HoldStatus.OPEN)
        )

    def as_state(self) -> HoldState:
        authority = self.authority.code if self.authority else None
        status = HoldStatus(self.status)
        return HoldState(
            self.id,
            self.account.code,
            self.asset.as_state(),
            self.remaining,
            authority,
            status,
            self.expires_at,
        )
