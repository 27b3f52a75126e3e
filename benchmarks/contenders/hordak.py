"""django-hordak, as its manual has it: a transaction and its legs, created inside `atomic()`."""

from collections.abc import Sequence
from decimal import Decimal

from django.core.management import call_command
from django.db import transaction
from django.db.models import Sum
from hordak.models import Account, AccountType, Leg, Transaction  # type: ignore[import-not-found]
from moneyed import Money  # type: ignore[import-not-found]

from ..workloads import FEE, Payment, Workload

_ids: dict[str, int] = {}


def install() -> None:
    call_command("migrate", verbosity=0)


def open_accounts(workload: Workload, wallets: Sequence[str]) -> None:
    """Nothing is funded, as hordak tests no balance. Each account is a tree of its own."""
    codes = [*wallets, workload.source_account, workload.fee_account]
    Account.objects.bulk_create(
        Account(
            name=code, type=AccountType.liability, currencies=["USD"], lft=1, rght=2, level=0, tree_id=tree
        )
        for tree, code in enumerate(codes, Account.objects.count() + 1)
    )


def attach(workload: Workload) -> None:
    _ids.update(Account.objects.values_list("name", "id"))


@transaction.atomic(savepoint=False)
def send(workload: Workload, payments: list[Payment]) -> None:
    if workload.bulk:
        entries = Transaction.objects.bulk_create(Transaction() for _ in payments)
        pairs = zip(entries, payments, strict=True)
        Leg.objects.bulk_create(leg for entry, payment in pairs for leg in _legs(workload, entry, payment))
        return
    for payment in payments:
        for leg in _legs(workload, Transaction.objects.create(), payment):
            leg.save()


def balances() -> dict[str, int]:
    sums = Leg.objects.values_list("account__name").annotate(Sum("credit"), Sum("debit")).order_by()
    return {code: int(((credit or 0) - (debit or 0)) * 100) for code, credit, debit in sums}


def _legs(workload: Workload, entry: Transaction, payment: Payment) -> list[Leg]:
    fee = FEE if workload.fee else 0
    legs = [
        Leg(transaction=entry, account_id=_ids[payment.payer], debit=_money(payment.amount + fee)),
        Leg(transaction=entry, account_id=_ids[payment.payee], credit=_money(payment.amount)),
    ]
    if fee:
        legs.append(Leg(transaction=entry, account_id=_ids[workload.fee_account], credit=_money(fee)))
    return legs


def _money(cents: int) -> Money:
    return Money(Decimal(cents).scaleb(-2), "USD")
