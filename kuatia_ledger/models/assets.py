from decimal import Decimal

from django.db import models
from django.utils.translation import gettext_lazy as _

from ..core.amounts import format_amount, parse_amount
from ..core.assets import AssetState
from .amounts import AmountField
from .record import Record


class Asset(Record):
    """A currency, a token or a stock item. Amounts of it are whole numbers of its minor unit."""

    id = models.AutoField(primary_key=True)
    code = models.CharField(_("code"), max_length=24, unique=True)
    folded = models.TextField(unique=True, editable=False)
    name = models.CharField(_("name"), max_length=255, blank=True)
    decimals = models.PositiveSmallIntegerField(_("decimals"))
    unit = AmountField(_("unit"), null=True, blank=True)

    class Meta(Record.Meta):
        verbose_name = _("asset")
        verbose_name_plural = _("assets")

    def __str__(self) -> str:
        return self.code

    def parse(self, value: str | Decimal) -> int:
        """`"12.34"` as minor units. Refuses to round."""
        return parse_amount(value, self.decimals, self.code)

    def format(self, amount: int) -> str:
        """Minor units as `"12.34"`."""
        return format_amount(amount, self.decimals)

    def as_state(self) -> AssetState:
        return AssetState(self.id, self.code, self.decimals, self.unit, self.name)
