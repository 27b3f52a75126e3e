"""What can be said about a file: whose it is, and every choice of its `Layout`."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from ...admin.widgets import fields
from ...admin.widgets.labels import Words
from ...core import limits
from ..operations.imports.records import remembered
from ..reading.columns import NAMES
from ..reading.results import Column
from ..reading.statements import Layout

_LABELS = {
    "date": _("Date"),
    "description": _("Description"),
    "reference": _("Reference"),
    "amount": _("Amount, or net"),
    "money_in": _("Money in"),
    "money_out": _("Money out"),
    "side": _("Debit or credit"),
    "balance": _("Balance"),
    "gross": _("Gross"),
    "fee": _("Fee"),
    "batch": _("Payout or batch id"),
    "bank_id": _("The bank’s id"),
    "status": _("Status"),
    "currency": _("Currency"),
    "account": _("Number of the account"),
}
ROLES: dict[str, Words] = {
    role: _LABELS.get(role, role.replace("_", " ").capitalize())
    for role in (*_LABELS, *NAMES)
    if role in NAMES
}
_SEVERAL = ("description", "fee")
_SETTINGS = ("date_order", "decimal_mark", "signs", "encoding", "sheet", "money_out_positive")
_DETECT, _UNREAD = _("Detect"), "-"


def _optional(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=limits.CODE, **options)


def as_typed(options: Mapping[str, Any]) -> dict[str, str]:
    """Choices of a layout, as the form's fields have them."""
    typed = {f"column_{role}": title or _UNREAD for role, title in options.get("columns", {}).items()}
    return typed | {name: str(choice or "") for name, choice in options.items() if name != "columns"}


class ImportForm(fields.LedgerForm):
    file = forms.FileField(
        label=_("File"), help_text=_("OFX, QFX, CAMT, MT940, MT942, BAI2, QIF, CSV, Excel, or a ZIP of them.")
    )
    closing = fields.AmountField(
        label=_("Closing balance"),
        signed=True,
        required=False,
        help_text=_("Only if the file has none. What you owe, as on a card, has a minus."),
    )
    number = _optional(_("Account number"), help_text=_("Only if the file holds several accounts."))
    reworded = forms.BooleanField(label=_("Lines that look like stored ones are the same"), required=False)
    date_order = fields.choice(
        _("Dates"), {"dmy": _("Day first"), "mdy": _("Month first"), "ymd": _("Year first")}, _DETECT
    )
    decimal_mark = fields.choice(_("Decimal mark"), {".": _("Point"), ",": _("Comma")}, _DETECT)
    signs = fields.choice(
        _("A minus means"),
        {"as_written": _("Money out"), "by_column": _("Nothing"), "reversals": _("A reversal")},
        _DETECT,
    )
    encoding = _optional(_("Encoding"))
    sheet = _optional(_("Sheet"))
    money_out_positive = forms.BooleanField(
        label=_("Money out is positive, as on some cards"), required=False
    )
    shown = forms.BooleanField(required=False, widget=forms.HiddenInput)
    """The fields show the account's remembered layout, so one that is blank has been cleared."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for role, label in ROLES.items():
            self.fields[f"column_{role}"] = _optional(label, widget=forms.TextInput({"placeholder": _DETECT}))

    def account_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("account", "asset") if name in self.fields]

    def setting_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("closing", "number", *_SETTINGS, "reworded")]

    def column_fields(self) -> list[forms.BoundField]:
        return [self[f"column_{role}"] for role in ROLES]

    def has_refused_option(self) -> bool:
        return any(field.errors for field in (*self.setting_fields(), *self.column_fields()))

    def layout(self, known: Layout) -> Layout:
        """What was typed and chosen, over what is remembered. The fields then show the result."""
        typed = self.cleaned_data
        known = Layout() if typed["shown"] else known
        named = {role: title for role in ROLES if (title := typed[f"column_{role}"])}
        columns = {
            **known.columns,
            **{role: "" if title == _UNREAD else title for role, title in named.items()},
        }
        settings = {name: typed[name] or getattr(known, name) for name in _SETTINGS}
        layout = Layout(columns=columns | self._reassigned(), **settings)
        for name, value in (as_typed(remembered(layout)) | {"shown": "True"}).items():
            self.data[name] = value  # type: ignore[index]
        return layout

    def _reassigned(self) -> dict[str, str]:
        """The roles that have gained or lost a column in the list of the last preview."""
        now, was, names = (self.data.getlist(name) for name in ("read_as", "was_read_as", "column"))  # type: ignore[attr-defined]
        listed = list(zip(now, was, names, strict=False))
        chosen = {}
        for role in {role for new, old, _name in listed if new != old for role in (new, old)} & ROLES.keys():
            # Where a role has one column, the one that has just been given it comes first.
            given = [name.partition(" ") for new, old, name in sorted(listed, key=_unchanged) if new == role]
            if len(given) > 1 and role in _SEVERAL:
                chosen[role] = ",".join(
                    sorted((place for place, *_ in given), key=lambda each: (len(each), each))
                )
            else:
                chosen[role] = (given[0][2] or given[0][0])[: limits.CODE] if given else ""
        return chosen

    def digest(self, *choices: object) -> str:
        digest, upload = hashlib.sha256(repr(choices).encode()), self.cleaned_data["file"]
        for chunk in upload.chunks():
            digest.update(chunk)
        upload.seek(0)
        return digest.hexdigest()


def _unchanged(choice: tuple[str, str, str]) -> bool:
    return choice[0] == choice[1]


def name_of(column: Column, among: Sequence[Column]) -> str:
    """Its position, and its header if no other has it. A header still fits when the bank adds a column."""
    alone = sum(other.title.casefold() == column.title.casefold() for other in among) == 1
    return f"#{column.position} {column.title if alone else ''}"


class FirstImportForm(ImportForm):
    account = fields.AccountField(
        label=_("Account"), help_text=_("The ledger's account for this bank account.")
    )
    asset = fields.AssetField()
