"""What has become of transfers: as badges on a list, and as sentences with links on a transfer's page."""

import re
from collections.abc import Iterator, Sequence

from django.utils.html import format_html
from django.utils.translation import gettext as _

from ...core.envelope import Kind
from ...core.keys import SAGA_SCOPE
from ...models import Transfer
from ...store import closings, corrections, store_for
from .. import extensions
from ..widgets import cells, labels
from ..widgets.cells import Cell
from ..widgets.screens import Screen


def reversed_badge() -> Cell:
    return cells.badge(_("Reversed"), "warn")


class Relations:
    """It takes the same few queries for a page of transfers as for one."""

    def __init__(self, screen: Screen, transfers: Sequence[Transfer]) -> None:
        self._screen, store = screen, store_for(screen.using)
        rows, ids = screen.rows(Transfer), [transfer.id for transfer in transfers]
        self._reversals = dict(rows.filter(reverses__in=ids).values_list("reverses", "id"))
        standing = rows.filter(refund_of__in=ids, reversals=None)
        self._refunded = set(standing.values_list("refund_of", flat=True).distinct())
        self._replacements = corrections.replacements(store, [*ids, *self._reversals.values()])
        self._replaced = {replacement: reversal for reversal, replacement in self._replacements.items()}
        self._added = [app.transfer_badges(screen, transfers) for app in extensions.installed()]
        self.closing = closings.left_out(store)

    def badges(self, transfer: Transfer) -> list[Cell]:
        reversal = self._reversals.get(transfer.id)
        corrected = reversal in self._replacements
        possible = (
            (transfer.kind != Kind.PAYMENT, cells.badge(labels.KINDS[transfer.kind])),
            (transfer.id in self._replaced, cells.badge(_("Correction"))),
            (transfer.scope == SAGA_SCOPE, cells.badge(_("Saga"))),
            (transfer.seq in self.closing, cells.closing_badge()),
            (transfer.id in self._refunded, cells.badge(_("Refunded"), "warn")),
            (corrected, cells.badge(_("Corrected"), "warn")),
            (reversal and not corrected, reversed_badge()),
        )
        own = [badge for applies, badge in possible if applies]
        return own + [added[transfer.seq] for added in self._added if transfer.seq in added]

    def sentences(self, transfer: Transfer) -> Iterator[tuple[str, str]]:
        """How the transfer is tied to others, as pairs of a tone and a sentence."""
        link = self._screen.links.transfer
        reversal, undoing = (
            self._find(self._reversals.get(transfer.id)),
            self._find(self._replaced.get(transfer.id)),
        )
        if reversal:
            if replacement := self._find(self._replacements.get(reversal.id)):
                yield "warn", format_html(_("Corrected by: {}"), link(replacement))
            yield "warn", format_html(_("Reversed by: {}"), link(reversal).noting(who_and_why(reversal)))
        if undoing:
            yield (
                "info",
                format_html(_("This corrects: {}"), link(undoing.reverses).noting(who_and_why(undoing))),
            )
            yield "info", format_html(_("That was reversed by: {}"), link(undoing))
        if transfer.reverses:
            yield "info", format_html(_("This reverses: {}"), link(transfer.reverses))
        if replacement := self._find(self._replacements.get(transfer.id)):
            yield "info", format_html(_("It is part of a correction, which posted: {}"), link(replacement))
        if transfer.refund_of:
            yield "info", format_html(_("This refunds: {}"), link(transfer.refund_of))

    def _find(self, id: str | None) -> Transfer | None:
        return self._screen.rows(Transfer).select_related("reverses").get(id=id) if id else None


def who_and_why(undoing: Transfer) -> str:
    """Who made a reversal or a refund, and why. The reason that a saga gives its reversals is put plainly."""
    by_saga = re.fullmatch(r"Saga [0-9]+ was compensated", undoing.reason)
    return " · ".join(filter(None, [undoing.actor, _("The saga was undone") if by_saga else undoing.reason]))
