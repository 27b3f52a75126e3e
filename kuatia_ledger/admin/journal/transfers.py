"""A transfer's page: its lines, what has become of it, and the postings behind it."""

from typing import Any

from django.db.models import Q
from django.utils.translation import gettext as _

from ... import permissions
from ...core.accounts import AccountType
from ...core.closings import CLOSABLE
from ...core.envelope import Kind, Line, Status, net
from ...core.refunds import REFUNDABLE
from ...ledger import saga_transfers
from ...models import AmountSum, Asset, JournalLine, Posting, Transfer
from ...store import closings, store_for
from .. import extensions
from ..widgets import cells, labels, paging
from ..widgets.cells import Cell, Column, Table
from ..widgets.links import title_of
from ..widgets.screens import DetailScreen, Link, Screen
from . import corrections, implied_rates
from .entry_forms import MOST_LINES, fits_the_form
from .refunds import still_refundable
from .relations import Relations, reversed_badge
from .reversals import why_not_reversible

ROWS = 200


def lines_of(screen: Screen, transfer: Transfer) -> Table:
    lines = screen.rows(JournalLine).filter(transfer=transfer)
    page, pager = paging.page_of(screen.request, lines.select_related("account", "asset"), "id", size=ROWS)
    columns = [Column(_("Account"), "wide"), Column(_("Debit"), "figure")]
    columns += [Column(_("Credit"), "figure"), Column(_("Asset"), "unit")]
    table = Table(columns, title=_("Lines"), pager=pager)
    table.empty = _("Bookkeeping moves no money between accounts, so it has no lines.")
    for line in page:
        account = cells.stack([screen.links.named_account(line.account), cells.text(line.memo, "memo")])
        table.add(account, *cells.sides(line.amount, line.asset), cells.text(line.asset.code))
    debits, credits = (AmountSum("amount", filter=side) for side in (Q(amount__lt=0), Q(amount__gt=0)))
    sums = list(lines.order_by("asset").values_list("asset").annotate(debits=debits, credits=credits))
    assets = screen.rows(Asset).in_bulk([row[0] for row in sums])
    for id, debit, credit in sums:
        both = (cells.money(abs(side or 0), assets[id]) for side in (debit, credit))
        table.add(cells.text(_("Total")), *both, cells.text(assets[id].code), style="subtotal")
    return table


