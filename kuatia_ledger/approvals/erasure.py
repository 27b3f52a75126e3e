"""Erasing what requests and decisions repeat: a call's arguments, what it would do, and its file."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..core.erasure import ERASED, Blanks
from ..core.keys import key_digest
from ..ledger.erasure import Edit, Extension, Reach
from ..ledger.erasure.reach import extensions, pages, told_of
from ..models import Event, PendingSaga, Saga
from ..people import registry
from . import effects, filing
from .models import Decision, Request, Status, having
from .signals import SUBJECT

_AT_ONCE = 10
"""How many pending requests are read at a time, since each can list a whole import."""


def _followed(reach: Reach, events: Sequence[Event]) -> Iterator[Edit]:
    rows = reach.store.rows(Request).defer("file", "arguments").prefetch_related("decisions", "products")
    concerned: dict[Request, bool | None] = {}
    for event, request in told_of(events, rows, SUBJECT).items():
        if request is None:
            continue
        if request not in concerned:
            concerned[request] = None if request.status == Status.PENDING else _concern(reach, request)
        if event.kind == f"{SUBJECT}.requested":
            yield reach.event(event)
            yield _request(reach, request, event, concerned[request])
        else:
            decision = next(
                (one for one in request.history if one.position == event.payload["position"]), None
            )
            about = concerned[request] is not None or _names_actor(reach.blanks, decision)
            yield from reach.twins(event, decision, about, actor="actor", reason="reason")


def _names_actor(blanks: Blanks, decision: Decision | None) -> bool:
    """Whether the decision is a refusal whose message names an erased actor as the maker."""
    return decision is not None and any(f"the maker, {actor}," in decision.reason for actor in blanks.actors)


def _concern(reach: Reach, request: Request) -> bool | None:
    """True if the erasure concerns the whole request, False if only its parts that name an account, and else None."""
    if _in_arguments(reach, request):
        return True
    changes = [change for change in request.effect.changes if change.kind != effects.ERASURE]
    if any(_names_account(reach.blanks, *change) for change in changes):
        return bool(_named_transfers(reach, request, changes))
    if reach.transfers(_ids(request, changes, "transfer", "reverses", "refund_of")):
        return True
    reservations = reach.store.rows(PendingSaga).filter(id__in=_ids(request, changes, "reservation"))
    sagas = reach.store.rows(Saga).filter(id__in=_ids(request, changes, "saga")).prefetch_related("steps")
    holds = set(map(int, _ids(request, changes, "hold")))
    return (
        True
        if reach.holds(holds) or reach.reservations(list(reservations)) or reach.steps(list(sagas))
        else None
    )


def _in_arguments(reach: Reach, request: Request) -> bool:
    """Whether it is about something concerned that its effect does not name, such as a wallet or a bank line."""
    picks = {kind: pick for app in extensions() for kind, pick in app.rows.items()}
    for name, kind in command.about if (command := registry.named(request.write)) else ():
        if kind == "account" and reach.has_account(json.loads(request.arguments)[name]):
            return True
        if kind in picks and picks[kind](reach, [int(json.loads(request.arguments)[name])]):
            return True
    return False


def _named_transfers(reach: Reach, request: Request, changes: Sequence[effects.Change]) -> bool:
    ids = _ids(request, changes, "transfer", "reverses", "refund_of") if reach.named else []
    return any(reach.transfers(ids).values())


def _ids(request: Request, changes: Sequence[effects.Change], *kinds: str) -> list[str]:
    """The ids of the rows of these kinds that the request made, or is about."""
    made = [product.ref for product in request.products.all() if product.kind in kinds]
    return made + [change.facts[kind] for change in changes for kind in kinds if kind in change.facts]


def _names_account(blanks: Blanks, kind: str, lines: Sequence[Any], facts: Mapping[str, Any]) -> bool:
    return blanks.mentioned_in([*(line[0] for line in lines), facts.get("account"), facts.get("escrow_of")])


def _request(reach: Reach, request: Request, event: Event, whole: bool | None) -> Edit:
    blanks, concerned = reach.blanks, whole is not None
    values = reach.texts(request, False, "actor")
    if not (concerned or values or blanks.actors):
        return Edit(request, {})
    changes, decimals = json.loads(request.effect_json)
    documents = {
        "arguments": _arguments(blanks, json.loads(request.arguments), whole),
        "effect_json": [[_change(blanks, change, whole) for change in changes], decimals],
    }
    values |= {
        name: json.dumps(new) for name, new in documents.items() if new != json.loads(getattr(request, name))
    }
    if "effect_json" in values:
        effect = effects.Effect.from_json(documents["effect_json"])
        if (said := filing.summary_of(effect)["description"]) == ERASED != request.summary["description"]:
            values["summary"] = request.summary | {"description": said}
    if concerned and request.file:
        values["file"] = b""
    if concerned and request.key and "key" not in blanks.keep and request.shown_key != ERASED:
        values["key"] = filing.erased_key(key_digest(request.scope, request.key))
    return Edit(request, values, not values or filing.facts_of(request).items() <= event.payload.items())


def _arguments(blanks: Blanks, given: Any, whole: bool | None) -> Any:
    """As `calls.stored` keeps them. In a batch, the transfers of other people stay as they are."""
    match given:
        case {"intent": {"lines": _, "details": _} as intent}:
            concerned = whole or (whole is not None and blanks.is_party_to(intent))
            return {"intent": blanks.request(intent, concerned, bool(whole))}
        case {"map": _}:
            # Its names are the host's own, or codes of accounts. Metadata goes whole, or stays whole.
            return given
        case list():
            return [_arguments(blanks, item, whole) for item in given]
        case dict():
            said = _said(blanks, given, whole is not None)
            return {
                name: said.get(name) if name in said else _arguments(blanks, one, whole)
                for name, one in given.items()
            }
    return given


def _change(blanks: Blanks, change: Sequence[Any], whole: bool | None) -> list[Any]:
    kind, lines, facts = change
    concerned = bool(whole) or (whole is not None and _names_account(blanks, *change))
    sides = {
        name: facts[name] | _said(blanks, facts[name], concerned)
        for name in ("before", "after")
        if name in facts
    }
    lines = blanks.lines(lines, facts.get("description", ""), bool(whole)) if concerned else lines
    return [kind, lines, facts | _said(blanks, facts, concerned) | sides]


def _said(blanks: Blanks, facts: Mapping[str, Any], concerned: bool) -> dict[str, Any]:
    """The request for an erasure names its actors."""
    actors = [ERASED if actor in blanks.actors else actor for actor in facts.get("actors") or ()]
    return blanks.of(facts, concerned) | ({"actors": actors} if actors else {})


def _waiting(reach: Reach) -> Iterator[str]:
    pending = reach.store.rows(Request).filter(having(Status.PENDING)).defer("file", "arguments")
    for page in pages(pending.prefetch_related("products"), _AT_ONCE):
        yield from (
            f"request {request} for approval" for request in page if _concern(reach, request) is not None
        )


EXTENSION = Extension({SUBJECT: _followed}, unfinished=_waiting)
