"""What a request concerns, so that it can be found from there, and so that a twin is noticed.

A concern is a kind of row and its id, such as `hold:17`, or `account:` and a code. A request's summary keeps a digest
of each, which every database can search for as text.
"""

import json
from collections.abc import Iterable, Sequence
from hashlib import sha256

from django.db.models import Exists, Model, OuterRef, Q, QuerySet, TextField
from django.db.models.functions import Cast

from ..core.envelope import net
from ..core.names import fold
from ..models import Account, PendingSaga, Transfer
from ..people import registry
from ..store import Store, store_for
from . import effects
from .models import Decision, Request, Status, Verb, having, light

MOST_TWINS = 20
TWIN = "twin"

_FACTS = {
    **dict.fromkeys(("reverses", "refund_of", "transfer"), "transfer"),
    **{name: name for name in ("hold", "saga", "account")},
    "closed_through": "period",
}


def waiting_on(*rows: Model, using: str | None = None) -> list[Request]:
    """The pending requests that concern any of these transfers, holds, reservations, sagas, accounts or bank lines."""
    store = store_for(using)
    pending = light(store).filter(having(Status.PENDING)).order_by("id")
    return store.run(lambda: list(concerning(pending, map(_concern_of, rows))))


def awaited(store: Store, transfers: Sequence[Transfer]) -> list[Transfer]:
    """Those that a pending request concerns."""
    pending = store.rows(Request).filter(having(Status.PENDING)).only("summary")
    found = concerning(pending, map(_concern_of, transfers))
    named = {one for request in found for one in request.summary.get("concerns") or digests(request)}
    return [transfer for transfer in transfers if _digest(_concern_of(transfer)) in named]


def concerning(requests: QuerySet[Request], concerns: Iterable[str]) -> QuerySet[Request]:
    wanted = set(map(_digest, concerns))
    # Release 1.1 kept no digests. Its requests are worked out afresh for as long as they wait.
    older = requests.filter(having(Status.PENDING)).exclude(summary__has_key="concerns")
    ids = [request.id for request in older if not wanted.isdisjoint(digests(request))]
    named = Q(*(("said__contains", digest) for digest in wanted), ("id__in", ids), _connector=Q.OR)
    return requests.alias(said=Cast("summary", TextField())).filter(named)


def twins(store: Store, request: Request) -> list[Request]:
    """Other requests about the same thing, or with the same lines, that wait or were executed while this one did."""
    executed = Decision.objects.filter(
        request=OuterRef("id"), verb=Verb.EXECUTED, recorded_at__gte=request.created_at
    )
    others = light(store).filter(
        having(Status.PENDING) | Q(Exists(executed)), expires_at__gte=request.created_at
    )
    return list(concerning(others.exclude(id=request.id), _likenesses(request)).order_by("id")[:MOST_TWINS])


def digests(request: Request) -> list[str]:
    accounts = (f"account:{line.account}" for line in request.effect.lines)
    return sorted(set(map(_digest, [*_subjects(request), *accounts, *_likenesses(request)])))


def _subjects(request: Request) -> list[str]:
    changes, command, given = (
        request.effect.changes,
        registry.named(request.write),
        json.loads(request.arguments),
    )
    found = [
        f"{kind}:{one.facts[name]}" for one in changes for name, kind in _FACTS.items() if name in one.facts
    ]
    return found + [f"{kind}:{given[name]}" for name, kind in (command.about if command else ())]


def _likenesses(request: Request) -> list[str]:
    """What a twin shares with it: a subject, or all its lines. Sharing an account of a line is not enough."""
    lines = sorted(net(request.effect.lines).items())
    return [f"{TWIN}:{one}" for one in [*_subjects(request), *([json.dumps(lines)] if lines else [])]]


def _concern_of(row: Model) -> str:
    kind = effects.RESERVATION if isinstance(row, PendingSaga) else row._meta.model_name
    return f"{kind}:{row.code if isinstance(row, Account) else row.pk}"


def _digest(concern: str) -> str:
    return sha256(fold(concern).encode()).hexdigest()[:20]
