"""A digest of what is fixed about a hold, a reservation or a saga.

Their rows change as they are settled, so no id covers them. The event that announces one carries this digest as
`terms`, which puts it under the chain's head. What goes into a digest never changes.
"""

import json
from collections.abc import Iterable
from hashlib import sha256

from ..core.canonical import milliseconds
from ..models import Hold, PendingSaga, Saga, SagaStep


def digest_of_hold(hold: Hold) -> str:
    """The rest of a hold's terms are in the transfer that placed it."""
    return _digest(hold.book_id, hold.expires_at and milliseconds(hold.expires_at))


def digest_of_reservation(reservation: PendingSaga) -> str:
    expires_at = reservation.expires_at and milliseconds(reservation.expires_at)
    return _digest(reservation.request, reservation.scope, reservation.change, expires_at)


def digest_of_saga(saga: Saga, steps: Iterable[SagaStep]) -> str:
    return _digest(saga.token.hex, saga.name, saga.actor, [[step.name, step.input] for step in steps])


def _digest(*values: object) -> str:
    return sha256(json.dumps(values, sort_keys=True, separators=(",", ":")).encode()).hexdigest()[:32]
