from collections.abc import Callable
from math import inf
from typing import Any

from ....core.errors import LedgerUnavailable
from ....ledger import Ledger
from ....management.repeating import RepeatingCommand
from ....store import feed, store_for
from ...delivery import Delivery, deliver


class Command(RepeatingCommand):
    help = "Send the webhooks that are due. Safe to run several times at once."
    interval = 1

    def one_pass(self, ledger: Ledger, stopping: Callable[[], bool], **options: Any) -> Delivery:
        store = store_for(ledger.using)
        # With nothing due there, a former primary would never fail a pass, and the sender would stay with it.
        if options["forever"] and not store.run(
            lambda: store.in_callers_transaction or feed.can_number(store)
        ):
            raise LedgerUnavailable("the database is read-only; write to the primary")
        interval = options["interval"] if options["forever"] else inf
        return deliver(using=ledger.using, stopping=stopping, interval=interval)
