"""Searching the open lines, and ticking several: to match them, or as outstanding at the start."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponseBase, HttpResponseRedirect
from django.utils.functional import cached_property
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days, permissions
from ...admin.widgets import fields, figures
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.labels import Words
from ...core.errors import LedgerError
from ...models import JournalLine
from ..models import StatementLine
from ..operations.corrections import among
from .base import LINE_COLUMNS, BankForm, ids_in, joined

_SHOWN = 100
_NEAR = timedelta(days=10)
_COLUMNS = [Column("", "pick"), *LINE_COLUMNS]


class Search(fields.Filters):
    q = fields.search(_("Words, a reference or an amount"))
    start = fields.DayField(label=_("From"), required=False)
    end = fields.DayField(label=_("To"), required=False)


class _Ticking(BankForm):
    """The search is part of the form, so that what is ticked stays ticked from one search to the next."""

    template = "reconciliation/ticking.html"
    previews = False

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if "search" in request.POST:
            return self.show(self.form(request.POST))
        return super().post(request, **kwargs)

    def ticked(self, name: str) -> list[int]:
        return ids_in(self.request.POST.getlist(name))

    @cached_property
    def search(self) -> Search:
        return Search(self.request.POST or self.first_search(), ledger=self.ledger)

    def first_search(self) -> dict[str, Any]:
        raise NotImplementedError

    def sought(self, dated: str, *columns: str) -> Q:
        if not self.search.is_valid():
            return Q(id__in=[])
        typed = self.search.cleaned_data
        wanted = fields.every_word(typed["q"], *columns)
        with suppress(ValidationError, LedgerError):
            amount = self.row.asset.parse(figures.typed_amount(typed["q"]))
            wanted |= Q(amount__in=[amount, -amount])
        for side, lookup, instant in (
            ("start", "gte", days.first_instant),
            ("end", "lte", days.last_instant),
        ):
            if day := typed[side]:
                wanted &= Q((f"{dated}__{lookup}", day if dated == "date" else instant(day)))
        return wanted

    def journal_table(self, title: Words, lines: QuerySet[JournalLine], ticked: list[int]) -> Table:
        sought = self.sought("effective_at", "transfer__description", "transfer__reference", "memo")
        rows = lines.select_related("transfer__reverses").order_by("effective_at", "id")
        return self.table(title, "journal_lines", rows, sought, ticked, self.book_line)

    def table(
        self,
        title: Words,
        name: str,
        rows: QuerySet[Any],
        sought: Q,
        ticked: list[int],
        show: Callable[[Any], Sequence[Cell]],
    ) -> Table:
        table = Table(_COLUMNS, title=title, empty=_("No open line matches the search."))
        found = list(rows.filter(sought).exclude(id__in=ticked)[: _SHOWN + 1])
        if len(found) > _SHOWN:
            table.mark = Cell(gettext("The first %s. Narrow the search for others.") % _SHOWN, style="note")
        for row in [*rows.filter(id__in=ticked), *found[:_SHOWN]]:
            shown = show(row)
            box = format_html(
                '<input type="checkbox" name="{}" value="{}" data-amount="{}" aria-label="{}"{}>',
                name,
                str(row.id),
                str(row.amount),
                shown[1].shown,
                " checked" if row.id in ticked else "",
            )
            table.add(Cell(box), *shown)
        return table


class Find(_Ticking):
    title = _("Find a match")
    submit = _("Match")

    def first_search(self) -> dict[str, Any]:
        return {"start": line.date - _NEAR, "end": line.date + _NEAR} if (line := self.first_line) else {}

    @property
    def first_line(self) -> StatementLine | None:
        """The line to find a match for. Without one, every open line is listed."""
        return self.line if "line" in self.request.GET else None

    def content(self) -> dict[str, Any]:
        first = [self.first_line.id] if self.first_line else []
        ours = self.ticked("statement_lines") if self.request.POST else first
        outstanding = self.lines.outstanding()
        outstanding = outstanding.exclude(among("id", self.lines.netted(outstanding).carried))
        sought = self.sought("date", "description", "reference", "batch")
        unmatched = self.lines.unmatched().order_by("date", "id")
        return {
            "search": self.search,
            "tables": [
                self.table(_("At the bank"), "statement_lines", unmatched, sought, ours, self.bank_line),
                self.journal_table(_("In the books"), outstanding, self.ticked("journal_lines")),
            ],
            "decimals": self.row.asset.decimals,
            "matching": True,
            "may_post": self.may(permissions.POST),
        }

    def act(self, form: Any) -> HttpResponseBase:
        ours, theirs = self.ticked("statement_lines"), self.ticked("journal_lines")
        if "difference" not in self.request.POST:
            self.perform(self.bank.match, ours, theirs)
            return self.done(gettext("Matched."))
        if len(ours) != 1:
            form.add_error(None, gettext("To post a difference, tick one line at the bank."))
            return self.show(form)
        return HttpResponseRedirect(self.url("post", line=ours[0], journal_lines=joined(theirs)))


class StartForm(fields.LedgerForm):
    day = fields.DayField(label=_("First day"))
    balance = fields.AmountField(
        label=_("Balance at the bank as that day began"),
        signed=True,
        required=False,
        help_text=_("Leave it empty to take it from the statement."),
    )


class Start(_Ticking):
    title = _("Opening position")
    form_class = StartForm
    explanation = _(
        "Entries before the first day count as cleared. Tick those that had not reached the bank by then."
    )

    def initial(self) -> dict[str, Any]:
        if (position := self.lines.position) is None:
            return {}
        if position.balance is None or not position.recorded:
            return {"day": position.day}
        return {"day": position.day, "balance": figures.typable(position.balance, self.row.asset.decimals)}

    def first_search(self) -> dict[str, Any]:
        day = self.lines.position.day if self.lines.position else days.today()
        return {"start": day - 3 * _NEAR, "end": day - timedelta(days=1)}

    def content(self) -> dict[str, Any]:
        recorded = list(self.lines.position.outstanding) if self.lines.position else []
        ticked = self.ticked("journal_lines") if self.request.POST else recorded
        table = self.journal_table(_("Outstanding at the start"), self.context.journal(), ticked)
        return {"search": self.search, "tables": [table]}

    def act(self, form: StartForm) -> HttpResponseBase:
        balance = form.minor_units("balance", self.row.asset)
        if form.errors:
            return self.show(form)
        self.perform(self.bank.start, form.cleaned_data["day"], balance, self.ticked("journal_lines"))
        return self.done(gettext("The opening position is recorded."))

    def back(self) -> str:
        return self.url("report")
