"""The unmatched statement lines on the left, and the suggestion for each on the right."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase, HttpResponseRedirect
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...admin.tasks import capped
from ...admin.widgets import paging, refusals
from ...admin.widgets.cells import Cell
from ...core.errors import LedgerError
from ..models import StatementLine
from ..operations import balances
from ..operations.suggesting import Suggestion
from ..permissions import RECONCILE
from . import tasks
from .base import BankScreen, ids_in, joined

REASONS = {
    "reference": _("Same reference"),
    "batch": _("Same batch or payout"),
    "description": _("Same amount and description"),
    "gross": _("Same amount before the fee"),
    "similar": _("Same amount, similar description"),
    "amount": _("Same amount"),
    "sum": _("These add up"),
    "rule": _("A saved rule"),
}


class Offer(NamedTuple):
    """A suggestion as it is shown. It is accepted by sending `pairing`, or by going to `url` to post."""

    reason: str
    lines: list[list[Cell]]
    account: str
    pairing: str
    url: str


class Pair(NamedTuple):
    line: list[Cell]
    offers: list[Offer]
    find_url: str
    post_url: str


class Workbench(BankScreen):
    view = "change"
    template = "reconciliation/workbench.html"

    def content(self) -> dict[str, Any]:
        page, pager = paging.page_of(self.request, self.lines.unmatched(), "id")
        suggested = self.bank.suggestions(page)
        pairs = [self._pair(line, suggested[line.id]) for line in page]
        count = tasks.waiting(self, self.row)
        return {
            "pairs": pairs,
            "pager": pager,
            "heading": ngettext("%s line to match", "%s lines to match", count) % capped(count),
            "all": [pair.offers[0].pairing for pair in pairs if pair.offers and pair.offers[0].pairing],
            "warnings": [self.gap_in_words(gap) for gap in balances.gaps(self.context)],
            "report_url": self.url("report"),
        }

    def _pair(self, line: StatementLine, suggestions: Sequence[Suggestion]) -> Pair:
        post = self.url("post", line=line.id) if self.may(permissions.POST) else ""
        offers = [self._offer(line, each, post) for each in suggestions]
        return Pair(self.bank_line(line), offers, self.url("find", line=line.id), post)

    def _offer(self, line: StatementLine, suggestion: Suggestion, post: str) -> Offer:
        reason, entries, apart = (
            str(REASONS[suggestion.reason]),
            suggestion.journal_lines,
            suggestion.days_apart,
        )
        if entries:
            when = ngettext("%s day apart", "%s days apart", apart) % apart if apart else gettext("same day")
            reason = f"{reason} · {when}"
        shown, ids = [self.book_line(entry) for entry in entries], joined(entry.id for entry in entries)
        if sum(entry.amount for entry in entries) == -line.amount:
            return Offer(reason, shown, "", f"{line.id}:{ids}", "")
        url = post and self.url("post", line=line.id, journal_lines=ids or None)
        return Offer(reason, shown, suggestion.account.code if suggestion.account else "", "", url)

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if not self.may(RECONCILE):
            raise PermissionDenied
        try:
            count = self.perform(self.bank.auto_match) if "auto" in request.POST else self._accept()
        except LedgerError as refusal:
            messages.error(request, refusals.in_words(refusal))
        else:
            messages.success(request, ngettext("%s match made.", "%s matches made.", count) % count)
        return HttpResponseRedirect(request.get_full_path())

    def _accept(self) -> int:
        """Exactly what the page showed, whatever would be suggested by now, and all of it or none."""
        pairings = self.request.POST.get("accept", "").split()
        with self.ledger.transaction():
            for pairing in pairings:
                ours, _colon, theirs = pairing.partition(":")
                self.perform(self.bank.match, ids_in([ours]), ids_in([theirs]))
        return len(pairings)
