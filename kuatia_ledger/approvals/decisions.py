"""Deciding a request. Whoever does locks its row first, so there is one outcome. A repeated call replays."""

import json
from collections.abc import Callable, Iterable
from hashlib import sha256
from typing import Any

from django.db.models import Exists, OuterRef

from .. import days
from ..core.errors import Contention, LedgerError, LedgerUnavailable, OutcomeUnknown
from ..core.names import reason_of
from ..ledger.sagas.saga_commits import require_no_transaction
from ..ledger.upkeep.steps import Step
from ..people import registry
from ..store import Store, feed, store_for
from . import execution, requirements, tallies, users
from .errors import NotTheMaker, RequestNotPending, SelfApproval, UnknownRequest
from .models import FINAL, Decision, Product, Request, Status, Verb, light
from .products import Made
from .signals import SUBJECT


def approve(request: Request | int, user: Any, *, reason: str = "", using: str | None = None) -> Request:
    """Approve a request as `user`. The last approval carries the request out, in the same transaction.

    The request stays pending if the maker's total for the day now calls for more approvals. If the ledger refuses to
    carry it out, this records the refusal and raises it. The approval then does not count.
    """
    store, reason = store_for(using), reason_of(reason)
    users.require_checker(user)
    asked = store.run(lambda: _found(store, request))
    if (command := registry.named(asked.write)) and command.then and not command.nests:
        require_no_transaction(store, "carrying on a saga")

    def work() -> tuple[Request, Any]:
        # So that two of one maker's requests cannot each be weighed without the other.
        tallies.take_turn(store, asked.maker)
        row = _locked(store, request)
        _require_another(row, user)
        if row.status in (Status.PENDING, Status.EXECUTED) and _has(row, Verb.APPROVED, user):
            return row, None
        _require_pending(row)
        given = len(row.approvals) + 1
        if given < row.approvers or given < requirements.approvers(row, requirements.of_pending(store, row)):
            return _record(store, row, Verb.APPROVED, user, reason), None
        try:
            finish, made, refused, effects = store.write(lambda: execution.carry_out(store, row))
        except (Contention, LedgerUnavailable, OutcomeUnknown):
            raise
        except LedgerError as refusal:
            return _record(store, row, Verb.REFUSED, user, refusal.message, code=refusal.code), refusal
        if store.watch:
            store.watch.adopt(effects)
        row = _record(store, row, Verb.APPROVED, user, reason)
        store.rows(Product).bulk_create([Product(request=row, **one._asdict()) for one in made], 900)
        return _record(store, row, Verb.EXECUTED, user, refused, made=made), finish

    decided, sequel = store.write(work)
    if isinstance(sequel, LedgerError):
        raise sequel
    try:
        if sequel:
            sequel()
    except (Contention, LedgerUnavailable) as failure:
        raise OutcomeUnknown("the request is executed, and upkeep will carry it on") from failure
    return decided


def reject(request: Request | int, user: Any, *, reason: str = "", using: str | None = None) -> Request:
    """Reject a request as `user`, who must be allowed to approve it."""
    users.require_checker(user)
    return _end(store_for(using), request, Verb.REJECTED, user, reason_of(reason), _require_another)


def withdraw(request: Request | int, user: Any, *, reason: str = "", using: str | None = None) -> Request:
    """Withdraw a request as `user`, who must be its maker."""
    return _end(store_for(using), request, Verb.WITHDRAWN, user, reason_of(reason), _require_maker)


def expire_overdue(step: Step) -> None:
    """A request is expired from its deadline on. This only puts that on record."""
    store = step.store
    ended = Decision.objects.filter(request=OuterRef("id"), verb__in=FINAL)
    overdue = store.rows(Request).filter(~Exists(ended), expires_at__lte=days.now())

    def expire(id: int) -> None:
        row = _locked(store, id)
        if not any(decision.verb in FINAL for decision in row.history):
            _record(store, row, Verb.EXPIRED, None, "")

    step.each("request", overdue, lambda id: step.write(lambda: expire(id)))


def facts_of(decision: Decision, made: Iterable[Made] = ()) -> dict[str, object]:
    """Its event. That of an execution covers what was `made`."""
    facts = {name: getattr(decision, name) for name in ("position", "user", "actor", "reason", "code")}
    if decision.verb == Verb.EXECUTED:
        facts["products"] = sha256(json.dumps(list(made)).encode()).hexdigest()
    return {SUBJECT: str(decision.request_id), **facts}


def _end(
    store: Store,
    request: Request | int,
    verb: Verb,
    user: Any,
    reason: str,
    require: Callable[[Request, Any], None],
) -> Request:
    def work() -> Request:
        row = _locked(store, request)
        require(row, user)
        if _has(row, verb, user):
            return row
        _require_pending(row)
        return _record(store, row, verb, user, reason)

    return store.write(work)


def _found(store: Store, request: Request | int, *, lock: bool = False) -> Request:
    id = request.id if isinstance(request, Request) else request
    rows = light(store).select_for_update(no_key=True) if lock else light(store)
    for row in rows.filter(id=id) if type(id) is int else ():
        return row
    raise UnknownRequest(f"there is no request {str(id)[:64]}", field="request")


def _locked(store: Store, request: Request | int) -> Request:
    """It counts as replayed until something is recorded."""
    row = _found(store, request, lock=True)
    row.replayed = True
    return row


def _has(request: Request, verb: Verb, user: Any) -> bool:
    return any((step.verb, step.user) == (verb, users.identity(user)) for step in request.history)


def _require_another(request: Request, user: Any) -> None:
    if users.identity(user) == request.maker:
        raise SelfApproval("you made this request, so someone else must decide it; you can withdraw it")


def _require_maker(request: Request, user: Any) -> None:
    if users.identity(user) != request.maker:
        raise NotTheMaker("only whoever made this request can withdraw it; a checker can reject it")


def _require_pending(request: Request) -> None:
    if (status := request.status) != Status.PENDING:
        raise RequestNotPending(f"request {request} is {status}, not pending", status=str(status))


def _record(
    store: Store,
    request: Request,
    verb: Verb,
    user: Any,
    reason: str,
    *,
    code: str = "",
    made: Iterable[Made] = (),
) -> Request:
    decision = Decision(
        request=request,
        position=len(request.history),
        verb=verb,
        maker=request.maker,
        user=users.identity(user),
        actor=users.name(user),
        reason=reason,
        code=code,
        recorded_at=days.now(),
    )
    store.insert(decision)
    feed.emit(store, f"{SUBJECT}.{verb}", **facts_of(decision, made))
    return _found(store, request)
