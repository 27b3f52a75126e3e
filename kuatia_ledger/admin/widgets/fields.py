"""Form fields for the ledger's values, and forms that know which ledger they are about."""

import datetime
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...core import errors, limits
from ...core.details import EARLIEST, LATEST
from ...core.names import fold
from ...ledger import Ledger
from ...ledger.chart import periods
from ...models import Account, Asset, Book, Transfer
from ...reports.searches import every_word as every_word
from . import figures, labels, refusals
from .labels import Words

FIRST_DAY, LAST_DAY = datetime.date(EARLIEST.year + 1, 1, 1), datetime.date(LATEST.year - 1, 12, 31)


class AmountField(forms.CharField):
    """A `Decimal`, typed in the active locale. `LedgerForm.minor_units` turns it into an amount of an asset."""

    def __init__(self, *, signed: bool = False, **options: Any) -> None:
        attrs = {"class": "figure", "autocomplete": "off", "inputmode": "text" if signed else "decimal"}
        super().__init__(widget=forms.TextInput(attrs), max_length=100, **options)
        self.signed = signed

    def clean(self, value: Any) -> Decimal | None:
        if not (typed := super().clean(value)):
            return None
        amount = figures.typed_amount(typed)
        if amount <= 0 and not self.signed:
            raise ValidationError(gettext("The amount must be more than zero."), code="not_positive")
        return amount


class DayField(forms.DateField):
    def __init__(self, **options: Any) -> None:
        super().__init__(widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **options)

    def validate(self, value: datetime.date | None) -> None:
        super().validate(value)
        if value and not FIRST_DAY <= value <= LAST_DAY:
            raise ValidationError(self.error_messages["invalid"], code="invalid")


class AccountField(forms.CharField):
    """An account, typed by its code. The page's script suggests codes."""

    ledger: Ledger

    def __init__(self, **options: Any) -> None:
        attrs = {"data-account": True, "autocomplete": "off", "spellcheck": "false"}
        super().__init__(widget=forms.TextInput(attrs), max_length=limits.CODE, **options)

    def clean(self, value: Any) -> Any:
        code = super().clean(value)
        return self.account(code) if code else None

    def account(self, code: str) -> Account:
        try:
            return self.ledger.account(code)
        except (errors.UnknownAccount, errors.LimitExceeded):
            raise ValidationError(gettext("There is no account “%s”.") % code, code="unknown") from None


class AccountOrBranchField(AccountField):
    """An account, or as text ending in a colon, a branch of the chart."""

    def account(self, code: str) -> Any:
        if not code.endswith(":"):
            with suppress(errors.UnknownAccount):
                return self.ledger.account(code)
        branch = f"{code.removesuffix(':')}:"
        if Account.objects.using(self.ledger.using).filter(folded__startswith=fold(branch)).exists():
            return branch
        return super().account(code)


def accounts_in(ledger: Ledger, chosen: Account | str) -> QuerySet[Account]:
    """Those that an `AccountOrBranchField` stands for."""
    accounts = Account.objects.using(ledger.using)
    return accounts.filter(id=chosen.id) if isinstance(chosen, Account) else accounts.under(chosen)


class RowField(forms.ChoiceField):
    """One of a few rows, by the text that names it. `LedgerForm` supplies them."""

    def __init__(self, *, blank: Words | None = None, **options: Any) -> None:
        super().__init__(required=blank is None, **options)
        self.blank = blank
        self.rows: Mapping[str, Any] = {}

    def offer(self, rows: list[Any]) -> None:
        self.rows = {str(row): row for row in rows}
        blank = [] if self.blank is None else [("", self.blank)]
        self.choices = [*blank, *((name, name) for name in self.rows)]

    def clean(self, value: Any) -> Any:
        return self.rows.get(super().clean(value))


class AssetField(RowField):
    def __init__(self, **options: Any) -> None:
        super().__init__(**{"label": _("Asset")} | options)


class BookField(RowField):
    def __init__(self, **options: Any) -> None:
        super().__init__(label=_("Book"), **options)


class FlagsField(forms.TypedMultipleChoiceField):
    """The user flags as checkboxes, cleaned to one int."""

    def __init__(self, **options: Any) -> None:
        super().__init__(coerce=int, required=False, widget=forms.CheckboxSelectMultiple, **options)

    def prepare_value(self, value: Any) -> Any:
        return [bit for bit in labels.named_flags(value) if bit & value] if isinstance(value, int) else value

    def clean(self, value: Any) -> int:
        return sum(set(super().clean(self.prepare_value(value))))


class ReasonField(forms.CharField):
    def __init__(self, **options: Any) -> None:
        widget = forms.Textarea({"rows": 2})
        super().__init__(label=_("Reason"), max_length=limits.DESCRIPTION, widget=widget, **options)


def choice(label: Words, choices: Mapping[Any, Words], blank: Words = _("All")) -> forms.ChoiceField:  # noqa: B008
    return forms.ChoiceField(label=label, choices=[("", blank), *choices.items()], required=False)


def search(hint: Words) -> forms.CharField:
    widget = forms.SearchInput({"placeholder": hint})
    return forms.CharField(label=_("Search"), required=False, max_length=limits.CODE, widget=widget)


