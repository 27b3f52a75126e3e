"""An endpoint names who added it. Its attempts hold nothing of a message or of a reply."""

from collections.abc import Iterator

from ..ledger.erasure import Edit, Extension, Reach
from .models import Endpoint


def _endpoints(reach: Reach) -> Iterator[Edit]:
    rows = reach.store.rows(Endpoint).filter(actor__in=reach.blanks.actors).only("actor")
    return (Edit(row, reach.texts(row, False, "actor")) for row in rows)


EXTENSION = Extension(unannounced=_endpoints)
