"""What a person does to endpoints. Nothing here touches the network, and each change writes an event."""

import logging
import secrets
from collections.abc import Callable, Collection
from typing import Any, TypedDict, Unpack

from django.utils.translation import gettext
from django.views.decorators.debug import sensitive_variables

from .. import days, signals
from ..core import limits
from ..core.details import actor_of
from ..core.errors import InvalidValue
from ..core.names import reason_of
from ..store import Store, feed, store_for
from ..store.lookup import spells_id
from . import backlogs, conf
from .core import destinations, signatures
from .core.kinds import OWN_SUBJECT, chosen, misspelt
from .errors import UnknownEndpoint
from .models import Attempt, Endpoint

logger = logging.getLogger("kuatia_ledger")

EndpointRef = Endpoint | int | str

MOST_ENDPOINTS = 100
"""A worker gives each endpoint a thread, so that none waits for another."""

NOT_FAILING: dict[str, Any] = {"failures": 0, "failing_since": None, "retry_at": None}


class Changes(TypedDict, total=False):
    url: str
    kinds: Collection[str] | None


@sensitive_variables()
def add_endpoint(
    url: str, kinds: Collection[str] | None = None, *, actor: object = "", using: str | None = None
) -> Endpoint:
    """Send the events from now on to `url`. Give the `secret` of the result to whoever receives them.

    `kinds` lists kinds, such as "transfer.committed", or subjects, such as "hold". By default it is all.
    """
    store, settings = store_for(using), _checked({"url": url, "kinds": kinds})
    store.run(lambda: feed.can_number(store) and feed.number(store))

    def work() -> Endpoint:
        limits.require_at_most(store.rows(Endpoint).count() + 1, MOST_ENDPOINTS, "the ledger", "endpoints")
        head, _ = feed.head(store)
        endpoint = Endpoint(
            **settings,
            secret=_new_secret(),
            started_after=head,
            cursor=head,
            actor=actor_of(actor),
            created_at=days.now(),
        )
        emit(store, store.insert(endpoint), "created", actor, kinds=endpoint.kinds)
        return endpoint

    return store.write(work)


def update_endpoint(
    endpoint: EndpointRef, *, actor: object = "", using: str | None = None, **changes: Unpack[Changes]
) -> Endpoint:
    """Change its `url` or its `kinds`, for the events that it has not had yet. A new URL is tried at once."""
    values = _checked(changes)

    def decide(row: Endpoint) -> dict[str, Any]:
        return values | (NOT_FAILING if values.get("url", row.url) != row.url else {})

    facts = {"kinds": values["kinds"]} if "kinds" in values else {}
    return _change(endpoint, using, "updated", actor, decide, **facts)


@sensitive_variables()
def rotate_secret(endpoint: EndpointRef, *, actor: object = "", using: str | None = None) -> Endpoint:
    """Give it a new `secret`. The one before it also signs for the next 24 hours."""

    def decide(row: Endpoint) -> dict[str, Any]:
        until = days.now() + signatures.OVERLAP
        return {"secret": _new_secret(), "old_secret": row.secret, "old_secret_until": until}

    return _change(endpoint, using, "rotated", actor, decide)


def disable_endpoint(
    endpoint: EndpointRef, *, reason: str = "", actor: object = "", using: str | None = None
) -> Endpoint:
    """Stop sending to an endpoint. Its events wait until it is enabled."""
    values = {"status": Endpoint.Status.DISABLED, "reason": reason_of(reason), "retry_at": None}
    return _change(endpoint, using, "disabled", actor, lambda row: values, reason=values["reason"])


def enable_endpoint(endpoint: EndpointRef, *, actor: object = "", using: str | None = None) -> Endpoint:
    """Start sending to an endpoint again from where it stopped, without waiting for a retry."""
    values = {"status": Endpoint.Status.ENABLED, "reason": "", **NOT_FAILING}
    return _change(endpoint, using, "enabled", actor, lambda row: values)


