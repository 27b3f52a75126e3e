"""Changes of rates, as the admin and the API make them."""

from datetime import date
from typing import IO, Any

from django.utils.translation import gettext_lazy as _

from ..ledger import Ledger
from ..people import Command
from .facade import Rates
from .importing import RatesImported
from .models import Quote
from .permissions import MANAGE


def set_rate(
    ledger: Ledger, /, base: str, quote: str, rate: str, day: date, source: str = "", reason: str = ""
) -> Quote:
    return Rates(ledger=ledger).set(base, quote, rate, day, source=source, reason=reason)


def withdraw_rate(ledger: Ledger, /, base: str, quote: str, day: date, reason: str = "") -> Quote:
    return Rates(ledger=ledger).withdraw(base, quote, day, reason=reason)


def import_rates(ledger: Ledger, /, file: IO[bytes], **options: Any) -> RatesImported:
    file.seek(0)
    return Rates(ledger=ledger).import_file(file, **options)


COMMANDS = [
    Command(import_rates, [MANAGE], _("Import of rates")),
    Command(set_rate, [MANAGE], _("Exchange rate")),
    Command(withdraw_rate, [MANAGE], _("Withdrawing a rate")),
]
