"""The matches that were made, and undoing one."""

from typing import Any

from django.http import Http404, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ...admin.widgets import cells, fields, figures, paging
from ...admin.widgets.cells import Cell, Column, Table
from ..models import Match
from ..operations import matching
from ..permissions import RECONCILE
from .base import BankForm, BankScreen, ids_in

_RULES = {
    "reference": _("By reference"),
    "batch": _("By batch"),
    "description": _("By description"),
    "only_candidate": _("Only candidate"),
    "fees": _("Payout, with its fees"),
    "manual": _("By hand"),
    "posted": _("Posted"),
}
_MOST_SHOWN = 10
_COLUMNS = [
    Column(_("At the bank"), "wide"),
    Column(_("In the books"), "wide"),
    Column(_("Amount"), "figure"),
]


def _sides(screen: BankScreen, match: Match) -> list[Cell]:
    def side(lines: list[Any], show: Any) -> Cell:
        shown = [cells.beside(*show(line)[: 3 if len(lines) > 1 else 2]) for line in lines[:_MOST_SHOWN]]
        if not lines:
            return cells.text(_("None: the other side cancels out."), "memo")
        more = len(lines) - _MOST_SHOWN
        return cells.stack([*shown, cells.text(gettext("and %s more") % more if more > 0 else "", "memo")])

    ours = match.statement_lines
    amount = screen.money(sum(line.amount for line in ours))
    return [side(ours, screen.bank_line), side(match.journal_lines, screen.book_line), amount]


class MatchList(BankScreen):
    view = "matches"
    template = "reconciliation/tables.html"

    def content(self) -> dict[str, Any]:
        page, pager = paging.page_of(self.request, matching.matches(self.context), "-id")
        table = Table(
            [*_COLUMNS, Column(_("How"), "minor"), Column("")],
            empty=_("Nothing is matched yet."),
            pager=pager,
        )
        fixed = self._fixed(page)
        for match in page:
            ours, theirs, amount = _sides(self, match)
            how = cells.text(_RULES[match.rule]).noting(match.actor)
            table.add(
                cells.stack([ours, self._undoing(match)]),
                theirs,
                amount,
                how,
                self._state(match, match.id in fixed),
            )
        return {"tables": [table]}

    def _fixed(self, page: list[Match]) -> set[int]:
        if (signed := self.context.last_sign_off()) is None:
            return set()
        fixed = matching.fixed_by(self.context, signed).filter(id__in=[match.id for match in page])
        return set(fixed.values_list("id", flat=True))

    def _undoing(self, match: Match) -> Cell:
        if match.undone_at is None:
            return cells.BLANK
        facts = {
            "who": match.undone_by or "–",
            "day": figures.written_day(match.undone_at),
            "why": match.undone_because,
        }
        return cells.text(gettext("Undone by %(who)s on %(day)s: %(why)s") % facts, "memo")

    def _state(self, match: Match, fixed: bool) -> Cell:
        if not match.live:
            return cells.badge(_("Undone"))
        if fixed:
            return cells.badge(_("Signed off"), "good")
        return (
            cells.text(_("Undo")).to(self.url("undo", match=match.id)) if self.may(RECONCILE) else cells.BLANK
        )


class Undo(BankForm):
    title = _("Undo a match")
    form_class = fields.ReasonForm
    submit = _("Undo the match")
    previews = False
    explanation = _("Its lines are open again. A transfer that was posted with it stays in the books.")

    @cached_property
    def match(self) -> Match:
        for match in matching.matches(self.context).filter(
            id__in=ids_in([self.request.GET.get("match", "")])
        ):
            return match
        raise Http404

    def content(self) -> dict[str, Any]:
        table = Table(_COLUMNS)
        table.add(*_sides(self, self.match))
        return {"tables": [table]}

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        self.perform(self.bank.unmatch, self.match, reason=form.cleaned_data["reason"])
        return self.done(gettext("The match is undone."), self.url("change"))

    def back(self) -> str:
        return self.url("matches")
