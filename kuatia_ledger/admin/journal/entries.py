"""Posting a transfer: fill in, preview, post. Only what was previewed is ever posted."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponseBase, JsonResponse
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...core.errors import LedgerError
from ...ledger import Ledger
from ...models import Asset, Transfer
from ..widgets import fields, figures
from ..widgets.form_screens import FormScreen
from ..widgets.labels import Words
from ..widgets.screens import Screen
from . import implied_rates
from .entry_forms import (
    MOST_LINES,
    EntryForm,
    ExchangeForm,
    PaymentForm,
    TransferForm,
    difference_in_words,
    filled_from,
    fits_the_form,
    turnover,
)

VIEWS = {
    "transfer_add": _("Journal entry"),
    "transfer_pay": _("Payment"),
    "transfer_exchange": _("Exchange"),
    "transfer_import": _("Import"),
}


class NewTransfer(FormScreen):
    tab = "journal"
    permission = permissions.POST
    submit = _("Post")
    again = _("Post and new")
    repeated = _("This was already posted.")
    views = VIEWS
    title = _("New transfer")
    route = "transfer_add"

    def back(self) -> str:
        return self.links.journal()

    def initial(self) -> dict[str, Any]:
        try:
            return {"date": fields.DayField().clean(self.request.GET.get("date"))}
        except ValidationError:
            return {}

    def act(self, form: TransferForm) -> HttpResponseBase:
        receipt = self.perform(Ledger.commit, form.intent())
        words = self.repeated if receipt.replayed else gettext("Posted.")
        if self.wants_another:
            return self.done(words, self.links.url(self.route, date=form.cleaned_data["date"]))
        return self.done(words, self.links.url("transfer_change", receipt.transfer_id))


class NewPayment(NewTransfer):
    template = "payment.html"
    route = "transfer_pay"
    form_class = PaymentForm
    explanation = _(
        "Between customers’ accounts, debit the payer and credit the payee. "
        "To pay a bill of your own, debit the expense and credit the bank."
    )


class NewExchange(NewTransfer):
    template = "payment.html"
    route = "transfer_exchange"
    form_class = ExchangeForm
    explanation = _("One asset is given for another. Type both amounts, and the preview shows their rate.")

    def initial(self) -> dict[str, Any]:
        codes = (asset.code for asset in fields.assets_of(self.ledger))
        return super().initial() | dict(zip(("sell_asset", "buy_asset"), codes, strict=False))

    def foretold(self, form: ExchangeForm) -> list[Words]:
        return [implied_rates.in_words(*form.cleaned_data["sides"].values())]


class NewEntry(NewTransfer):
    template = "entry.html"
    form_class = EntryForm


class Copy(NewEntry):
    title = _("Copy of an entry")
    views = {}

    @cached_property
    def transfer(self) -> Transfer:
        transfer = self.found(self.rows(Transfer).select_related("book"))
        if not fits_the_form(transfer):
            raise Http404
        return transfer

    def initial(self) -> dict[str, Any]:
        # A reference names one document, such as an invoice, and the copy is for another.
        return filled_from(self.transfer) | {"reference": ""}

    def back(self) -> str:
        return self.links.url("transfer_change", self.transfer.id)


class Difference(Screen):
    """The running totals under an entry. They are added up here, so that amounts are read in one way only."""

    permission = permissions.POST
    http_method_names = ["post"]

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        totals = [
            {
                "asset": asset.code,
                "debit": figures.figure(debits, asset.decimals),
                "credit": figures.figure(credits, asset.decimals),
                "balanced": debits == credits,
                "words": gettext("Balanced")
                if debits == credits
                else difference_in_words(asset, debits, credits),
            }
            for asset, (debits, credits) in turnover(self._readable_amounts()).items()
        ]
        return JsonResponse({"totals": totals})

    def _readable_amounts(self) -> Iterator[tuple[Asset, int]]:
        assets, typed = {asset.code: asset for asset in fields.assets_of(self.ledger)}, self.request.POST
        for line in range(MOST_LINES):
            if asset := assets.get(typed.get(f"lines-{line}-asset", "")):
                for side, sign in (("debit", -1), ("credit", 1)):
                    with suppress(ValidationError, LedgerError):
                        amount = figures.typed_amount(typed.get(f"lines-{line}-{side}", "")[:100])
                        yield asset, sign * max(figures.minor_units(amount, asset), 0)
