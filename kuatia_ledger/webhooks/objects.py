"""What an event is about, as the API shows it. The API's own resources are asked, so the two cannot differ."""

import logging
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

from django import db

from .. import permissions
from ..api import extensions
from ..api.plumbing.callers import Caller
from ..api.plumbing.codes import Refusal
from ..api.resources import transfer_shapes
from ..api.routes import router
from ..core.errors import Contention, LedgerUnavailable
from ..ledger import Ledger
from ..models import Event, Transfer
from ..people import NotPermitted
from .core.kinds import subject_of

logger = logging.getLogger("kuatia_ledger")

Shown = dict[str, Any] | None


class _Viewer:
    """Stands for a user who may view the ledger, and do nothing."""

    pk = None
    is_authenticated = True

    def __str__(self) -> str:
        return "webhooks"

    def has_perm(self, name: str) -> bool:
        return name == permissions.VIEW


def of_events(events: Sequence[Event], using: str) -> list[Shown]:
    caller = _caller(using)
    seqs = [event.transfer_seq for event in events if event.transfer_seq]
    rows = list(transfer_shapes.headings(caller.rows(Transfer).filter(seq__in=seqs)))
    transfers = dict(
        zip((row.seq for row in rows), transfer_shapes.shown_transfers(caller, rows), strict=True)
    )
    return [
        transfers[event.transfer_seq] if event.transfer_seq else _other(caller, event) for event in events
    ]


def _caller(using: str) -> Caller:
    request: Any = SimpleNamespace(user=_Viewer())
    caller = Caller(request)
    caller.ledger, caller.using, caller.own_accounts = Ledger(using), using, None
    return caller


def _other(caller: Caller, event: Event) -> Shown:
    try:
        return _retrieved(caller, subject_of(event.kind), event.payload)
    except (Refusal, NotPermitted):
        return None
    except (db.Error, Contention, LedgerUnavailable):
        raise
    except Exception:
        # The event itself must still go out, or every endpoint would stop at it for good.
        logger.exception("Event %s is sent without its object, which cannot be shown", event.seq)
        return None


def _retrieved(caller: Caller, subject: str, payload: dict[str, Any]) -> Shown:
    if subject == "period":
        return _ask(caller, subject, "current")
    own_id = caller.asset(payload["asset"]).id if subject == "asset" else payload.get("id")
    for noun, id in _named(subject, own_id, payload):
        if id is not None and (shown := _ask(caller, noun, "retrieve", id=str(id))):
            return shown
    return None


def _named(subject: str, own_id: object, payload: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """The nouns of the resources that might show it, with their ids: the subject, then the rest of its app's."""
    yield subject, own_id or payload.get(subject)
    for app in extensions.installed():
        for resource in app.resources.values() if subject in app.event_subjects else ():
            yield resource.noun, payload.get(resource.noun.replace("-", "_"))


def _ask(caller: Caller, noun: str, action: str, **kwargs: str) -> Shown:
    resource: Any
    for _, resource, name in router.registry:
        if name == noun and hasattr(resource, action):
            view = resource(action=action, kwargs=kwargs, request=caller.request, caller=caller, query={})
            caller.require(view.operation.needs)
            return dict(getattr(view, action)(caller.request, **kwargs).data)
    return None
