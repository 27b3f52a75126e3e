"""Entering, correcting and withdrawing a rate."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...admin.widgets import fields, figures
from ...admin.widgets.form_screens import FormScreen
from ...admin.widgets.labels import Words
from ...core import limits
from .. import commands
from ..errors import MissingRate
from ..facade import Rates
from ..models import Quote
from ..permissions import MANAGE
from . import words

SURPRISE = Fraction(11, 10)
"""A rate that is further than this from the one before may be a slip, or the wrong way round."""


class RateForm(fields.LedgerForm):
    base = forms.ChoiceField(label=_("One"))
    rate = fields.AmountField(label=_("Is worth"))
    quote = forms.ChoiceField(label=_("In"))
    day = fields.DayField(label=_("Day"))
    source = forms.CharField(label=_("Source"), max_length=limits.CODE, required=False)
    reason = fields.ReasonField(required=False)

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        pairs = Quote.objects.using(self.ledger.using).values_list("base", "quote").distinct()
        own = [asset.code for asset in fields.assets_of(self.ledger)]
        codes = dict.fromkeys([*own, *sorted(code for pair in pairs for code in pair)])
        for side in ("base", "quote"):
            self.fields[side].choices = [(code, code) for code in codes]  # type: ignore[attr-defined]
        self.initial = dict(zip(("quote", "base"), codes, strict=False)) | dict(self.initial)


class RateScreen(FormScreen):
    tab = "rates"
    permission = MANAGE

    def back(self) -> str:
        return self.links.url("rates_quote_changelist")

    def stored(self, message: str, quote: Quote) -> HttpResponseBase:
        return self.done(message, self.links.url("rates_quote_changelist", pair=quote.pair))


class SetRate(RateScreen):
    title = _("Enter a rate")
    form_class = RateForm
    explanation = _("It replaces any rate of the day between these two currencies, which stays on record.")

    def initial(self) -> dict[str, Any]:
        given = {
            name: self.request.GET[name] for name in ("base", "quote", "day") if name in self.request.GET
        }
        return {"day": days.today()} | given

    def foretold(self, form: RateForm) -> list[Words]:
        base, quote, day, rate = (form.cleaned_data[name] for name in ("base", "quote", "day", "rate"))
        facts = {
            "day": figures.written_day(day),
            "rate": words.equation(base, f"{rate:f}", quote),
            "inverse": words.equation(quote, 1 / Fraction(rate), base),
        }
        told: list[Words] = [gettext("On %(day)s, %(rate)s. That makes %(inverse)s.") % facts]
        with suppress(MissingRate):
            before = Rates(ledger=self.ledger).look_up(base, quote, day)
            told.append(gettext("Until now that day had %s.") % words.origin(before))
            if not 1 / SURPRISE <= Fraction(rate) / before.value <= SURPRISE:
                told.append(gettext("The two are far apart. Check the figure, and which way round it is."))
        return told

    def act(self, form: RateForm) -> HttpResponseBase:
        given = form.cleaned_data | {"rate": f"{form.cleaned_data['rate']:f}"}
        quote = self.perform(commands.set_rate, **given)
        facts = {"day": figures.written_day(quote.day), "rate": words.said(quote.as_quoted())}
        return self.stored(gettext("On %(day)s, %(rate)s.") % facts, quote)


class WithdrawRate(RateScreen):
    title = _("Withdraw a rate")
    submit = _("Withdraw")
    style = "primary danger"
    form_class = fields.ReasonForm
    explanation = _(
        "The day will take the last rate before it. This one stays on record, and can be entered again."
    )

    @cached_property
    def quote(self) -> Quote:
        """The one that stands now for the pair and the day of the one that the address names."""
        named = self.found(self.rows(Quote))
        return self.rows(Quote).filter(pair=named.pair, day=named.day).exclude(rate="").latest("id")

    def content(self) -> dict[str, Any]:
        return {"lead": f"{words.said(self.quote.as_quoted())} · {figures.written_day(self.quote.day)}"}

    def foretold(self, form: fields.ReasonForm) -> list[Words]:
        return [
            gettext("%(day)s will have no rate of its own between %(base)s and %(quote)s.") % self._facts()
        ]

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        day, base, quote, _rate = self.quote.as_quoted()
        withdrawal = self.perform(commands.withdraw_rate, base, quote, day, **form.cleaned_data)
        return self.stored(
            gettext("The rate of %(day)s from %(base)s to %(quote)s was withdrawn.") % self._facts(),
            withdrawal,
        )

    def _facts(self) -> dict[str, str]:
        return {
            "day": figures.written_day(self.quote.day),
            "base": self.quote.base,
            "quote": self.quote.quote,
        }
