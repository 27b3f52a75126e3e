"""Posting a transfer: fill in, preview, post. Only what was previewed is ever posted."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import access, permissions
from ...core.errors import LedgerError
from ...models import Asset
from ..widgets import fields, figures
from ..widgets.screens import FormScreen, Screen
from .entry_forms import MOST_LINES, EntryForm, PaymentForm, TransferForm, difference_in_words, turnover
from .previews import preview

VIEWS = {"transfer_add": _("Journal entry"), "transfer_pay": _("Payment"), "transfer_import": _("Import")}


class NewTransfer(FormScreen):
    tab = "journal"
    views = VIEWS
    title = _("New transfer")
    permission = permissions.POST
    submit = _("Preview")

    def back(self) -> str:
        return self.links.journal()

    def act(self, form: TransferForm) -> HttpResponseBase:
        intent = form.intent()
        digest = hashlib.sha256(repr(intent).encode()).hexdigest()
        with self.debiting(access.debited_by_intent(intent)):
            if self.request.POST.get("previewed") != digest:
                return self.show(form, preview=preview(self, self.ledger.plan(intent).lines), digest=digest)
            receipt = self.ledger.commit(intent)
        words = gettext("This was already posted.") if receipt.replayed else gettext("Posted.")
        return self.done(words, self.links.url("transfer_change", receipt.transfer_id))


class NewPayment(NewTransfer):
    template = "payment.html"
    form_class = PaymentForm
    explanation = _(
        "Between customers’ accounts, debit the payer and credit the payee. "
        "To pay a bill of your own, debit the expense and credit the bank."
    )


class NewEntry(NewTransfer):
    template = "entry.html"
    form_class = EntryForm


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
                        amount = asset.parse(
                            figures.typed_amount(typed.get(f"lines-{line}-{side}", "")[:100])
                        )
                        yield asset, sign * max(amount, 0)
