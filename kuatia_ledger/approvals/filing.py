"""Making a request: once for each key, and once for what can only be done once."""

import json
from datetime import timedelta
from hashlib import sha256

from .. import days
from ..core.canonical import milliseconds
from ..core.erasure import ERASED
from ..core.errors import IdempotencyConflict
from ..people import Call, Person, Requirement
from ..store import Store, feed
from ..store.ids import new_id
from . import calls, concerns, tallies, users
from .effects import Effect
from .models import Request, Status, having, light
from .signals import SUBJECT

LIFETIME = timedelta(days=7)


def draft(person: Person, call: Call, effect: Effect, rules: list[Requirement]) -> Request:
    content = calls.file(call)
    request = Request(
        write=call.command.name,
        arguments=calls.stored(call),
        file=content,
        effect_json=json.dumps(effect),
        summary=summary_of(effect),
        approvers=max(rule.approvers for rule in rules),
        maker=users.identity(person.user),
        actor=person.ledger.actor,
        as_customer=person.as_customer,
        scope=person.ledger.scope,
        key=calls.key(call),
        fingerprint=calls.fingerprint(call, content),
    )
    request.summary |= {"rules": [list(rule) for rule in rules], "concerns": concerns.digests(request)}
    # A user whom a token only describes could never be found again, to carry the request out.
    users.active_maker(request)
    return request


def summary_of(effect: Effect) -> dict[str, object]:
    said = (
        change.facts.get(name) for name in ("description", "account", "reason") for change in effect.changes
    )
    totals = [[code, str(amount), effect.decimals[code]] for code, amount in sorted(effect.debits().items())]
    undoes = any(change.facts.get("undoes") for change in effect.changes)
    return {"description": next(filter(None, said), ""), "totals": totals, "undoes": undoes}


def file(store: Store, request: Request) -> Request:
    def work() -> Request:
        tallies.take_turn(store, request.maker)
        if twin := _twin(store, request):
            return repeated(twin, request.key, request.fingerprint)
        request.id, request.created_at = new_id(), days.now()
        request.expires_at = request.created_at + LIFETIME
        store.insert(request)
        feed.emit(store, f"{SUBJECT}.requested", **facts_of(request))
        return light(store).get(id=request.id)

    return store.write(work)


def repeated(request: Request, key: str | None, fingerprint: str) -> Request:
    """The request, as the answer to a call that has its key."""
    if fingerprint != request.fingerprint:
        raise conflict_with(request, key)
    request.replayed = True
    return request


def conflict_with(request: Request, key: str | None) -> IdempotencyConflict:
    """It names the request, since elsewhere a key that is taken means that something was posted.

    `key` is as the caller gave it. The request's own may have been erased.
    """
    return IdempotencyConflict(
        f"key {key!r} was used for request {request} for approval, which is {request.status}; "
        "use a new key, or repeat that request",
        field="key",
        key=key,
        approval=str(request),
    )


def erased_key(digest: str) -> str:
    """What stands for a request's key once its text is erased, so that the key is still known when it comes again."""
    return f"{ERASED}:{digest}"


def facts_of(request: Request) -> dict[str, object]:
    """Its event, whose `terms` cover every column."""
    columns = [
        *(request.write, request.arguments, request.effect_json, request.summary, request.approvers),
        *(request.maker, request.actor, request.as_customer, request.scope, request.key, request.fingerprint),
        *(milliseconds(request.created_at), milliseconds(request.expires_at)),
    ]
    terms = sha256(json.dumps(columns, sort_keys=True).encode() + bytes(request.file or b"")).hexdigest()
    said = {"write": request.write, "approvers": request.approvers, "terms": terms}
    return {SUBJECT: str(request.id), **said, "user": request.maker, "actor": request.actor}


def _twin(store: Store, request: Request) -> Request | None:
    """Without a key, two equal payments are two payments. Two equal reversals are one."""
    if request.key is not None:
        return light(store).filter(scope=request.scope, key=request.key).first()
    items = calls.item_keys(calls.restored(request.arguments))
    if calls.command_of(request.write).repeatable and not (items and all(items)):
        return None
    same = {name: getattr(request, name) for name in ("fingerprint", "maker", "scope", "effect_json")}
    return light(store).filter(having(Status.PENDING), **same).first()
