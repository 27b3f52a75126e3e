"""Matching the charges of a processor's payout, and posting all their fees at once."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.core.exceptions import BadRequest
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...admin.widgets import cells, fields, figures
from ...admin.widgets.cells import Column, Table
from ...core import limits
from ...core.errors import InvalidValue
from ...models import JournalLine
from .. import commands
from ..models import Match
from ..operations import posting
from ..operations.payouts import Fees
from ..permissions import RECONCILE
from .base import LINE_COLUMNS, BankForm

_LISTED = 20


class MatchForm(fields.LedgerForm):
    shown = forms.CharField(widget=forms.HiddenInput)
    """What the page said, so that nothing else is posted."""


class FeesForm(MatchForm):
    account = fields.AccountField(label=_("Account"), help_text=_("Where the fees go, such as an expense."))
    description = forms.CharField(label=_("Description"), max_length=limits.DESCRIPTION, required=False)
    day = fields.DayField(label=_("Date"))

    places = {"effective_at": "day", "payer": "account", "payee": "account"}


def payout_in_words(batch: str) -> str:
    return gettext("Payout %s") % batch if batch else gettext("Charges with no payout")


class PostFees(BankForm):
    title = _("Fees of a payout")

    def permitted(self) -> bool:
        return self.may(RECONCILE, permissions.POST)

    @cached_property
    def fees(self) -> Fees:
        try:
            return self.bank.fees_of(self.request.GET.get("batch", ""))
        except InvalidValue:
            raise BadRequest("no payout has such an id") from None

    @property
    def summary(self) -> str:
        return f"{len(self.fees.statement_lines)} {self.fees.due}"

    def form(self, *submitted: Any) -> Any:
        form_class = FeesForm if self.fees.due else MatchForm
        return form_class(*submitted, ledger=self.ledger, initial=self.initial())

    def initial(self) -> dict[str, Any]:
        return {
            "shown": self.summary,
            "account": self._last_account(),
            "description": posting.fees_described(self.fees.batch),
            "day": max((line.date for line in self.fees.statement_lines), default=None),
        }

    def _last_account(self) -> str | None:
        posted = self.context.rows(Match).filter(rule="fees", undone_at=None).exclude(posted=None)
        lines = self.rows(JournalLine).filter(transfer__in=posted.order_by("-id").values("posted")[:1])
        return lines.exclude(account=self.row.account).values_list("account__code", flat=True).first()

    def content(self) -> dict[str, Any]:
        return {
            "tables": list(self._tables()),
            "submit": _("Post and match") if self.fees.due else _("Match"),
            "warning": self._warning(),
        }

    def _warning(self) -> str:
        if not (count := len(self.fees.left_out)):
            return "" if self.fees.statement_lines else gettext("No charge of this payout is left to match.")
        words = ngettext(
            "%s charge is left out, because its sale was not found in the books.",
            "%s charges are left out, because their sales were not found in the books.",
            count,
        )
        return words % count

    def _tables(self) -> Iterator[Table]:
        fees, count = self.fees, len(self.fees.statement_lines)
        table = Table([Column("", "wide"), Column(_("Amount"), "figure")], title=payout_in_words(fees.batch))
        net = sum(line.amount for line in fees.statement_lines)
        stated = ngettext(
            "%s line at the processor, after fees", "%s lines at the processor, after fees", count
        )
        table.add(cells.text(_("Sales in the books")), self.money(net + fees.due + fees.booked))
        if fees.booked:
            table.add(cells.text(_("Fees that the books have already")), self.money(-fees.booked))
        table.add(cells.text(_("Fees to post")), self.money(-fees.due), style="subtotal")
        table.add(cells.text(stated % count), self.money(net), style="total")
        if count:
            yield table
        if fees.left_out:
            table = Table(LINE_COLUMNS, title=_("Left out"))
            for line in fees.left_out[:_LISTED]:
                table.add(*self.bank_line(line))
            if (more := len(fees.left_out) - _LISTED) > 0:
                table.mark = cells.text(gettext("and %s more") % more, "note")
            yield table

    def act(self, form: MatchForm) -> HttpResponseBase:
        typed, fees = dict(form.cleaned_data), self.fees
        if typed.pop("shown") != self.summary:
            changed = gettext("The payout has changed since you opened it, so nothing was done. Look again.")
            return self.show(self.form(), warning=changed)
        self.perform(commands.post_fees, self.bank.account, self.bank.asset, batch=fees.batch, **typed)
        count = len(fees.statement_lines)
        said = [ngettext("%s line is matched.", "%s lines are matched.", count) % count]
        if fees.due:
            facts = {"amount": figures.coded(fees.due, self.row.asset), "account": typed["account"].code}
            said.append(gettext("Fees of %(amount)s are posted to %(account)s.") % facts)
        return self.done(" ".join(said))
