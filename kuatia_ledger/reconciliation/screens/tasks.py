"""What reconciliation adds to the overview, the checklist for closing a period and a transfer's page."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from django.db.models import Exists, OuterRef, Q
from django.utils.html import format_html
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ... import days
from ...admin.journal.refunds import Refund
from ...admin.journal.reversals import Reverse
from ...admin.tasks import Task, counted, how_many
from ...admin.widgets import cells, figures
from ...admin.widgets.cells import Cell
from ...admin.widgets.screens import Screen
from ...models import JournalLine, Transfer
from ...models.transfers import last_row_id, row_id
from ...store import store_for
from ..models import BankAccount, MatchedLine
from ..operations import matching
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
        context = Context(store_for(screen.using), bank)
        if (signed := context.last_sign_off()) and signed.day >= through:
            if signed.book_balance != -screen.ledger.balance(bank.account, bank.asset, at=signed.day):
                words = _("%s has changed since it was signed off")
                advice = _("Entries up to %s were posted afterwards.") % figures.written_day(signed.day)
                yield Task(words % bank, advice, url_of(screen, "report", bank, at=signed.day))
        elif context.journal().filter(effective_at__lte=days.last_instant(through)).exists():
            url = url_of(screen, "report", bank, at=through)
            words = _("%s is not signed off to the end of this period")
            yield Task(words % bank, signed_off_in_words(bank.signed_off_through), url)


def before_giving_back(screen: Screen) -> Iterator[str]:
    if isinstance(screen, Reverse | Refund):
        words = _(
            "This transfer is matched at the bank, in {}. The match stays, "
            "and what you post here is outstanding until the bank shows it too."
        )
        for _label, bank in matches_of(screen, screen.transfer):
            yield format_html(words, bank)


def badges(screen: Screen, transfers: Sequence[Transfer]) -> dict[int, Cell]:
    spans = (Q(journal_line__gte=row_id(t.seq, 0), journal_line__lte=last_row_id(t.seq)) for t in transfers)
    matched = screen.rows(MatchedLine).filter(Q(pk__in=[]) | Q(*spans, _connector=Q.OR), live=True)
    seqs = matched.values_list("journal_line__transfer", flat=True).distinct()
    return dict.fromkeys(seqs, cells.badge(_("Matched"), "good"))


def matches_of(screen: Screen, transfer: Transfer) -> Iterator[tuple[str, Cell]]:
    lines = screen.rows(JournalLine).filter(
        transfer=transfer, account=OuterRef("account"), asset=OuterRef("asset")
    )
    for bank in (
        screen.rows(BankAccount).filter(Exists(lines)).select_related("account", "asset").order_by("id")
    ):
        context = Context(store_for(screen.using), bank)
        matches = matching.of_transfer(context, transfer)
        if matches.exists():
            signed = context.last_sign_off()
            fixed = signed and matching.fixed_by(context, signed).filter(id__in=matches.values("id")).exists()
            shown = cells.text(str(bank)).to(url_of(screen, "matches", bank))
            yield _("Matched at the bank"), shown.noting(_("Signed off") if fixed else "")
