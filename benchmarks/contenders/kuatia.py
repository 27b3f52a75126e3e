"""This ledger, through `Ledger`, with a key on every transfer and its default settings."""

from collections.abc import Sequence
from uuid import uuid4

from django.core.management import call_command

from kuatia_ledger import AccountType, Intent, Ledger, Policy, TransferBuilder, days
from kuatia_ledger.core import lifecycle
from kuatia_ledger.core.state import Directory
from kuatia_ledger.models import Account, AccountVersion, AmountSum, JournalLine, Posting
from kuatia_ledger.store import store_for
from kuatia_ledger.store.ids import new_id

from ..workloads import FEE, FUNDS, Payment, Workload, wallet

ledger = Ledger()

_AT_ONCE = 5_000


def install() -> None:
    call_command("migrate", verbosity=0)
    ledger.create_asset("USD", 2)
    ledger.create_asset("FRG", 2, unit=FUNDS // 100)
    ledger.create_account("funding", policy=Policy.EXTERNAL)


def open_accounts(workload: Workload, wallets: Sequence[str]) -> None:
    for start in range(0, len(wallets), _AT_ONCE):
        open_funded(wallets[start : start + _AT_ONCE])
    if workload.fee:
        ledger.create_account(workload.fee_account, policy=Policy.SYSTEM)
    if workload.source == "bank":
        ledger.create_account(workload.source_account, policy=Policy.EXTERNAL)
    if workload.source == "payer":
        payer = ledger.create_account(workload.source_account)
        ledger.deposit(payer, _asset(workload), FUNDS, external="funding")


def attach(workload: Workload) -> None:
    """Resolving a transfer acquaints this process with the wallets, as the peers' workers are with their ids."""
    if workload.wallets <= _AT_ONCE:
        ledger.resolve(_funding([wallet(number) for number in range(workload.wallets)]))


def send(workload: Workload, payments: list[Payment]) -> None:
    if workload.batch > 1:
        ledger.commit_many([_intent(workload, payment) for payment in payments])
    else:
        ledger.commit(_intent(workload, payments[0]))


async def asend(workload: Workload, payments: list[Payment]) -> None:
    await ledger.acommit(_intent(workload, payments[0]))


def balances() -> dict[str, int]:
    by_postings, by_lines = (
        {
            code: total
            for code, total in rows.values_list("account__code").annotate(sum=AmountSum("amount")).order_by()
            if total
        }
        for rows in (Posting.objects.live(), JournalLine.objects.all())
    )
    if by_postings != by_lines or sum(by_postings.values()):
        raise AssertionError("the postings and the journal lines do not add up")
    return by_postings


def _asset(workload: Workload) -> str:
    return "FRG" if workload.fragmented else "USD"


def _intent(workload: Workload, payment: Payment) -> Intent:
    builder, (payer, payee, amount) = TransferBuilder(), payment
    if workload.source == "bank":
        builder.deposit(payee, "USD", amount, external=payer)
    else:
        builder.pay(payer, payee, _asset(workload), amount)
    if workload.fee:
        builder.pay(payer, workload.fee_account, "USD", FEE)
    return builder.build(key=uuid4().hex)


def _funding(codes: Sequence[str]) -> Intent:
    builder = TransferBuilder().debit("funding", "USD", FUNDS * len(codes))
    for code in codes:
        builder.credit(code, "USD", FUNDS)
    return builder.build()


def open_funded(codes: Sequence[str]) -> None:
    open_in_bulk(codes)
    ledger.commit(_funding(codes))


def open_in_bulk(codes: Sequence[str], type: AccountType | None = None) -> list[int]:
    """Without events, since 100,000 calls of `create_account` would outlast the measurements."""
    store, now, nothing = store_for(None), days.now(), Directory({}, {}, {}, None, 0)
    opened = [lifecycle.opened(new_id(), code, {"type": type}, nothing) for code in codes]
    settings = {"policy": Policy.NO_OVERDRAFT, "type": type}
    with ledger.transaction():
        store.rows(Account).bulk_create(
            Account(id=a.id, code=a.code, folded=a.code, created_at=now, version=1, hash=a.hash, **settings)
            for a in opened
        )
        store.rows(AccountVersion).bulk_create(
            AccountVersion(
                account_id=a.id, change="created", recorded_at=now, version=1, hash=a.hash, **settings
            )
            for a in opened
        )
    return [account.id for account in opened]
