"""The cash flow: opening cash, money in and out by the other account, and closing cash."""

from datetime import timedelta

from django.db.models import QuerySet
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import reports
from ...models import Account
from ..widgets import fields, trees
from ..widgets.labels import Words
from .financial import SpanFilters, SpanReport
from .report_layout import Sheet, Span

MOST_NAMED = 6


class CashFilters(SpanFilters):
    account = fields.AccountOrBranchField(label=_("Cash account or branch"), required=False)

    field_order = ["account"]


class CashSheet(Sheet):
    """Its figures lead to the lines that stand against the cash, not to all of an account's."""

    def lines_of(self, twig: trees.Twig, type: str, span: Span) -> str:
        return self.journal(span, account=twig.account.code if twig.account else twig.under)

    def journal(self, span: Span, **filters: object) -> str:
        cash = self._screen.chosen["account"]
        return super().journal(span, **filters, **({"against": cash} if cash else {"against_cash": "on"}))


class CashFlow(SpanReport):
    title = _("Cash flow")
    name = "cash-flow"
    filters = CashFilters

    @cached_property
    def cash(self) -> QuerySet[Account]:
        chosen = self.chosen["account"]
        return (
            fields.accounts_in(self.ledger, chosen)
            if chosen
            else reports.cash_accounts(using=self.ledger.using)
        )

    @cached_property
    def codes(self) -> list[str]:
        return list(self.cash.order_by("folded").values_list("code", flat=True)[: MOST_NAMED + 1])

    def lead(self) -> str:
        named = ", ".join([*self.codes[:MOST_NAMED], *(["…"] if self.codes[MOST_NAMED:] else [])])
        return " · ".join(filter(None, [super().lead(), named]))

    def notices(self) -> list[Words]:
        return (
            []
            if self.codes
            else [_("No account looks like cash. Choose the account or the branch that holds it.")]
        )

    def sheets(self) -> list[Sheet]:
        start, end, by = (self.chosen[name] for name in ("start", "end", "by"))
        found = reports.cash_flow(start, end, self.cash, by or None, using=self.ledger.using)
        return [self._sheet(flow) for flow in self.in_chosen_assets(found)]

    def _sheet(self, flow: reports.CashFlow) -> Sheet:
        sheet = CashSheet(self, flow.asset, self.spans(flow.periods))
        # The last column may cover all the others, and balances are not added up.
        opening, closing = [*flow.opening, flow.opening[0]], [*flow.closing, flow.closing[-1]]
        before = [self._cash_lines(flow, span, opening=True) for span in sheet.spans]
        urls = [self._cash_lines(flow, span) for span in sheet.spans]
        sheet.row(gettext("Opening cash"), opening[: len(urls)], before, "opening")
        sheet.accounts(flow.money_in, gettext("Money in"))
        sheet.total(gettext("Total money in"), flow.money_in.totals, style="subtotal")
        sheet.accounts(flow.money_out, gettext("Money out"))
        sheet.total(gettext("Total money out"), flow.money_out.totals, style="subtotal")
        sheet.total(gettext("Net change"), flow.net, style="subtotal")
        sheet.row(gettext("Closing cash"), closing[: len(urls)], urls, "total")
        return sheet

    def _cash_lines(self, flow: reports.CashFlow, span: Span, *, opening: bool = False) -> str:
        """The cash's statement, or where several accounts were guessed, all their lines up to that moment."""
        if cash := self.chosen["account"] or (self.codes[0] if len(self.codes) == 1 else None):
            return self.links.statement(cash, flow.asset, span.start, span.end)
        end = span.start - timedelta(days=1) if opening and span.start else span.end
        return self.links.journal(type="cash", asset=flow.asset.code, end=end)
