"""How the credit that is owed moved in a period, and when what is left of it runs out."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, Value, When
from django.db.models.functions import Coalesce

from .. import days
from ..models import Account, AmountSum, Asset, JournalLine, Transfer
from ..reports.totals import Accounts, chosen
from ..store import Store, corrections, moments, store_for
from ..store.caches import totals
from ..store.database import chunks
from .models import Grant, Lapse


@dataclass(frozen=True)
class Report:
    """In one asset. `lapsed` includes what was revoked.

    `expiring` divides `closing` by the month in which it runs out, in order. Its keys are the months' first days, and
    None for credit without a deadline.
    """

    asset: Asset
    opening: int
    granted: int
    used: int
    refunded: int
    lapsed: int
    closing: int
    expiring: dict[date | None, int]


def report(start: date, end: date, *, wallets: Accounts = None, using: str | None = None) -> list[Report]:
    """One report for each asset that had credit in these days. `wallets` is a queryset of accounts; None is all."""
    days.require_order(days.whole_day(start, "start"), days.whole_day(end, "end"))
    store, (first, last) = store_for(using), days.instants(start, end)

    def read() -> list[Report]:
        grants = store.rows(Grant)
        if wallets is not None:
            grants = grants.filter(wallet__account__in=chosen(store, wallets).values("id"))
        moved, expiring = _movements(store, grants, first, last), _expiring(store, grants, last)
        found = []
        for asset in store.rows(Asset).filter(id__in={*moved, *expiring}).order_by("code"):
            net, left = moved.get(asset.id, Counter()), expiring.get(asset.id, Counter())
            figures = net["granted"], -net["used"], net["refunded"], -net["lapsed"]
            months = dict(sorted(left.items(), key=lambda item: item[0] or date.max))
            found.append(Report(asset, left.total() - net.total(), *figures, left.total(), months))
        return found

    return store.read(read)


def _movements(
    store: Store, grants: QuerySet[Grant], first: datetime, last: datetime
) -> dict[int, Counter[str]]:
    """Signed sums by asset. To reverse, refund or correct a grant or a lapse counts as that, and not as use."""
    lines = moments.seen(store, store.rows(JournalLine)).filter(effective_at__range=(first, last))
    undone = (
        store.rows(Transfer)
        .filter(seq=OuterRef("transfer"))
        .values(of=Coalesce("reverses__refund_of__seq", "reverses__seq", "refund_of__seq"))
    )
    lines = lines.filter(account__in=grants.values("account")).alias(cause=Coalesce(undone, F("transfer")))
    own = store.rows(Grant).filter(account=OuterRef("account"), transfer=OuterRef("cause"))
    lapse = store.rows(Lapse).filter(grant=OuterRef("account"), transfer=OuterRef("cause"))
    lapses = store.rows(Lapse).filter(grant__in=grants)
    kind = Case(
        When(Exists(own), Value("granted")),
        When(Exists(lapse), Value("lapsed")),
        When(Q(cause__in=_replacing(store, grants.values("transfer"))), Value("granted")),
        When(Q(cause__in=_replacing(store, lapses.values("transfer"))), Value("lapsed")),
        When(Q(amount__lt=0), Value("used")),
        default=Value("refunded"),
    )
    moved: dict[int, Counter[str]] = {}
    for asset, name, total in lines.values_list("asset", kind).annotate(sum=AmountSum("amount")).order_by():
        moved.setdefault(asset, Counter())[name] = total
    return moved


def _replacing(store: Store, originals: QuerySet[Any, Any]) -> list[int]:
    """The transfers that corrections have put in the place of these, or of their replacements in turn."""
    transfers, found = store.rows(Transfer), list[int]()
    waiting = [originals]
    while waiting:
        reversals = transfers.filter(reverses__seq__in=waiting.pop()).values_list("id", flat=True)
        for part in chunks(list(reversals)):
            ids = list(corrections.replacements(store, part).values())
            waiting.append(replacements := transfers.filter(id__in=ids).values_list("seq", flat=True))
            found += replacements
    return found


def _expiring(store: Store, grants: QuerySet[Grant], last: datetime) -> dict[int, Counter[date | None]]:
    held = totals.totals(store, store.rows(Account).filter(id__in=grants.values("account")), last)
    deadlines = dict(grants.exclude(expires_at=None).values_list("account", "expires_at"))
    found: dict[int, Counter[date | None]] = {}
    for (account, asset), amount in held.items():
        if amount:
            # A deadline at midnight belongs to the day that begins, since its lapse is dated then.
            month = (deadline := deadlines.get(account)) and days.day_of(deadline).replace(day=1)
            found.setdefault(asset, Counter())[month] += amount
    return found
