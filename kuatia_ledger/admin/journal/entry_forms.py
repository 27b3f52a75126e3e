"""The forms for a new transfer: a payment, and a journal entry of many lines."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ...core import errors, limits
from ...core.envelope import Kind
from ...core.intent import Intent, TransferBuilder
from ...models import Asset, Transfer
from ..widgets import fields, figures

MOST_LINES = 150
"""With five fields to a line, this stays within Django's default DATA_UPLOAD_MAX_NUMBER_FIELDS."""


class TransferForm(fields.KeyedForm, fields.DatedForm):
    description = forms.CharField(label=_("Description"), max_length=limits.DESCRIPTION, required=False)
    reference = forms.CharField(label=_("Reference"), max_length=limits.CODE, required=False)
    book = fields.BookField(blank=_("None"))

    def movements(self) -> TransferBuilder:
        raise NotImplementedError

    def intent(self) -> Intent:
        details = {name: self.cleaned_data[name] for name in ("key", "description", "reference", "book")}
        return self.movements().build(effective_at=self.effective_at(), **details)


class PaymentForm(TransferForm):
    payer = fields.AccountField(label=_("Account to debit"))
    payee = fields.AccountField(label=_("Account to credit"))
    amount = fields.AmountField(label=_("Amount"))
    asset = fields.AssetField()

    field_order = ["payer", "payee", "amount", "asset", "date"]

    def clean(self) -> dict[str, Any]:
        self.cleaned_data["units"] = self.minor_units("amount", self.cleaned_data.get("asset"))
        return self.cleaned_data

    def movements(self) -> TransferBuilder:
        return TransferBuilder().pay(
            *(self.cleaned_data[name] for name in ("payer", "payee", "asset", "units"))
        )


class ExchangeForm(TransferForm):
    account = fields.AccountField(label=_("Account that pays"))
    to = fields.AccountField(
        label=_("Account that receives"), required=False, help_text=_("If it is not the same one.")
    )
    sell = fields.AmountField(label=_("Amount paid"))
    sell_asset = fields.AssetField(label=_("Asset paid"))
    buy = fields.AmountField(label=_("Amount received"))
    buy_asset = fields.AssetField(label=_("Asset received"))
    via = fields.AccountField(
        label=_("Position account"), help_text=_("Yours. It takes the one asset and gives the other.")
    )

    field_order = ["account", "sell", "sell_asset", "to", "buy", "buy_asset", "via", "date"]

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        sides = {side: given.get(f"{side}_asset") for side in ("sell", "buy")}
        given["sides"] = {side: (asset, self.minor_units(side, asset)) for side, asset in sides.items()}
        if sides["buy"] and sides["buy"] == sides["sell"]:
            self.add_error("buy_asset", gettext("An exchange takes two different assets."))
        return given

    def movements(self) -> TransferBuilder:
        given = self.cleaned_data
        return TransferBuilder().exchange(
            given["account"], via=given["via"], to=given["to"], **given["sides"]
        )


class LineForm(fields.LedgerForm):
    account = fields.AccountField(label=_("Account"))
    memo = forms.CharField(label=_("Memo"), max_length=limits.DESCRIPTION, required=False)
    debit = fields.AmountField(label=_("Debit"), required=False)
    credit = fields.AmountField(label=_("Credit"), required=False)
    asset = fields.AssetField()

    def has_changed(self) -> bool:
        """A line with nothing but its asset, which is always set, is blank."""
        return any((self[name].data or "").strip() for name in ("account", "memo", "debit", "credit"))

    def clean(self) -> dict[str, Any]:
        asset = self.cleaned_data.get("asset")
        debit, credit = self.minor_units("debit", asset), self.minor_units("credit", asset)
        if debit and credit:
            self.add_error("credit", gettext("A line is a debit or a credit, not both."))
        elif not (debit or credit or self.has_error("debit") or self.has_error("credit")):
            self.add_error("debit", gettext("Give a debit or a credit."))
        self.cleaned_data["units"] = (credit or 0) - (debit or 0)
        return self.cleaned_data


