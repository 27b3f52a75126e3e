"""The imports and their statements, and the lines of one import."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Min
from django.http import Http404
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...admin.widgets import cells, figures, paging
from ...admin.widgets.cells import Cell, Column, Pager, Table
from ...admin.widgets.screens import Link
from ...models import JournalLine, Transfer
from ..models import Cause, ImportedFile, ImportedStatement, MatchedLine, SignOff, StatementLine, Withdrawal
from ..operations import balances
from ..operations.imports import records, withdrawing
from ..permissions import RECONCILE
from .base import LINE_COLUMNS, BankScreen, ids_in

_IMPORTS = 20


def title_of(file: ImportedFile) -> str:
    return file.name or gettext("Import %s") % file.number


def _days_of(file: ImportedFile) -> str:
    return figures.written_period(file.first_day, file.last_day) if file.first_day else ""


def _withdrawn_in_words(withdrawal: Withdrawal) -> str:
    return gettext("Withdrawn by %(who)s on %(day)s: %(why)s") % {
        "who": withdrawal.actor or "–",
        "day": figures.written_day(withdrawal.recorded_at),
        "why": withdrawal.reason or withdrawal.get_cause_display(),
    }


class ImportScreen(BankScreen):
    """A screen about the import that the address names."""

    @cached_property
    def file(self) -> ImportedFile:
        wanted = ids_in([self.request.GET.get("import", "")])
        for file in records.files(self.context):
            if file.number in wanted:
                return file
        raise Http404

    def page_of(self, file: ImportedFile, route: str = "imported") -> str:
        return self.url(route, **{"import": file.number})

    def facts(self) -> list[tuple[Any, Cell]]:
        file = self.file
        return cells.facts(
            (_("File"), cells.text(file.name)),
            (_("Dates"), cells.text(_days_of(file))),
            (_("Imported"), cells.time(file.recorded_at).noting(file.actor)),
            (_("New lines"), cells.count(file.added)),
            (_("Already in"), cells.count(file.known)),
            (_("Number"), cells.text(", ".join(file.account_numbers))),
        )

    def posted(self, transfers: Sequence[Transfer], *, offer: bool) -> list[Table]:
        """The entries that were posted from withdrawn lines, if there are any."""
        columns = [Column(_("Date")), Column(_("Entry"), "wide"), Column(_("Amount"), "figure"), Column("")]
        table = Table(columns, title=_("Posted from these lines, and still in the books"))
        lines = self.context.journal().filter(transfer__in=transfers[: paging.PAGE])
        for line in lines.select_related("transfer__reverses").order_by("id"):
            reverse = cells.text(_("Reverse")).to(self.links.url("transfer_reverse", line.transfer.id))
            table.add(
                *self.book_line(line), reverse if offer and self.may(permissions.REVERSE) else cells.BLANK
            )
        if more := len(transfers[paging.PAGE :]):
            table.add(cells.BLANK, cells.text(gettext("and %s more") % figures.figure(more), "memo"))
        return [table] if transfers else []

    def part(self, ids: list[int], parameter: str, size: int) -> tuple[list[int], Pager]:
        """A page of ids that are already in order."""
        for after in ids_in([self.request.GET.get(parameter, "")])[:1]:
            ids = ids[ids.index(after) + 1 :] if after in ids else []
        return ids[:size], paging.pager(self.request, ids[size - 1] if ids[size:] else None, parameter)


class StatementList(ImportScreen):
    view = "statements"
    template = "reconciliation/tables.html"

    def content(self) -> dict[str, Any]:
        return {
            "tables": [self._imports(), self._statements()],
            "warnings": [self.gap_in_words(gap) for gap in balances.gaps(self.context)],
        }

    def _imports(self) -> Table:
        files, withdrawn = records.files(self.context), records.withdrawals(self.context)
        signed = self.context.last_sign_off()
        numbers, pager = self.part([file.number for file in reversed(files)], "before", _IMPORTS)
        columns = [
            Column(_("File"), "wide"),
            Column(_("Imported"), "minor"),
            Column(_("New lines"), "figure"),
        ]
        table = Table([*columns, Column("")], title=_("Imports"), empty=_("No import yet."), pager=pager)
        for file in (files[number - 1] for number in numbers):
            table.add(
                cells.text(title_of(file)).to(self.page_of(file)).noting(_days_of(file)),
                cells.time(file.recorded_at).noting(file.actor),
                cells.count(file.added),
                cells.badge(_("Withdrawn")) if file.id in withdrawn else self._way_back(file, signed),
            )
        return table

    def _way_back(self, file: ImportedFile, signed: SignOff | None) -> Cell:
        if signed and file.last_day and file.last_day <= signed.day:
            return cells.badge(_("Signed off"), "good")
        withdraw = cells.text(_("Withdraw")).to(self.page_of(file, "withdraw_import"))
        return withdraw if self.may(RECONCILE) else cells.BLANK

    def _statements(self) -> Table:
        rows = self.context.rows(ImportedStatement).defer(*balances.BULKY)
        page, pager = paging.page_of(self.request, rows, "-id")
        columns = [Column(_("Statement"), "wide")]
        columns += [Column(title, "figure minor") for title in (_("Lines"), _("New"), _("Opening"))]
        table = Table(
            [*columns, Column(_("Closing"), "figure")],
            title=_("Statements"),
            empty=_("No statement yet."),
            pager=pager,
        )
        for row in page:
            days = cells.text(figures.written_period(row.first_day, row.last_day)).noting(row.name)
            table.add(
                cells.beside(days, cells.badge(_("Provisional"), "warn") if row.provisional else cells.BLANK),
                cells.count(row.line_count),
                cells.count(row.added),
                self.money(row.opening),
                self.money(row.closing),
            )
        return table


class ImportPage(ImportScreen):
    template = "detail.html"

    def content(self) -> dict[str, Any]:
        withdrawal = records.withdrawals(self.context).get(self.file.id)
        ids = records.lines_of(self.context, self.file)
        struck = set(
            self.context.history(StatementLine).exclude(withdrawal=None).values_list("id", flat=True)
        )
        posted = withdrawing.posted_from(self.context, [id for id in ids if id in struck])
        withdraw = self.offer(
            RECONCILE, _("Withdraw this import"), self.page_of(self.file, "withdraw_import")
        )
        return {
            "title": title_of(self.file),
            "badges": [cells.badge(_("Withdrawn"))] if withdrawal else [],
            "notices": [_withdrawn_in_words(withdrawal)] if withdrawal else [],
            "actions": [
                Link(_("All imports"), self.url("statements")),
                *(
                    self.offer(RECONCILE, _("Import a statement"), self.url("import"))
                    if withdrawal
                    else withdraw
                ),
            ],
            "facts": self.facts(),
            "tables": [*self.posted(posted, offer=True), self._lines(ids, withdrawal)],
        }

    def _lines(self, ids: list[int], withdrawal: Withdrawal | None) -> Table:
        page, pager = self.part(ids, "after", paging.PAGE)
        table = Table([*LINE_COLUMNS, Column("")], title=_("Lines"), empty=_("It has no lines."), pager=pager)
        signed, entries = self.context.last_sign_off(), self._entries(page)
        for line in (
            self.context.history(StatementLine)
            .filter(id__in=page)
            .select_related("withdrawal")
            .order_by("id")
        ):
            day, words, amount = self.bank_line(line)
            open = self.may(RECONCILE) and not (signed and line.date <= signed.day)
            if line.withdrawal is None:
                why, action = "", cells.text(_("A duplicate?")).to(self.url("withdraw_line", line=line.id))
                if withdrawal:
                    why, open = gettext("It stays, since another import has it too."), False
            else:
                why = "" if line.withdrawal == withdrawal else _withdrawn_in_words(line.withdrawal)
                action = cells.text(_("Restore")).to(self.url("restore_line", line=line.id))
                open = open and line.withdrawal.cause == Cause.DUPLICATE
            state = cells.badge(_("Withdrawn")) if line.withdrawal else cells.BLANK
            if signed and line.date <= signed.day and not line.withdrawal:
                state = cells.badge(_("Signed off"), "good")
            last = cells.beside(state, action if open else cells.BLANK)
            table.add(
                day,
                cells.stack([words, entries.get(line.id, cells.BLANK), cells.text(why, "memo")]),
                amount,
                last,
            )
        return table

    def _entries(self, ids: list[int]) -> dict[int, Cell]:
        """For each line that is matched, the first of the entries that it is matched with."""
        live = self.rows(MatchedLine).filter(live=True)
        matches = dict(live.filter(statement_line__in=ids).values_list("statement_line", "match"))
        sides = live.filter(match__in=set(matches.values()), journal_line__isnull=False).order_by()
        firsts = dict(sides.values_list("match").annotate(Min("journal_line")))
        lines = self.rows(JournalLine).select_related("transfer__reverses").in_bulk(firsts.values())
        badge = cells.badge(_("Matched"), "good").to(self.url("matches"))
        return {
            id: cells.beside(
                badge, self.links.transfer(lines[firsts[match]].transfer if match in firsts else None)
            )
            for id, match in matches.items()
        }
