"""What the screens of one bank account share."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import BadRequest
from django.http import Http404, HttpResponse
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ...admin.widgets import cells, figures
from ...admin.widgets.cells import Cell, Column
from ...admin.widgets.form_screens import FormScreen
from ...admin.widgets.screens import Link, Screen
from ...core import limits
from ...models import JournalLine
from ...store import store_for
from ...store.lookup import spells_id
from ..facade import Reconciliation
from ..models import BankAccount, StatementLine
from ..operations.balances import Gap
from ..operations.context import Context
from ..operations.positions import Lines, lines_of
from ..permissions import RECONCILE

TAB = "reconciliation"
LINE_COLUMNS = [Column(_("Date")), Column(_("Description"), "wide"), Column(_("Amount"), "figure")]

_VIEWS = {
    "change": _("To match"),
    "matches": _("Matched"),
    "statements": _("Statements"),
    "rules": _("Rules"),
    "report": _("Report"),
}


def url_of(screen: Screen, route: str, bank: BankAccount | None = None, **query: object) -> str:
    return screen.links.url(f"reconciliation_bankaccount_{route}", bank and bank.id, **query)


def ids_in(given: Iterable[str]) -> list[int]:
    texts = [text for each in given for text in each.split(",") if text]
    if len(texts) > limits.LINES or not all(spells_id(text) and int(text) < 2**63 for text in texts):
        raise BadRequest("lines are named by their ids")
    return [int(text) for text in texts]


def joined(ids: Iterable[int]) -> str:
    return ",".join(map(str, ids))


def signed_off_in_words(day: Any) -> str:
    return (
        gettext("Signed off through %s.") % figures.written_day(day)
        if day
        else gettext("Not signed off yet.")
    )


class BankScreen(Screen):
    tab = TAB
    view = ""
    """Its route, if it is one of those in the switch."""

    @cached_property
    def row(self) -> BankAccount:
        return self.found(self.rows(BankAccount).select_related("account", "asset"))

    @cached_property
    def bank(self) -> Reconciliation:
        return Reconciliation(self.row.account, self.row.asset, ledger=self.ledger)

    @cached_property
    def context(self) -> Context:
        return Context(store_for(self.using), self.row)

    @cached_property
    def lines(self) -> Lines:
        return lines_of(self.context)

    @cached_property
    def line(self) -> StatementLine:
        """The statement line that the address names."""
        for line in self.lines.statement().filter(id__in=ids_in([self.request.GET.get("line", "")])):
            self.about.append(line)
            return line
        raise Http404

    def url(self, route: str, **query: object) -> str:
        return url_of(self, route, self.row, **query)

    def render(self, *, status: int = 200, **content: Any) -> HttpResponse:
        name = f"{self.row.account.code} · {self.row.asset.code}"
        if not self.view:
            return super().render(status=status, **{"lead": name} | content)
        signed = self.context.last_sign_off()
        frame = {
            "title": name,
            "lead": signed_off_in_words(signed and signed.day),
            "views": [
                Link(label, self.url(route), "current" if route == self.view else "")
                for route, label in _VIEWS.items()
            ],
            "actions": self.offer(RECONCILE, _("Import a statement"), self.url("import")),
            "may_reconcile": self.may(RECONCILE),
        }
        return super().render(status=status, **frame | content)

    def money(self, amount: int | None) -> Cell:
        return cells.NIL if amount is None else cells.money(amount, self.row.asset)

    def bank_line(self, line: StatementLine) -> list[Cell]:
        """Its date, its words and its amount."""
        fee = (
            gettext("after a fee of %s") % figures.figure(line.fee, self.row.asset.decimals)
            if line.fee
            else ""
        )
        note = " · ".join(dict.fromkeys(filter(None, [line.reference, line.batch, fee])))
        words = cells.text(line.description or gettext("No description")).noting(note)
        return [cells.day(line.date), words, self.money(line.amount)]

    def book_line(self, line: JournalLine) -> list[Cell]:
        words = self.links.transfer(line.transfer).noting(line.transfer.reference)
        return [cells.day(line.effective_at), words, self.money(-line.amount)]

    def gap_in_words(self, gap: Gap) -> str:
        days = {"after": figures.written_day(gap.after), "before": figures.written_day(gap.before)}
        if gap.amount is None:
            return gettext("No statement covers the days between %(after)s and %(before)s.") % days
        words = (
            gettext("The balance jumps by %(amount)s on %(after)s: a line is missing, or is stored twice.")
            if gap.after == gap.before
            else gettext(
                "The balance jumps by %(amount)s between %(after)s and %(before)s: "
                "a statement is missing, or one is another account's."
            )
        )
        return words % (days | {"amount": figures.coded(gap.amount, self.row.asset)})


class BankForm(BankScreen, FormScreen):
    permission = RECONCILE

    def back(self) -> str:
        return self.url("change")
