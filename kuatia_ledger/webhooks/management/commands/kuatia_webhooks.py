from collections.abc import Callable
from typing import Any

from ....ledger import Ledger
from ....management.repeating import RepeatingCommand
from ....management.rota import Duty
from ...delivery import Delivery, Sender, deliver


class Command(RepeatingCommand):
    help = "Send the webhooks that are due. Safe to run several times at once."
    interval = 1
    interval_each = 0.01

    def one_pass(self, ledger: Ledger, **options: Any) -> Delivery:
        return deliver(using=ledger.using)

    def duty(self, ledger: Ledger, wake: Callable[[], None], **options: Any) -> Duty:
        return Sender(ledger.using, options["interval"], wake)