def words_or_id(words: str, *columns: str) -> Q:
    found = every_word(words, *columns)
    return found | Q(id=int(words)) if words.isdecimal() else found


def assets_of(ledger: Ledger) -> list[Asset]:
    """In the order of their creation, which puts the main currency first."""
    return list(Asset.objects.using(ledger.using).order_by("id"))


class LedgerForm(forms.Form):
    places: Mapping[str, str] = {}
    """The field that shows a refusal of each of `Ledger`'s arguments, where their names differ."""

    def __init__(self, *args: Any, ledger: Ledger, assets: list[Asset] | None = None, **options: Any) -> None:
        super().__init__(*args, **options)
        self.ledger = ledger
        for name, field in list(self.fields.items()):
            if isinstance(field, AccountField):
                field.ledger = ledger
            elif isinstance(field, AssetField):
                field.offer(assets_of(ledger) if assets is None else assets)
            elif isinstance(field, BookField):
                field.offer(list(Book.objects.using(ledger.using).order_by("folded")))
                self.hide_unless(bool(field.rows), name)
            elif isinstance(field, FlagsField):
                field.choices = list(labels.named_flags(self.initial.get(name, 0)).items())
                self.hide_unless(bool(field.choices), name)

    def hide_unless(self, useful: bool, name: str) -> None:
        if not useful:
            self.fields[name].widget = self.fields[name].hidden_widget()

    def minor_units(self, name: str, asset: Asset | None) -> int | None:
        """A cleaned amount in this asset. If it does not fit, its field gets the error."""
        amount = self.cleaned_data.get(name)
        if amount is None or asset is None:
            return None
        try:
            return figures.minor_units(amount, asset)
        except ValidationError as ambiguous:
            self.add_error(name, ambiguous)
        except errors.LimitExceeded as refusal:
            self.add_error(name, refusals.in_words(refusal))
        except errors.InvalidAmount:
            words = ngettext("%(asset)s has %(n)d decimal.", "%(asset)s has %(n)d decimals.", asset.decimals)
            self.add_error(name, words % {"asset": asset.code, "n": asset.decimals})
        return None

    def refuse(self, refusal: errors.LedgerError, words: str) -> None:
        name = self.places.get(refusal.field or "", refusal.field)
        if name in self.fields and not self[name].is_hidden:
            self.add_error(name, words)
        else:
            self.blame(refusal.facts.get("account"), words, refusal)

    def blame(self, code: str | None, words: str, refusal: errors.LedgerError | None = None) -> None:
        """Show the words beside the field that names this account, or else above the form."""
        named = (
            name
            for name, given in self.cleaned_data.items()
            if isinstance(given, Account) and given.code == code
        )
        self.add_error(next(named, None), words)


class KeyedForm(LedgerForm):
    """Carries an idempotency key from the moment it is shown, so that sending it twice acts once."""

    key = forms.CharField(widget=forms.HiddenInput, max_length=64, initial=lambda: secrets.token_hex(16))

    def refuse(self, refusal: errors.LedgerError, words: str) -> None:
        if isinstance(refusal, errors.IdempotencyConflict):
            self.data["key"] = secrets.token_hex(16)  # type: ignore[index]
        super().refuse(refusal, words)


class DatedForm(LedgerForm):
    date = DayField(label=_("Date"), initial=days.today)

    places: Mapping[str, str] = {"effective_at": "date"}

    def date_like(self, original: Transfer) -> None:
        """Start on the original's day while that is open, so that its own period is the one put right."""
        if periods.is_open(original.effective_at, self.ledger.closed_through()):
            self.initial["date"] = days.day_of(original.effective_at)
        else:
            self.fields["date"].help_text = _("The original’s day is in a closed period.")

    def effective_at(self) -> datetime.date | None:
        """Today means now, so that the transfer follows the day's others on a statement."""
        day: datetime.date = self.cleaned_data["date"]
        return None if day == days.today() else day


class ReasonForm(LedgerForm):
    reason = ReasonField()


class Filters(LedgerForm):
    """A form in the address bar."""

    extras: Sequence[str] = ()
    """The fields that stay folded away until they are used."""
    kept: Sequence[str] = ()
    """The fields that are chosen elsewhere on the page, and that the form only passes on."""

    def clean(self) -> dict[str, Any]:
        start, end = self.cleaned_data.get("start"), self.cleaned_data.get("end")
        if start and end and end < start:
            self.add_error("end", gettext("The period ends before it starts."))
        return self.cleaned_data

    @property
    def in_use(self) -> bool:
        return any(self.data.get(name) for name in self.fields)

    def in_words(self) -> str:
        """The filters in use, for a page that is printed without its form."""
        said = []
        for name, value in self.cleaned_data.items():
            field = self.fields[name]
            if value is True:
                said.append(str(field.label))
            elif value:
                shown = dict(getattr(field, "choices", ())).get(value, value)
                said.append(
                    f"{field.label}: {figures.written_day(value) if isinstance(field, DayField) else shown}"
                )
        return " · ".join(said)

    @property
    def extras_in_use(self) -> bool:
        return any(self.data.get(name) for name in self.extras)
