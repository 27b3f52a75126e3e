"""Transfers with what is left to refund of them, which `core/refunds.py` works out for one at a time."""

from typing import TYPE_CHECKING, Any, Self

from django.apps import apps
from django.db.models import Case, CharField, Exists, F, OuterRef, Q, Subquery, Value, When
from django.db.models.functions import Cast, Coalesce, Concat, Replace, Substr
from django.db.models.lookups import IsNull

from ..core.envelope import Kind
from ..core.keys import SAGA_SCOPE
from ..core.names import AssetRef
from ..core.refunds import REFUNDABLE
from .account_queries import AssetId
from .amounts import AmountField, AmountSum
from .record import AnnotatedQuerySet

if TYPE_CHECKING:
    from .transfers import Transfer  # noqa: F401


class TransferQuerySet(AnnotatedQuerySet["Transfer"]):
    def with_refundable(self, asset: AssetRef) -> Self:
        """Annotate `refundable`, as `Ledger.refundable` gives it for the asset."""
        lines = _rows("JournalLine").filter(asset=AssetId(asset))
        payers = _payers(lines.filter(transfer=OuterRef("seq")))
        refunds = lines.filter(transfer__refund_of=OuterRef("id"), transfer__reversals=None, amount__gt=0)
        given_back = refunds.values("asset").annotate(sum=AmountSum("amount")).values("sum")
        can_be = (
            Q(kind__in=REFUNDABLE)
            & ~Exists(_rows("Transfer").filter(reverses=OuterRef("id")))
            & (~Q(scope=SAGA_SCOPE) | ~Exists(_unfinished_saga()))
            & Q(IsNull(Subquery(payers[1:2]), True))
        )
        left = 0 - Coalesce(Subquery(payers[:1]), 0) - Coalesce(Subquery(given_back), 0)
        return self.annotate(refundable=Case(When(can_be, then=left), default=0, output_field=AmountField()))


def _rows(model: str) -> Any:
    return apps.get_model("kuatia_ledger", model).objects.order_by()


def _payers(lines: Any) -> Any:
    """The negative net of each account that paid. An escrow's capture was paid by whoever placed the escrow."""
    from_escrow = Q(amount__lt=0, transfer__kind=Kind.CAPTURE, transfer__hold__authority__isnull=False)
    party = Case(When(from_escrow, then=F("transfer__hold__account")), default=F("account"))
    return lines.values(party=party).annotate(net=AmountSum("amount")).filter(net__lt=0).values("net")


def _unfinished_saga() -> Any:
    """A step's key begins with its saga's token."""
    sagas = _rows("Saga")
    prefix = Concat(Replace(Cast("token", CharField()), Value("-")), Value(":"))
    unfinished = sagas.filter(status__in=sagas.model.UNFINISHED).alias(prefix=prefix)
    return unfinished.filter(prefix=Substr(OuterRef("key"), 1, 33))
