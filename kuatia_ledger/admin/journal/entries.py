"""Posting a transfer: fill in, preview, post. Only what was previewed is ever posted."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...core.errors import LedgerError
from ...core.intent import Intent
from ...ledger import Ledger
from ...models import Asset, Transfer
from ..widgets import fields, figures
from ..widgets.screens import FormScreen, Screen
from .entry_forms import (
    MOST_LINES,
    EntryForm,
    PaymentForm,
    TransferForm,
    difference_in_words,
    filled_from,
    fits_the_form,
    turnover,
)
from .previews import preview

VIEWS = {"transfer_add": _("Journal entry"), "transfer_pay": _("Payment"), "transfer_import": _("Import")}


def digest_of(intent: Intent) -> str:
    return hashlib.sha256(repr(intent).encode()).hexdigest()


class Posting(FormScreen):
    """Its script sends the form in the background, so that the browser's history never holds a POST."""

    tab = "journal"
    permission = permissions.POST
    submit = _("Preview")

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        response = super().post(request, **kwargs)
        if request.headers.get("X-Requested-With") == "fetch" and response.has_header("Location"):
            # The script goes there itself. Following a redirect would use up the message on a page never shown.
            response.status_code = 204
        return response

    def previewed(self, intent: Intent) -> bool:
        return digest_of(intent) in (self.request.POST.get("previewed"), self.request.POST.get("again"))

    def show(self, form: forms.Form, **more: Any) -> HttpResponse:
        if "preview" in more:
            more["already_posted"] = self.ledger.committed_keys([form.cleaned_data["key"]])
        return super().show(form, posted_url=self.links.url("transfer_posted"), **more)


class NewTransfer(Posting):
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
        intent = form.intent()
        if not self.previewed(intent):
            lines = self.ledger.plan(intent).lines
            shown = {"preview": preview(self, lines), "waits_for": self.preview(lines)}
            return self.show(form, **shown, digest=digest_of(intent), post_again=_("Post and new"))
        receipt = self.perform(Ledger.commit, intent)
        words = gettext("This was already posted.") if receipt.replayed else gettext("Posted.")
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


class Posted(Screen):
    """Whether a form's key is used, for a form that comes back from the browser's history."""

    permission = permissions.POST

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        form = fields.KeyedForm(request.GET, ledger=self.ledger)
        posted = form.is_valid() and bool(self.ledger.committed_keys([form.cleaned_data["key"]]))
        return JsonResponse({"posted": posted})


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
