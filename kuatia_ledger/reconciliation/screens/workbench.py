"""The unmatched statement lines on the left, and the suggestion for each on the right."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...admin.tasks import capped
from ...admin.widgets import figures, paging
from ...admin.widgets.cells import Cell
from ...admin.widgets.fields import LedgerForm
from ..models import StatementLine
from ..operations import balances, payouts
from ..operations.suggesting import Suggestion
from ..permissions import RECONCILE
from . import tasks
from .base import BankForm, ids_in, joined
from .fees import payout_in_words

_MOST_PAYOUTS = 5

REASONS = {
    "reference": _("Same reference"),
    "batch": _("Same batch or payout"),
    "description": _("Same amount and description"),
    "gross": _("Same amount before the fee"),
    "similar": _("Same amount, similar description"),
    "amount": _("Same amount"),
    "sum": _("These add up"),
    "other_reference": _("Same amount, but another reference"),
    "return": _("At the bank too, and cancels it"),
    "payout": _("The books have fees of its payout"),
    "rule": _("A saved rule"),
}


class Offer(NamedTuple):
    """A suggestion as it is shown. It is accepted by sending `pairing`, or by going to `url` to post."""

    reason: str
    lines: list[list[Cell]]
    account: str
    pairing: str
    url: str
    strong: bool = False


class Pair(NamedTuple):
    line: list[Cell]
    offers: list[Offer]
    find_url: str
    post_url: str


class Workbench(BankForm):
    permission = permissions.VIEW
    previews = False
    view = "change"
    template = "reconciliation/workbench.html"

    def content(self) -> dict[str, Any]:
        page, pager = paging.page_of(self.request, self.lines.unmatched(), "id")
        self.about.extend(page)
        suggested = self.bank.suggestions(page, wider=True)
        pairs = [self._pair(line, suggested[line.id]) for line in page]
        count = tasks.waiting(self, self.row)
        return {
            "pairs": pairs,
            "pager": pager,
            "heading": ngettext("%s line to match", "%s lines to match", count) % capped(count),
            "all": [offer.pairing for pair in pairs for offer in pair.offers[:1] if offer.strong],
            "payouts": self._payouts(page),
            "find_url": self.url("find"),
            "warnings": [self.gap_in_words(gap) for gap in balances.gaps(self.context)],
            "report_url": self.url("report"),
        }

    def _payouts(self, page: Sequence[StatementLine]) -> list[tuple[str, str]]:
        """Those of the page's lines, each in words and with its address."""
        batches = {line.batch for line in page if line.fee}
        if not (batches and self.may(RECONCILE, permissions.POST)):
            return []
        return [
            (self._payout_in_words(payout), self.url("fees", batch=payout.batch or None))
            for payout in payouts.payouts(self.lines, batches)[:_MOST_PAYOUTS]
        ]

    def _payout_in_words(self, payout: payouts.Payout) -> str:
        words = ngettext(
            "%(payout)s: %(count)s line with a fee of %(fees)s.",
            "%(payout)s: %(count)s lines with fees of %(fees)s.",
            payout.lines,
        )
        fees = figures.coded(payout.fees, self.row.asset)
        return words % {"payout": payout_in_words(payout.batch), "count": payout.lines, "fees": fees}

    def _pair(self, line: StatementLine, suggestions: Sequence[Suggestion]) -> Pair:
        post = self.url("post", line=line.id) if self.may(permissions.POST) else ""
        offers = [self._offer(line, each, post) for each in suggestions]
        return Pair(self.bank_line(line), offers, self.url("find", line=line.id), post)

    def _offer(self, line: StatementLine, suggestion: Suggestion, post: str) -> Offer:
        reason, apart = str(REASONS[suggestion.reason]), suggestion.days_apart
        entries, others = suggestion.journal_lines, suggestion.statement_lines
        if shown := [*map(self.bank_line, others), *map(self.book_line, entries)]:
            when = ngettext("%s day apart", "%s days apart", apart) % apart if apart else gettext("same day")
            reason = f"{reason} · {when}"
        ids = joined(entry.id for entry in entries)
        if not sum(each.amount for each in (line, *others)) + sum(entry.amount for entry in entries):
            ours = joined(each.id for each in (line, *others))
            return Offer(reason, shown, "", f"{ours}:{ids}", "", suggestion.is_strong)
        if suggestion.reason == "payout":
            return Offer(reason, [], "", "", post and self.url("fees", batch=line.batch or None))
        url = post and self.url("post", line=line.id, journal_lines=ids or None)
        return Offer(reason, shown, suggestion.account.code if suggestion.account else "", "", url)

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if not self.may(RECONCILE):
            raise PermissionDenied
        return super().post(request, **kwargs)

    def act(self, form: LedgerForm) -> HttpResponseBase:
        count = self.perform(self.bank.auto_match) if "auto" in self.request.POST else self._accept()
        return self.done(ngettext("%s match made.", "%s matches made.", count) % count)

    def back(self) -> str:
        return self.request.get_full_path()

    def _accept(self) -> int:
        """Exactly what the page showed, whatever would be suggested by now, and all of it or none."""
        pairings = self.request.POST.get("accept", "").split()
        with self.ledger.transaction():
            for pairing in pairings:
                ours, _colon, theirs = pairing.partition(":")
                self.perform(self.bank.match, ids_in([ours]), ids_in([theirs]))
        return len(pairings)
