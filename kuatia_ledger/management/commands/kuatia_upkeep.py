from collections.abc import Callable
from typing import Any

from ...ledger import Ledger, Upkeep
from ..repeating import RepeatingCommand


class Command(RepeatingCommand):
    help = "Recover, expire holds, consolidate, number events and refresh caches. Safe to run twice at once."

    def one_pass(self, ledger: Ledger, stopping: Callable[[], bool], **options: Any) -> Upkeep:
        return ledger.upkeep(stopping=stopping)
