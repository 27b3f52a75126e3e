"""Each account against its versions, its lines and its postings."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import Count, F, Max, Min, Q, QuerySet

from ..core.accounts import CLOSED, Policy
from ..core.canonical import account_hash
from ..core.names import fold
from ..models import Account, AccountVersion, AmountSum, JournalLine, Posting
from ..store import Store, erased, postings
from ..store.database import chunks
from .results import Problem
from .scan import Problems, Scan, divisible


@divisible
def check_accounts(scan: Scan) -> Problems:
    changed = scan.touched_accounts | scan.named("account", "id")
    for page in scan.pages("accounts", scan.store.rows(Account), "id", changed=changed):
        ids = [id for (id,) in page]
        yield from scan.each(ids, _examine_settings, name_of)
        if not scan.increment:
            yield from scan.each(ids, _examine_sums, name_of)
        yield from scan.each(ids, _examine_funds, name_of)


def add_up_those_of(scan: Scan, seqs: Sequence[int]) -> Problems:
    """An account's sums agree if those of each of its transfers do. So an incremental audit, which cannot afford to
    read all of a busy account's lines, adds up only the accounts of transfers among which it has found a fault.
    """
    lines = scan.store.rows(JournalLine).filter(transfer__in=seqs)
    held = scan.store.rows(Posting).filter(Q(transfer__in=seqs) | Q(consumed_by__in=seqs))
    owners = {id for rows in (lines, held) for id in rows.values_list("account", flat=True)}
    for ids in chunks(list(owners)):
        yield from scan.each(ids, _examine_sums, name_of)
        yield from scan.each(ids, _examine_funds, name_of)


@divisible
def check_versions(scan: Scan) -> Problems:
    changed = [id for id, _, _ in versions_of(scan.store, scan.named("account", "id"))]
    for page in scan.pages("versions", scan.store.rows(AccountVersion), "id", changed=changed):
        yield from scan.each([id for (id,) in page], _examine_versions, _owner_of)


def versions_of(store: Store, accounts: set[int]) -> Iterator[tuple[int, int, int]]:
    """The id, the account and the number of each."""
    for ids in chunks(list(accounts)):
        yield from store.rows(AccountVersion).filter(account__in=ids).values_list("id", "account", "version")


def name_of(store: Store, id: int) -> str:
    code = store.rows(Account).filter(id=id).values_list("code", flat=True).first()
    return f"account {code}" if code else f"account with id {id}"


def _owner_of(store: Store, version: int) -> str:
    return name_of(store, store.rows(AccountVersion).values_list("account", flat=True).get(id=version))


def _examine_versions(store: Store, ids: Sequence[int]) -> Problems:
    for row in store.rows(AccountVersion).filter(id__in=ids).select_related("account", "book"):
        name = f"account {row.account.code}"
        if account_hash(row.as_state()) != row.hash and not erased.has(store, AccountVersion, row.id):
            yield Problem("versions", name, f"has a version {row.version} that does not match its hash")
        if row.closed and row.version != row.account.version:
            yield Problem("closed", name, f"changed after version {row.version} closed it")


def _examine_settings(store: Store, ids: Sequence[int]) -> Problems:
    versions = store.rows(AccountVersion).filter(account__in=ids)
    spans = versions.values_list("account").annotate(Min("version"), Max("version"), Count("version"))
    numbers = {id: tuple(span) for id, *span in spans.order_by()}
    latest = dict(versions.filter(version=F("account__version")).values_list("account", "hash"))
    for account in store.rows(Account).filter(id__in=ids).select_related("book"):
        name = f"account {account.code}"
        if numbers.get(account.id) != (1, account.version, account.version):
            yield Problem("versions", name, f"does not have exactly the versions 1 to {account.version}")
        sound = account.hash == account_hash(account.as_state()) or erased.has(store, Account, account.id)
        if not sound or latest.get(account.id) != account.hash:
            yield Problem("versions", name, f"differs from its version {account.version}")
        if account.folded != fold(account.code):
            yield Problem("versions", name, f"answers to another code, {account.folded!r}")


def _examine_sums(store: Store, ids: Sequence[int]) -> Problems:
    live = postings.live(store, account__in=ids)
    held, written = _sums(live), _sums(store.rows(JournalLine).filter(account__in=ids))
    for id, asset in held | written:
        by_postings, by_lines = held.get((id, asset), 0), written.get((id, asset), 0)
        if by_postings != by_lines:
            message = f"has {by_postings} minor units of {asset} by its postings, but {by_lines} by its lines"
            yield Problem("lines", name_of(store, id), message)


def _examine_funds(store: Store, ids: Sequence[int]) -> Problems:
    rows = list(store.rows(Account).filter(id__in=ids).values_list("id", "code", "policy", "flags"))
    closed = postings.live(store, account__in=[id for id, _, _, flags in rows if flags & CLOSED])
    funded = set(closed.values_list("account", flat=True).distinct())
    live = postings.live(
        store, account__in=[id for id, _, policy, _ in rows if policy == Policy.NO_OVERDRAFT]
    )
    debtors = set(live.filter(amount__lt=0).values_list("account", flat=True).distinct())
    for id, code, _, _ in rows:
        if id in funded:
            yield Problem("closed", f"account {code}", "is closed, but still has postings")
        if id in debtors:
            yield Problem("policies", f"account {code}", "is NO_OVERDRAFT, but has a negative posting")


def _sums(rows: QuerySet[Any]) -> dict[tuple[int, str], int]:
    sums = rows.values_list("account", "asset__code").annotate(sum=AmountSum("amount")).order_by()
    return {(account, asset): total for account, asset, total in sums}
