from django.db import models
from django.utils.translation import gettext_lazy as _

from .fields import InstantField
from .record import Record


class LedgerState(Record):
    """One row, made with the first asset: the closed period, and a token that changes with any ledger-wide rule."""

    id = models.SmallIntegerField(primary_key=True, default=1)
    epoch = models.BigIntegerField()
    closed_through = models.DateField(null=True)
    closed_until = InstantField(null=True)

    class Meta(Record.Meta):
        verbose_name = _("ledger")
        permissions = [
            ("view_ledger", "Can view the ledger"),
            ("post_transfer", "Can post transfers, and place holds and reservations"),
            ("debit_without_floor", "Can debit an account that has no floor, which creates money"),
            ("settle_reserved_funds", "Can settle holds and reservations"),
            ("reverse_transfer", "Can reverse transfers"),
            ("manage_accounts", "Can create and update accounts"),
            ("freeze_account", "Can freeze and unfreeze accounts"),
            ("close_account", "Can close accounts"),
            ("change_limits", "Can set policies, floors and ceilings"),
            ("close_period", "Can close a period"),
            ("reopen_period", "Can reopen a period"),
            ("manage_assets_and_books", "Can create and update assets and books"),
            ("manage_sagas", "Can retry, resume and dismiss sagas"),
            ("pay_as_customer", "Can use their own accounts through the API, as a customer"),
            ("view_health", "Can read the ledger's health through the API"),
        ]


class PeriodChange(Record):
    """A closing or a reopening. Afterwards the books are closed through the day `through`, or not at all."""

    change = models.CharField(_("change"), max_length=16)
    through = models.DateField(_("closed through"), null=True)
    closed_until = InstantField(null=True)
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    reason = models.TextField(_("reason"), blank=True)
    recorded_at = InstantField(_("recorded at"))

    class Meta(Record.Meta):
        verbose_name = _("period")
        verbose_name_plural = _("periods")

    def __str__(self) -> str:
        return f"{self.change} {self.through or ''}".strip()
