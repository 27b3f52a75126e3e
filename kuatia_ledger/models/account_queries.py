"""Finding accounts by their branch of the chart, and by their balance."""

from typing import TYPE_CHECKING, Any, Self

from django.apps import apps
from django.db import models
from django.db.models.functions import Coalesce

from ..core.envelope import Status
from ..core.names import AccountRef, AssetRef, code_of, fold
from ..core.state import unknown_asset
from .amounts import AmountField, AmountSum
from .assets import Asset
from .record import AnnotatedQuerySet

if TYPE_CHECKING:
    from .accounts import Account  # noqa: F401


class AccountQuerySet(AnnotatedQuerySet["Account"]):
    def under(self, branch: AccountRef) -> Self:
        """A branch of the chart: `under("wallet")` has `wallet` and `wallet:ana`, but not `wallets`."""
        root = fold(code_of(branch, "account")).removesuffix(":")
        return self.filter(models.Q(folded=root) | models.Q(folded__startswith=f"{root}:"))

    def with_balance(self, asset: AssetRef) -> Self:
        """Annotate `total` and `available`, in minor units of the asset. Both are 0 for an empty account."""
        live = apps.get_model("kuatia_ledger", "Posting").objects.live()
        held = live.filter(account=models.OuterRef("pk"), asset=AssetId(asset))
        return self.annotate(total=_sum(held), available=_sum(held.filter(status=Status.ACTIVE)))


def _sum(postings: models.QuerySet[Any]) -> Coalesce:
    sums = postings.values("account").annotate(sum=AmountSum("amount")).values("sum")
    return Coalesce(models.Subquery(sums), 0, output_field=AmountField())


class AssetId(models.Expression):
    """Looked up as the query runs, so that a queryset can be built at import and sent to any database."""

    def __init__(self, asset: AssetRef) -> None:
        super().__init__(models.IntegerField())
        self.code = code_of(asset, "asset")
        # Shared by this expression's copies, so that one query asks once.
        self.found_in = {asset._state.db} if isinstance(asset, Asset) else set()

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        # A mistyped code must not read as a balance of zero.
        if connection.alias not in self.found_in:
            if not Asset.objects.using(connection.alias).filter(folded=fold(self.code)).exists():
                raise unknown_asset(self.code)
            self.found_in.add(connection.alias)
        return f"(SELECT id FROM {Asset._meta.db_table} WHERE folded = %s)", [fold(self.code)]

    def get_group_by_cols(self) -> list[Any]:
        return []
