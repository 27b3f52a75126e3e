"""The journal: transfers, newest first, each with its lines."""

from collections import defaultdict
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...files import journal_response
from ...models import JournalLine, Transfer
from ...models.transfers import row_id
from ..widgets import cells, figures, paging
from ..widgets.cells import BLANK, Cell, Column, Table
from ..widgets.screens import FORMATS
from .relations import Relations
from .searches import JournalFilters, Place, Search
from .totals import Searching

LINES_SHOWN = 6
COLUMNS = (
    Column(_("Date")),
    Column(_("Description"), "wide"),
    Column(_("Account"), "wide"),
    Column(_("Debit"), "figure"),
    Column(_("Credit"), "figure"),
    Column(_("Asset"), "unit"),
)


class Journal(Searching):
    template = "journal.html"
    title = _("Journal")
    formats = FORMATS | {"hledger": "hledger"}

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        filters = JournalFilters(request.GET, ledger=self.ledger)
        actions = self.offer(permissions.POST, _("Import"), self.links.url("transfer_import"))
        if not filters.is_valid():
            return self.render(status=400, filters=filters, actions=actions)
        search = Search(filters)
        if format := self.wanted_format():
            return journal_response(search.transfers(), format)
        after = Place.parse(request.GET["after"]) if request.GET.get("after") else None
        summary = self.summary(self.added_up(search) if search.is_quick_to_add_up() else None)
        return self.render(filters=filters, actions=actions, table=self._table(search, after), **summary)

    def _table(self, search: Search, after: Place | None) -> Table:
        found = search.page(after, paging.PAGE)
        stopped = found.cut_short and found.following
        note = gettext("Searched back to %s.") % figures.written_time(stopped.at) if stopped else ""
        table = Table(COLUMNS, pager=paging.pager(self.request, found.following, note=note))
        table.empty = (
            _("No match in this stretch of the journal.") if stopped or after else _("No transfer matches.")
        )
        rows = self.rows(Transfer)
        transfers = list(
            rows.filter(seq__in=found.seqs).select_related("reverses").order_by("-effective_at", "-seq")
        )
        lines, relations = self._lines_shown(search, transfers), Relations(self, transfers)
        for transfer in transfers:
            self._add(table, transfer, lines[transfer.seq], relations.badges(transfer))
        return table

    def _lines_shown(self, search: Search, transfers: list[Transfer]) -> dict[int, list[JournalLine]]:
        """Each transfer's first lines, the last of which gives way to a later one that the search found."""
        matching, ids = search.matching_lines([t.seq for t in transfers if t.line_count > LINES_SHOWN]), []
        for transfer in transfers:
            first = [row_id(transfer.seq, n) for n in range(min(transfer.line_count, LINES_SHOWN))]
            if transfer.seq in matching:
                first[-1] = max(first[-1], matching[transfer.seq])
            ids += first
        lines = defaultdict(list)
        for line in self.rows(JournalLine).filter(id__in=ids).select_related("account", "asset"):
            lines[line.transfer_seq].append(line)
        return lines

    def _add(self, table: Table, transfer: Transfer, lines: list[JournalLine], badges: list[Cell]) -> None:
        name = self.links.transfer(transfer)
        heading = [
            cells.day(transfer.effective_at),
            cells.beside(name.noting(transfer.reference), *badges),
        ]
        rows = [
            [
                self.links.account(line.account),
                *cells.sides(line.amount, line.asset),
                cells.text(line.asset.code),
            ]
            for line in lines
        ]
        if (hidden := transfer.line_count - len(lines)) > 0:
            rows.append([cells.text(gettext("and %s more") % figures.figure(hidden), "note").to(name.url)])
        # One row to a transfer, so that a long description does not push its lines apart.
        columns = zip(*([*row, BLANK, BLANK, BLANK][:4] for row in rows), strict=True)
        table.add(*heading, *(cells.stack(cell or cells.SPACE for cell in column) for column in columns))
