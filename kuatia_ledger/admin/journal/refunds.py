"""Refunding all or part of a payment or a capture."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import permissions
from ...core import exchanges, limits
from ...core.envelope import Line
from ...core.refunds import LAST, REFUNDABLE, Refundable
from ...ledger import Ledger
from ...ledger.transfers import originals, refunds
from ...models import Asset, Transfer
from ...store import store_for
from ..widgets import cells, fields, figures
from ..widgets.cells import Column, Table
from ..widgets.labels import Words
from ..widgets.links import dated_title, title_of
from ..widgets.screens import Screen
from .transfer_screens import TransferFormScreen

MOST_SHARES = 50


def still_refundable(screen: Screen, transfer: Transfer) -> list[Refundable]:
    store = store_for(screen.using)
    parts = store.read(lambda: refunds.remaining(store, transfer)).values()
    return [part for part in parts if any(part.left.values())]


class RefundForm(fields.KeyedForm, fields.DatedForm):
    """Its fields follow from the original alone, so that it reads the same when it is sent twice."""

    asset = fields.AssetField()
    amount = fields.AmountField(label=_("Amount"))
    unwind = forms.BooleanField(
        label=_("Unwind: the same part of every other asset goes back too"),
        required=False,
        help_text=_("Without this, only the asset above goes back, and whoever got the others keeps them."),
    )
    reason = fields.ReasonField()
    shortfall_to = fields.AccountField(
        label=_("Debit any shortfall to"),
        required=False,
        help_text=_(
            "For a chargeback. Each account gives what it has available, and this one gives the rest."
        ),
    )

    def __init__(self, *args: Any, givers: list[str], payers: list[str], **options: Any) -> None:
        super().__init__(*args, **options)
        for name in ("asset", "unwind"):
            self.hide_unless(len(options["assets"]) > 1, name)
        self.givers = self._add_parts("share", givers, gettext("Of which from %s"))
        self.payers = self._add_parts("payer", payers, gettext("Of which to %s"))
        self.usual_to = LAST if payers else None
        hints = [
            self.givers and gettext("It is shared in proportion, unless you say who gives what."),
            self.payers and gettext("It goes to the last payer first, unless you say who gets what."),
            self.payers
            and len(options["assets"]) > 1
            and gettext("In unwinding, they get it in proportion."),
        ]
        self.fields["amount"].help_text = " ".join(hint for hint in hints if isinstance(hint, str))
        self.order_fields(["asset", "amount", "unwind", *self.givers, *self.payers, "reason", "date"])

    def clean(self) -> dict[str, Any]:
        amount = self.minor_units("amount", self.cleaned_data.get("asset"))
        shares = self._parts(self.givers, amount, gettext("The shares below add up to %s."))
        to = self._parts(self.payers, amount, gettext("What the payers get below adds up to %s."))
        usual_to = None if self.cleaned_data.get("unwind") else self.usual_to
        return self.cleaned_data | {"wanted": shares or amount, "to": to or usual_to}

    def _add_parts(self, prefix: str, codes: list[str], label: str) -> dict[str, str]:
        named = {f"{prefix}_{n}": code for n, code in enumerate(codes) if 1 < len(codes) <= MOST_SHARES}
        for name, code in named.items():
            self.fields[name] = fields.AmountField(label=label % code, required=False)
        return named

    def _parts(self, named: dict[str, str], amount: int | None, mismatch: str) -> dict[str, int]:
        asset = self.cleaned_data.get("asset")
        parts = {code: part for name, code in named.items() if (part := self.minor_units(name, asset))}
        if parts and not self.errors and sum(parts.values()) != amount:
            self.add_error(
                "amount", mismatch % figures.coded(sum(parts.values()), self.cleaned_data["asset"])
            )
        return parts


class Refund(TransferFormScreen):
    permission = permissions.REVERSE
    title = submit = _("Refund")
    repeated = _("This was already refunded.")
    explanation = _(
        "Those who were credited give all or part of it back to whoever paid. The original stays."
    )

    @cached_property
    def left(self) -> list[Refundable]:
        return still_refundable(self, self.transfer)

    @cached_property
    def paid(self) -> dict[str, Refundable]:
        return originals.as_paid(self.transfer) if self.transfer.kind in REFUNDABLE else {}

    @cached_property
    def assets(self) -> dict[str, Asset]:
        moved = self.rows(Asset).filter(id__in=self.transfer.lines.values("asset"))
        return {asset.code: asset for asset in moved.order_by("id")}

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        if not self.left:
            return self.done(_("This transfer has nothing that can be refunded."), level=messages.WARNING)
        return super().get(request)

    def form(self, *submitted: Any) -> RefundForm:
        parts = self.paid.values()
        givers = list(dict.fromkeys(code for part in parts if len(part.left) > 1 for code in part.left))
        payers = (code for part in parts if len(part.payers) > 1 for code in reversed(part.payers))
        return RefundForm(
            *submitted,
            ledger=self.ledger,
            assets=[*self.assets.values()],
            givers=givers,
            payers=list(dict.fromkeys(payers)),
            initial=self.initial(),
        )

    def initial(self) -> dict[str, Any]:
        for part in self.left:
            return {
                "asset": part.asset,
                "amount": figures.typable(sum(part.left.values()), self.assets[part.asset].decimals),
                "unwind": bool(exchanges.traders(self.paid)),
            }
        return {}

    def foretold(self, form: RefundForm) -> list[Words]:
        given = form.cleaned_data
        kept = [part.asset for part in self.left if part.asset != given["asset"].code]
        if given["unwind"] or not (kept and exchanges.traders(self.paid)):
            return []
        words = gettext("Only %(asset)s goes back. Whoever got %(others)s for it keeps that.")
        return [words % {"asset": given["asset"].code, "others": ", ".join(kept)}]

    def content(self) -> dict[str, Any]:
        columns = [Column(_("From"), "wide"), Column(_("To"), "wide"), Column(_("Left to refund"), "figure")]
        table = Table([*columns, Column(_("Asset"), "unit")], empty=_("Nothing is left to refund."))
        for part in self.left:
            asset = self.assets[part.asset]
            payer = cells.code(part.payer()) if len(part.payers) == 1 else cells.text(_("Several payers"))
            for code, amount in part.left.items():
                table.add(cells.code(code), payer, cells.money(amount, asset), cells.text(asset.code))
        return {"lead": dated_title(self.transfer), "tables": [table, *self._payers()]}

    def _payers(self) -> list[Table]:
        columns = [
            Column(_("Payer"), "wide"),
            Column(_("Left to get back"), "figure"),
            Column(_("Asset"), "unit"),
        ]
        table = Table(columns, title=_("Who paid, last payer first"))
        shared = [part for part in self.left if len(part.payers) > 1]
        for part in shared:
            for code, amount in reversed(part.payers.items()):
                table.add(
                    cells.code(code), cells.money(amount, self.assets[part.asset]), cells.text(part.asset)
                )
        return [table] if shared else []

    def act(self, form: RefundForm) -> HttpResponseBase:
        given, original = form.cleaned_data, self.transfer
        wanted, covering = given["wanted"], given["shortfall_to"]
        if covering:
            self.require_floors([Line(covering.code, given["asset"].code, -1)])
        receipt = self.perform(
            Ledger.refund,
            original,
            wanted,
            asset=given["asset"],
            to=given["to"],
            shortfall_to=covering,
            reason=given["reason"],
            key=given["key"],
            effective_at=form.effective_at(),
            description=(gettext("Refund of %s") % title_of(original))[: limits.DESCRIPTION],
            **({"unwind": True} if given["unwind"] else {}),
        )
        words = self.repeated if receipt.replayed else gettext("Refunded.")
        return self.done(words, self.links.url("transfer_change", receipt.transfer_id))
