"""Rates are only ever appended. Of the quotes for one pair and day, the last one stands."""

from datetime import datetime

from django.db import models
from django.utils.translation import gettext_lazy as _

from ..core import limits
from ..core.names import fold
from ..models.fields import InstantField
from ..models.record import Record
from .table import RATE_LENGTH, Quoted


class RateChange(Record):
    """One rate that was entered, corrected or withdrawn, or all that one import stored."""

    source = models.CharField(_("source"), max_length=255, blank=True)
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    reason = models.TextField(_("reason"), blank=True)
    recorded_at = InstantField(_("recorded at"))

    class Meta(Record.Meta):
        verbose_name = _("change of rates")
        verbose_name_plural = _("changes of rates")


class Quote(Record):
    """On the `day`, one `base` is worth `rate` of `quote`. An empty `rate` withdraws the day's earlier one."""

    change = models.ForeignKey(RateChange, models.PROTECT, related_name="quotes")
    day = models.DateField(_("day"), db_index=True)
    # Codes and not assets, since a pivot need not be one of the ledger's.
    base = models.CharField(_("base"), max_length=limits.ASSET_CODE)
    quote = models.CharField(_("quote"), max_length=limits.ASSET_CODE)
    rate = models.CharField(_("rate"), max_length=RATE_LENGTH, blank=True)
    pair = models.TextField(editable=False, help_text="The two folded codes, the same in either direction.")

    change_id: int

    class Meta(Record.Meta):
        verbose_name = _("rate")
        verbose_name_plural = _("rates")
        permissions = [("manage_rates", "Can enter, correct and import exchange rates")]
        indexes = [models.Index(fields=["pair", "day"], name="kuatia_quote_pair")]

    def __str__(self) -> str:
        return str(self.as_quoted())

    @property
    def source(self) -> str:
        return self.change.source

    @property
    def actor(self) -> str:
        return self.change.actor

    @property
    def reason(self) -> str:
        return self.change.reason

    @property
    def recorded_at(self) -> datetime:
        return self.change.recorded_at

    def as_quoted(self) -> Quoted:
        return Quoted(self.day, self.base, self.quote, self.rate)


def with_currency(code: str) -> models.Q:
    """The quotes that have this currency on either side."""
    return models.Q(pair__startswith=f"{fold(code)} ") | models.Q(pair__endswith=f" {fold(code)}")


def with_standing(rows: models.QuerySet[Quote]) -> models.QuerySet[Quote]:
    """Each with its change, and with whether a later one has `replaced` it."""
    own = {name: models.OuterRef(name) for name in ("pair", "day")}
    later = Quote.objects.filter(**own, id__gt=models.OuterRef("id"))
    return rows.select_related("change").annotate(replaced=models.Exists(later))