LineForms = forms.formset_factory(
    LineForm, extra=4, max_num=MOST_LINES, absolute_max=MOST_LINES, validate_max=True
)


def turnover(lines: Iterable[tuple[Asset, int]]) -> dict[Asset, tuple[int, int]]:
    """The debits and the credits of each asset."""
    sums: dict[Asset, tuple[int, int]] = {}
    for asset, amount in lines:
        debits, credits = sums.get(asset, (0, 0))
        sums[asset] = debits + max(-amount, 0), credits + max(amount, 0)
    return sums


def difference_in_words(asset: Asset, debits: int, credits: int) -> str:
    words = (
        gettext("Debits exceed credits by %s") if debits > credits else gettext("Credits exceed debits by %s")
    )
    return words % figures.coded(abs(debits - credits), asset)


def fits_the_form(transfer: Transfer) -> bool:
    """Other kinds are tied to a hold or to another transfer, which their lines alone would not say."""
    return transfer.kind == Kind.PAYMENT and 0 < transfer.line_count <= MOST_LINES


def filled_from(transfer: Transfer) -> dict[str, Any]:
    """What someone would type into `EntryForm` to make this transfer again, apart from its date."""
    lines = [
        {
            "account": line.account.code,
            "asset": line.asset.code,
            "memo": " ".join(line.memo.splitlines()),
            "debit" if line.debit else "credit": figures.typable(abs(line.amount), line.asset.decimals),
        }
        for line in transfer.lines.select_related("account", "asset")
    ]
    book = transfer.book and transfer.book.name
    return {
        "description": " ".join(transfer.description.splitlines()),
        "reference": transfer.reference,
        "book": book,
        "lines": lines,
    }


class EntryForm(TransferForm):
    def __init__(self, *submitted: Any, **options: Any) -> None:
        super().__init__(*submitted, **options)
        shared = {"ledger": self.ledger, "assets": fields.assets_of(self.ledger)}
        # Any line may be left blank, even one that the form came filled with.
        given = {"data": self.data} if self.is_bound else {"initial": self.initial.get("lines")}
        self.lines = LineForms(**given, prefix="lines", form_kwargs=shared | {"empty_permitted": True})

    def filled(self) -> list[LineForm]:
        return [line for line in self.lines if line.has_changed()]

    def clean(self) -> dict[str, Any]:
        if not self.lines.is_valid():
            return self.cleaned_data
        sums = turnover((line.cleaned_data["asset"], line.cleaned_data["units"]) for line in self.filled())
        if not sums:
            self.add_error(None, gettext("An entry needs at least a debit and a credit."))
        for asset, (debits, credits) in sums.items():
            if debits != credits:
                self.add_error(None, f"{difference_in_words(asset, debits, credits)}.")
        return self.cleaned_data

    def is_valid(self) -> bool:
        return super().is_valid() and self.lines.is_valid()

    def movements(self) -> TransferBuilder:
        builder = TransferBuilder()
        for line in (form.cleaned_data for form in self.filled()):
            side = builder.debit if line["units"] < 0 else builder.credit
            side(line["account"], line["asset"], abs(line["units"]), memo=line["memo"])
        return builder

    def blame(self, code: str | None, words: str, refusal: errors.LedgerError | None = None) -> None:
        """A limit is blamed on the amount that passes it, anything else on the account."""
        asset = refusal.facts.get("asset") if refusal else None
        side = "credit" if isinstance(refusal, errors.CeilingExceeded) else "debit"
        on_account = [line for line in self.filled() if line.cleaned_data["account"].code == code]
        for line in on_account:
            if line.cleaned_data["asset"].code == asset and line.cleaned_data[side]:
                return line.add_error(side, words)
        return on_account[0].add_error("account", words) if on_account else self.add_error(None, words)
