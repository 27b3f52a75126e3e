"""An endpoint whose cursor is ahead of the feed would miss events, and nobody would be told."""

from ..audit.results import Problem
from ..audit.scan import Problems, Scan
from ..store import feed
from .models import Endpoint


def check_cursors(scan: Scan) -> Problems:
    head, _ = feed.head(scan.store)
    for id, cursor, previous in scan.store.rows(Endpoint).values_list("id", "cursor", "previous"):
        row = f"webhook endpoint {id}"
        if cursor > head:
            yield Problem("webhooks", row, f"is past event {cursor}, but the last is {head}; replay it")
        if previous is not None and previous > cursor:
            yield Problem("webhooks", row, f"last had event {previous}, but is only at {cursor}; replay it")


CHECKS = {"webhooks": check_cursors}