def replay(endpoint: EndpointRef, seq: int, *, actor: object = "", using: str | None = None) -> Endpoint:
    """Send an endpoint every event from number `seq` on, even those that it has had or that are older than it."""

    def decide(row: Endpoint) -> dict[str, Any]:
        if type(seq) is not int or not 1 <= seq <= row.cursor + 1:
            raise InvalidValue(
                f"give an event's number from 1 to {row.cursor + 1}; a replay cannot skip events", field="seq"
            )
        sent = backlogs.wanted(row).filter(seq__gt=row.started_after, seq__lt=seq)
        previous = sent.order_by("-seq").values_list("seq", flat=True).first()
        started_after = min(row.started_after, seq - 1)
        return {"cursor": seq - 1, "previous": previous, "started_after": started_after, "retry_at": None}

    return _change(endpoint, using, "replayed", actor, decide, seq=seq)


def send_test(endpoint: EndpointRef, *, actor: object = "", using: str | None = None) -> Endpoint:
    """Have the sender send an endpoint one message of the type "webhook.test", even if it is disabled."""
    return _change(endpoint, using, "test_requested", actor, lambda row: {"test_wanted": True})


def remove_endpoint(endpoint: EndpointRef, *, actor: object = "", using: str | None = None) -> None:
    """Delete an endpoint, with its secret and its attempts."""
    store = _store_of(endpoint, using)

    def work() -> None:
        row = _locked(store, endpoint)
        emit(store, row, "removed", actor)
        store.rows(Attempt).filter(endpoint=row).delete()
        store.rows(Endpoint).filter(id=row.id).delete()

    store.write(work)


def warnings_about(kinds: Collection[str] | None) -> list[str]:
    """Outside the admin these are no refusals, since a later release may add such a kind."""
    words = gettext("No event has the kind %(kind)s. Did you mean %(nearest)s?")
    return [
        words % {"kind": kind, "nearest": nearest} for kind, nearest in misspelt(kinds, signals.KINDS).items()
    ]


def emit(store: Store, endpoint: Endpoint, change: str, actor: object, **facts: object) -> None:
    about = {OWN_SUBJECT: str(endpoint.id), "host": str(endpoint), "actor": actor_of(actor)}
    feed.emit(store, f"{OWN_SUBJECT}.{change}", **about, **facts)


def _change(
    ref: EndpointRef,
    using: str | None,
    change: str,
    actor: object,
    decide: Callable[[Endpoint], dict[str, Any]],
    **facts: object,
) -> Endpoint:
    store = _store_of(ref, using)

    def work() -> Endpoint:
        row = _locked(store, ref)
        store.change(row, revision=row.revision + 1, **decide(row))
        emit(store, row, change, actor, **facts)
        return row

    return store.write(work)


def _store_of(ref: EndpointRef, using: str | None) -> Store:
    return store_for(using or (ref._state.db if isinstance(ref, Endpoint) else None))


def _locked(store: Store, ref: EndpointRef) -> Endpoint:
    id = str(ref.id if isinstance(ref, Endpoint) else ref)
    for row in store.rows(Endpoint).filter(id=id).select_for_update() if spells_id(id) else ():
        return row
    raise UnknownEndpoint(f"there is no endpoint {id[:64]!r}", field="endpoint")


def _checked(changes: Changes) -> dict[str, Any]:
    if unknown := changes.keys() - Changes.__annotations__.keys():
        raise TypeError(f"an endpoint has no setting {min(unknown)!r}")
    values: dict[str, Any] = dict(changes)
    if "url" in changes:
        destinations.require_possible(destinations.parse(changes["url"]), conf.allowed_networks())
    if "kinds" in changes:
        values["kinds"] = chosen(changes["kinds"], signals.BY_SUBJECT)
        for warning in warnings_about(values["kinds"]):
            logger.warning("A webhook endpoint may miss events. %s", warning)
    return values


def _new_secret() -> str:
    return signatures.secret_of(secrets.token_bytes(signatures.SECRET_BYTES))
