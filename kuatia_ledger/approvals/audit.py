"""The audit's checks: every request and decision is as its event says, and what was made is what was approved."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from django.db.models import Q

from ..audit import Problem
from ..audit.scan import Problems, Scan, divisible
from ..models import Erasure, Event, Saga
from ..store import Store, erased
from . import decisions, execution, filing, products
from .models import FINAL, Request, Verb
from .products import Made
from .signals import SUBJECT

CHECK = "approvals"

Told = list[tuple[str, dict[str, Any]]]


@divisible
def check_approvals(scan: Scan) -> Problems:
    told: dict[int, Told] = defaultdict(list)
    events = scan.store.rows(Event).filter(kind__startswith=f"{SUBJECT}.").order_by("id")
    for kind, data in scan.store.stream(events.values_list("kind", "data")):
        facts = {name: fact for name, fact in (data or {}).items() if name != "version"}
        told[int(facts[SUBJECT])].append((kind.partition(".")[2], facts))
    rows = scan.store.rows(Request)
    for page in scan.pages("requests", rows, "id", changed=scan.named(SUBJECT, SUBJECT)):
        ids = [id for (id,) in page]
        yield from scan.each(ids, partial(_check_requests, told), lambda _, id: f"request {id}")
    if scan.claim():
        for id in sorted(set(told).difference(rows.values_list("id", flat=True))):
            yield Problem(CHECK, f"request {id}", "has events, and no row")


def _check_requests(told: dict[int, Told], store: Store, ids: Sequence[int]) -> Problems:
    # A few at a time, since each can hold a file.
    rows = store.rows(Request).filter(id__in=ids).prefetch_related("decisions", "products").order_by("id")
    for request in store.stream(rows, 20):
        for fault in _faults(store, request, told.get(request.id, [])):
            yield Problem(CHECK, f"request {request}", fault)


def _faults(store: Store, request: Request, told: Told) -> Iterator[str]:
    made, history = [Made(row.kind, row.ref) for row in request.products.all()], request.history
    facts = filing.facts_of(request)
    if told and told[0][1] != facts and erased.has(store, Request, request.id):
        # The record of its erasure has taken the place of its terms.
        facts["terms"] = told[0][1].get("terms")
    if told[:1] != [("requested", facts)]:
        yield "is not as its event says"
    if told[1:] != [(decision.verb, decisions.facts_of(decision, made)) for decision in history]:
        yield "has other decisions or products than its events say"
    if any(decision.verb in FINAL for decision in history[:-1]):
        yield "was decided again after it had ended"
    if any(decision.maker != request.maker for decision in history):
        yield "has a decision that names another maker"
    if not any(decision.verb == Verb.EXECUTED for decision in history):
        if made:
            yield "has made something without being executed"
        return
    if len({approval.user for approval in request.approvals} - {request.maker, ""}) < request.approvers:
        yield "was executed without enough approvals by other users"
    if not _bears_out(store, request, made):
        yield "made something other than what was approved"


def _bears_out(store: Store, request: Request, made: list[Made]) -> bool:
    if [one.kind for one in made] == [products.SAGA]:
        # Its steps ran afterwards, and the saga's own checks cover them.
        named = [change.facts.get("saga") for change in request.effect.changes]
        return named == [made[0].ref] and store.rows(Saga).filter(id=int(made[0].ref)).exists()
    found = products.read(store, made, any("expires_at" in one.facts for one in request.effect.changes))
    if len(found) == len(made) and execution.agree(request, list(found.values())):
        return True
    # An erasure reaches the two in different steps. Their own hashes and records vouch for their texts.
    erasures = store.rows(Erasure).filter(Q(finished_at=None) | Q(finished_at__gte=request.created_at))
    if len(found) != len(made) or not erasures.exists():
        return False
    request.effect = request.effect._replace(changes=[one.without_texts() for one in request.effect.changes])
    return execution.agree(request, [one.without_texts() for one in found.values()])


CHECKS = {CHECK: check_approvals}
