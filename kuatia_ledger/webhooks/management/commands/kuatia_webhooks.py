from collections.abc import Callable
from math import inf
from typing import Any

from ....ledger import Ledger
from ....management.repeating import RepeatingCommand
from ...delivery import Delivery, deliver


class Command(RepeatingCommand):
    help = "Send the webhooks that are due. Safe to run several times at once."
    interval = 1

    def one_pass(self, ledger: Ledger, stopping: Callable[[], bool], **options: Any) -> Delivery:
        interval = options["interval"] if options["forever"] else inf
        return deliver(using=ledger.using, stopping=stopping, interval=interval)