class TransferPage(DetailScreen):
    template = "transfer.html"
    tab = "journal"

    def content(self) -> dict[str, Any]:
        transfer = self.found(self.rows(Transfer).select_related("book", "reverses", "hold"))
        relations = Relations(self, [transfer])
        marked = closings.marks(store_for(self.using)).filter(transfer=transfer).exists()
        lapsed = _(
            "This is marked as a closing entry, but an account’s type has changed, so the reports count it."
        )
        return {
            "title": title_of(transfer),
            "notices": [lapsed] if marked and transfer.seq not in relations.closing else [],
            "lead": cells.day(transfer.effective_at),
            "badges": relations.badges(transfer),
            "actions": self._marking(transfer, marked) + self._actions(transfer),
            "relations": list(relations.sentences(transfer)),
            "tables": [lines_of(self, transfer), *self._refunds(transfer)],
            "postings": [self._consumed(transfer), self._created(transfer)],
            "tracing": bool({"trace", "consumed_after", "created_after"} & self.request.GET.keys())
            or not transfer.line_count,
            "facts": self._facts(transfer),
        }

    def _marking(self, transfer: Transfer, marked: bool) -> list[Link]:
        url = self.links.url
        if marked:
            return self.offer(
                permissions.POST, _("Remove the closing mark"), url("transfer_unmark_closing", transfer.id)
            )
        lines = self.rows(JournalLine).filter(transfer=transfer)
        types = set(lines.values_list("account__type", flat=True))
        # An entry with no equity line qualifies too, but it closes nothing, so it is not offered.
        if transfer.kind == Kind.PAYMENT and AccountType.EQUITY in types and types <= set(CLOSABLE):
            return self.offer(
                permissions.POST, _("Mark as a closing entry"), url("transfer_mark_closing", transfer.id)
            )
        return []

    def _actions(self, transfer: Transfer) -> list[Link]:
        final = why_not_reversible(self, transfer)
        untypable = (
            ""
            if fits_the_form(transfer)
            else _("Only a payment or an entry of up to %d lines fits the form.") % MOST_LINES
        )
        offered = (
            (permissions.POST, _("Copy"), "transfer_copy", untypable),
            (corrections.NEEDED, _("Correct"), "transfer_correct", untypable or final),
            (permissions.REVERSE, _("Refund"), "transfer_refund", self._why_not_refundable(transfer)),
            (permissions.REVERSE, _("Reverse"), "transfer_reverse", final),
        )
        return [
            link
            for needed, label, route, why in offered
            for link in self.offer(needed, label, self.links.url(route, transfer.id), unless=why)
        ]

    def _why_not_refundable(self, transfer: Transfer) -> str:
        if transfer.kind not in REFUNDABLE:
            return _("Only a payment, an entry or a capture can be refunded.")
        if transfer.reversal:
            return _("This was already reversed.")
        if still_refundable(self, transfer):
            return ""
        saga = saga_transfers.saga_of(store_for(self.using), transfer)
        if saga and saga.status in saga_transfers.UNFINISHED:
            return _("This is a step of a saga that has not ended.")
        return _("Nothing is left to refund.")

    def _facts(self, transfer: Transfer) -> list[tuple[labels.Words, Cell]]:
        return cells.facts(
            (_("Date"), cells.time(transfer.effective_at)),
            (_("Recorded"), cells.time(transfer.recorded_at)),
            (_("By"), cells.text(transfer.actor)),
            *implied_rates.facts(self, transfer),
            *(fact for app in extensions.installed() for fact in app.transfer_facts(self, transfer)),
            (
                _("Reference"),
                cells.text(transfer.reference).to(self.links.journal(reference=transfer.reference)),
            ),
            (_("Reason"), cells.text(transfer.reason)),
            (_("Book"), self.links.book(transfer.book)),
            (_("Hold"), self.links.hold(transfer.hold)),
            (_("Saga"), self.links.saga(saga_transfers.saga_of(store_for(self.using), transfer))),
            (_("User data"), cells.user_data(transfer.user_data)),
            (_("Metadata"), cells.data(transfer.metadata)),
            (_("Key"), cells.text(transfer.key, "id")),
            (_("Id"), cells.text(transfer.id, "id")),
        )

    def _refunds(self, transfer: Transfer) -> list[Table]:
        rows = self.rows(Transfer).filter(refund_of=transfer).prefetch_related("reversals")
        page, pager = paging.page_of(self.request, rows, "seq", "refunds_after", ROWS)
        if not page:
            return []
        columns = [Column(_("Refund"), "wide"), Column(_("Date")), Column(_("Amount"), "figure")]
        table = Table([*columns, Column(_("Asset"), "unit")], title=_("Refunds"), pager=pager)
        codes = {share.asset for refund in page for share in refund.shares}
        assets = self.rows(Asset).in_bulk(codes, field_name="code")
        for refund in page:
            undone = [reversed_badge()] if refund.reversal else []
            sums = net(Line("", asset, amount) for _account, asset, amount in refund.shares)
            amounts = [
                (cells.money(amount, assets[code]), cells.text(code)) for (_all, code), amount in sums.items()
            ]
            table.add(
                cells.beside(
                    self.links.transfer(refund).noting(refund.reason if refund.description else ""), *undone
                ),
                cells.day(refund.effective_at),
                *amounts[0],
            )
            for other in amounts[1:]:
                table.add(cells.text(""), cells.text(""), *other)
        return [table]

    def _consumed(self, transfer: Transfer) -> Table:
        table, page = self._postings(_("Consumed"), _("Came from"), "consumed_after", consumed_by=transfer)
        for posting in page:
            table.add(*self._posting(posting), self._onward(posting.transfer))
        return table

    def _created(self, transfer: Transfer) -> Table:
        table, page = self._postings(_("Created"), _("Went to"), "created_after", transfer=transfer)
        for posting in page:
            live = (
                cells.badge(_("Reserved"), "warn")
                if posting.status == Status.RESERVED
                else cells.badge(_("Unspent"), "good")
            )
            if posting.hold_id:
                live = live.to(self.links.url("hold_change", posting.hold_id))
            table.add(
                *self._posting(posting), self._onward(posting.consumed_by) if posting.consumed_by else live
            )
        return table

    def _postings(
        self, title: str, onward: str, parameter: str, **which: Transfer
    ) -> tuple[Table, list[Posting]]:
        related = ("account", "asset", "transfer__reverses", "consumed_by__reverses")
        rows = self.rows(Posting).filter(**which).select_related(*related)
        page, pager = paging.page_of(self.request, rows, "id", parameter, ROWS)
        columns = [Column(_("Account"), "wide"), Column(_("Amount"), "figure"), Column(_("Asset"), "unit")]
        return Table([*columns, Column(onward, "wide")], title=title, empty=_("None."), pager=pager), page

    def _posting(self, posting: Posting) -> list[Cell]:
        return [
            self.links.account(posting.account),
            cells.balance(posting.amount, posting.asset),
            cells.text(posting.asset.code),
        ]

    def _onward(self, transfer: Transfer) -> Cell:
        traced = self.links.url("transfer_change", transfer.id, trace=1)
        return self.links.transfer(transfer).to(traced).noting(cells.day(transfer.effective_at).shown)
