"""The audit's check: every grant and lapse is as its event says, and the journal bears both out."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..audit import Problem
from ..audit.scan import Problems, Scan, divisible
from ..core.canonical import milliseconds
from ..models import Event, JournalLine
from ..store import Store, postings
from ..store.caches import progress
from . import grants
from .models import BRANCH, Grant, Lapse
from .signals import SUBJECT
from .upkeep import WOKEN

CHECK = "credits"

_KINDS = [f"{SUBJECT}.{change}" for change in ("granted", "revoked", "lapsed")]
_UNTOLD = {
    "granted": (f"SELECT id FROM {Grant._meta.db_table}", "has no event"),
    "revoked": (
        f"SELECT id FROM {Grant._meta.db_table} WHERE revoked_at IS NOT NULL",
        "is revoked without an event",
    ),
    "lapsed": (f"SELECT grant_id AS id FROM {Lapse._meta.db_table}", "has a lapse without an event"),
}


@divisible
def check_credits(scan: Scan) -> Problems:
    store = scan.store
    for page in scan.pages("events of credits", store.rows(Event).filter(kind__in=_KINDS), "id"):
        yield from scan.each([id for (id,) in page], _examine_events, lambda _, id: f"event with id {id}")
    for page in scan.pages("grants", store.rows(Grant), "id", changed=scan.named(SUBJECT, "grant")):
        yield from scan.each([id for (id,) in page], _examine_grants, lambda _, id: f"grant {id}")
    if scan.claim() and scan.due:
        yield from _untold(scan)


def _examine_events(store: Store, ids: Sequence[int]) -> Problems:
    events: list[tuple[str, Any]] = list(store.rows(Event).filter(id__in=ids).values_list("kind", "data"))
    named = [int(facts["grant"]) for _, facts in events]
    rows = store.rows(Grant).select_related("wallet__account", "wallet__asset", "source", "lapses_to")
    found = rows.select_related("account", "transfer").in_bulk(named)
    lapses = set(store.rows(Lapse).filter(grant__in=named).values_list("grant", "transfer__id"))
    lines = store.rows(JournalLine).filter(transfer__id__in={facts.get("transfer") for _, facts in events})
    moved = set(lines.values_list("transfer__id", "account__code", "asset__code", "amount"))
    for id, (kind, facts) in zip(named, events, strict=True):
        if id not in found:
            yield Problem(CHECK, f"grant {id}", "has events, and no row")
            continue
        for fault in _faults(found[id], kind.partition(".")[2], facts, lapses, moved):
            yield Problem(CHECK, f"grant {id}", fault)


def _faults(grant: Grant, change: str, facts: Any, lapses: set[Any], moved: set[Any]) -> Iterator[str]:
    """How the grant differs from one of its events. Only the event has the actor and the reason."""
    stored: dict[str, Any] = grants.facts_of(grant) if change == "granted" else grants.named(grant)
    if change == "revoked":
        stored["revoked_at"] = grant.revoked_at and milliseconds(grant.revoked_at)
    if not stored.items() <= facts.items():
        yield f"is not as its event {SUBJECT}.{change} says"
    if change == "revoked":
        return
    transfer, amount, code = facts["transfer"], int(facts["amount"]), grant.account.code
    payer, payee = (facts["source"], code) if change == "granted" else (code, facts["to"])
    if not {(transfer, payer, facts["asset"], -amount), (transfer, payee, facts["asset"], amount)} <= moved:
        yield f"was to have {amount} minor units {change} by transfer {transfer}, which has other lines"
    if change == "lapsed" and (grant.id, transfer) not in lapses:
        yield f"has no record of its lapse by transfer {transfer}"


def _examine_grants(store: Store, ids: Sequence[int]) -> Problems:
    rows, searched = store.rows(Grant).filter(id__in=ids), progress.number(store, WOKEN)
    dormant = {}
    for id, account, code, asset, seq, is_dormant in rows.values_list(
        "id", "account", "account__code", "wallet__asset", "transfer_seq", "dormant"
    ):
        if id != account or not code.startswith(f"{BRANCH}:"):
            yield Problem(CHECK, f"grant {id}", f"is held in {code}, which is not its own account")
        if is_dormant:
            dormant[account] = asset, max(seq, searched)
    held = postings.live(store, account__in=dormant)
    # What a plain payment has put there since upkeep last looked is no fault.
    for id in {
        account
        for account, asset, seq in held.values_list("account", "asset", "transfer_seq")
        if asset == dormant[account][0] and seq <= dormant[account][1]
    }:
        yield Problem(CHECK, f"grant {id}", "has credit left, but charges and upkeep pass it over")


def _untold(scan: Scan) -> Problems:
    for change, (rows, fault) in _UNTOLD.items():
        for (id,) in scan.offenders(f"""
            SELECT id FROM (
                SELECT id, 1 AS n FROM ({rows}) stored
                UNION ALL SELECT CAST({scan.fact("grant")} AS bigint), -1 FROM {Event._meta.db_table}
                WHERE kind = '{SUBJECT}.{change}') both_sides
            GROUP BY id HAVING sum(n) > 0 ORDER BY id"""):
            yield Problem(CHECK, f"grant {id}", fault)


CHECKS = {CHECK: check_credits}
