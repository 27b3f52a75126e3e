"""What approvals add to other pages: the tab's count, the overview, the period checklist and a transfer's facts."""

from collections.abc import Iterator, Sequence
from datetime import date

from django.db.models import Q
from django.utils.html import format_html
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ...admin.extensions import Tab
from ...admin.tasks import Task, counted, how_many
from ...admin.widgets import cells
from ...admin.widgets.cells import Cell
from ...admin.widgets.screens import Screen
from ...core.envelope import Kind
from ...models import PendingSaga, Transfer
from ...store import alias_for, store_for
from .. import concerns, conf, products
from ..models import Product, Request, Status, having, light
from . import pages

_MOST_NAMED = 5


def _pending(using: str | None) -> int:
    return how_many(Request.objects.using(alias_for(using)).filter(having(Status.PENDING)))


def counted_tab(tab: Tab, using: str | None) -> Tab | None:
    if count := _pending(using):
        number = cells.badge(counted("%(count)s", count), "warn")
        return tab._replace(label=format_html("{} {}", tab.label, number))
    return tab if conf.are_set() else None


def _task(screen: Screen, count: int, advice: str) -> Task:
    words = ngettext("%(count)s request waits for approval", "%(count)s requests wait for approval", count)
    return Task(counted(words, count), advice, screen.links.url("approvals_request_changelist"))


def waiting(screen: Screen) -> Iterator[Task]:
    if count := _pending(screen.using):
        yield _task(screen, count, _("Nothing is done until someone other than its maker approves."))


def before_closing(screen: Screen, through: date) -> Iterator[Task]:
    if count := _pending(screen.using):
        yield _task(
            screen, count, _("One that is dated in this period cannot be carried out once it is closed.")
        )
    elif conf.are_set():
        yield Task(
            _("No request waits for approval"), "", screen.links.url("approvals_request_changelist"), "good"
        )


def about(screen: Screen) -> Iterator[str]:
    """On a page or a form, the requests that wait and concern the same."""
    rows = [row for row in screen.about if not isinstance(row, Request)]
    waiting = concerns.waiting_on(*rows, using=screen.using) if rows else []
    for request in waiting[:_MOST_NAMED]:
        yield format_html(_("This request waits for approval: {}."), pages.linked(screen, request))
    if (more := len(waiting) - _MOST_NAMED) > 0:
        yield ngettext("So does %s more.", "So do %s more.", more) % more


def badges(screen: Screen, transfers: Sequence[Transfer]) -> dict[int, Cell]:
    awaited = concerns.awaited(store_for(screen.using), transfers)
    return {transfer.seq: cells.badge(_("Request waits"), "warn") for transfer in awaited}


def titles(screen: Screen, ids: list[str]) -> dict[int, str]:
    return {row.id: pages.title_of(row) for row in light(store_for(screen.using)).filter(id__in=ids)}


def maker_and_checkers(screen: Screen, transfer: Transfer) -> Iterator[tuple[str, Cell]]:
    made = screen.rows(Product).filter(_origins(screen, transfer)).values("request")
    for request in light(store_for(screen.using)).filter(id__in=made):
        url = screen.links.url("approvals_request_change", request.id)
        yield _("Requested by"), cells.text(request.actor).to(url)
        yield (
            _("Approved by"),
            cells.text(", ".join(approval.actor for approval in request.approvals)).to(url),
        )


def _origins(screen: Screen, transfer: Transfer) -> Q:
    """The transfer itself, the hold that it opens, or the reservation that it finalizes."""
    origins = Q(kind=products.TRANSFER, ref=transfer.id)
    if transfer.hold_id and transfer.kind == Kind.ESCROW:
        origins |= Q(kind=products.HOLD, ref=str(transfer.hold_id))
    # A reservation's id is its transfer's nonce, which spares a search by a column that has no index.
    if len(nonce := bytes(transfer.nonce)) == 8:
        id = int.from_bytes(nonce, "big", signed=True)
        if screen.rows(PendingSaga).filter(id=id, transfer=transfer).exists():
            origins |= Q(kind=products.RESERVATION, ref=str(id))
    return origins
