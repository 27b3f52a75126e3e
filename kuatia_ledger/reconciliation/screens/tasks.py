"""What reconciliation adds to the overview, and to the checklist for closing a period."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ... import days
from ...admin.tasks import Task, counted, how_many
from ...admin.widgets.screens import Screen
from ...store import store_for
from ..models import BankAccount
from ..operations.context import Context, with_sign_offs
from ..operations.positions import lines_of
from .base import signed_off_in_words, url_of


def bank_accounts(screen: Screen) -> list[Any]:
    return list(with_sign_offs(screen.rows(BankAccount)).order_by("account__folded", "asset"))


def waiting(screen: Screen, bank: BankAccount) -> int:
    return how_many(lines_of(Context(store_for(screen.using), bank)).unmatched())


def unmatched(screen: Screen) -> Iterator[Task]:
    for bank in bank_accounts(screen):
        if count := waiting(screen, bank):
            words = ngettext("%(count)s unmatched bank line", "%(count)s unmatched bank lines", count)
            yield Task(counted(words, count), str(bank), url_of(screen, "change", bank), "info")


def not_signed_off(screen: Screen, through: date) -> Iterator[Task]:
    for bank in bank_accounts(screen):
        signed, context = bank.signed_off_through, Context(store_for(screen.using), bank)
        in_use = context.journal().filter(effective_at__lte=days.last_instant(through))
        if (signed is None or signed < through) and in_use.exists():
            url = url_of(screen, "report", bank, at=through)
            words = _("%s is not signed off to the end of this period")
            yield Task(words % bank, signed_off_in_words(signed), url)
