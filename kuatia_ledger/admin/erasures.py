"""Erasing personal data, and the record of each erasure."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from .. import permissions
from ..core.errors import LedgerError
from ..models import Account, Erasure
from ..people import registry
from .widgets import cells, fields, figures
from .widgets.cells import Cell, Column, Table
from .widgets.form_screens import FormScreen
from .widgets.labels import Words
from .widgets.screens import DetailScreen, ListScreen

FIELDS: dict[str, Words] = {
    "name": _("Names"),
    "description": _("Descriptions"),
    "reference": _("References"),
    "reason": _("Reasons"),
    "memo": _("Memos"),
    "metadata": _("Metadata"),
    "user_data": _("User data"),
    "key": _("Keys"),
}
_SUBJECTS = ("accounts", "transfers", "actors")
_SHORT_ID = 12


def _status(erasure: Erasure) -> Cell:
    return cells.badge(_("Finished"), "good") if erasure.finished else cells.badge(_("Under way"), "warn")


def _counts(rows: Mapping[str, int], heading: Words, title: Words = "") -> Table:
    columns = [Column(_("Kind of row"), "wide"), Column(heading, "figure")]
    table = Table(columns, title=title, empty=_("No text is there to erase."))
    for kind, count in sorted(rows.items()):
        table.add(cells.text(capfirst(gettext(kind))), cells.count(count))
    return table


def _subject(erasure: Erasure) -> str:
    said = [", ".join(erasure.accounts), ", ".join(id[:_SHORT_ID] for id in erasure.transfers)]
    actors = gettext("Actors: %s") % len(erasure.actors) if erasure.actors else ""
    return " · ".join(filter(None, [*said, actors]))


class ErasureList(ListScreen[Erasure]):
    tab = "erasures"
    title = _("Erasures")
    empty = _("Nothing has been erased.")
    columns = (
        Column(_("When")),
        Column(_("Of"), "wide"),
        Column(_("Status")),
        Column(_("Rows"), "figure minor"),
        Column(_("By"), "minor"),
        Column(_("Reason"), "minor"),
    )

    def content(self) -> dict[str, Any]:
        return {
            "lead": _(
                "An erasure takes a person’s texts out of the ledger. It changes no amount, and stays on record."
            ),
            "actions": self.offer(
                permissions.ERASE, _("Erase personal data"), self.links.url("erasure_erase"), "danger"
            ),
        }

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Erasure]:
        return self.rows(Erasure)

    def cells(self, record: Erasure) -> list[Cell]:
        return [
            cells.time(record.started_at),
            cells.text(_subject(record)).to(self.links.url("erasure_change", record.id)),
            _status(record),
            cells.count(sum(record.rows.values())),
            cells.text(record.actor),
            cells.text(record.reason),
        ]


class ErasurePage(DetailScreen):
    tab = "erasures"

    def content(self) -> dict[str, Any]:
        erasure = self.found(self.rows(Erasure))
        accounts = self.rows(Account).filter(code__in=erasure.accounts).order_by("folded")
        transfers = (
            cells.text(id[:_SHORT_ID], "id").to(self.links.url("transfer_change", id))
            for id in erasure.transfers
        )
        facts = cells.facts(
            (_("Accounts"), cells.stack(map(self.links.named_account, accounts))),
            (_("Transfers"), cells.stack(transfers)),
            (_("Actors"), cells.count(len(erasure.actors) or None)),
            (_("Kept"), cells.text(", ".join(str(FIELDS[name]) for name in erasure.keep))),
            (_("Reason"), cells.text(erasure.reason)),
            (_("By"), cells.text(erasure.actor)),
            (_("Started"), cells.time(erasure.started_at)),
            (_("Finished"), cells.time(erasure.finished_at)),
        )
        return {
            "title": gettext("Erasure %s") % erasure,
            "lead": "" if erasure.finished else _("Upkeep is carrying this erasure on."),
            "badges": [_status(erasure)],
            "facts": facts,
            "tables": [
                _counts(erasure.rows, _("Rows"), _("Erased") if erasure.finished else _("Erased so far"))
            ],
        }


class ListField(forms.CharField):
    def __init__(self, label: Words, help_text: Words) -> None:
        super().__init__(label=label, help_text=help_text, required=False, widget=forms.Textarea({"rows": 2}))

    def clean(self, value: Any) -> list[str]:
        return [line.strip() for line in super().clean(value).splitlines() if line.strip()]


class ErasureForm(fields.LedgerForm):
    accounts = ListField(_("Accounts"), _("One code on each line. Closed accounts can be erased too."))
    transfers = ListField(
        _("Transfers"), _("One id on each line, for a transfer that names the person elsewhere.")
    )
    actors = ListField(_("Actors"), _("One on each line, exactly as it stands under “By”."))
    keep = forms.MultipleChoiceField(
        label=_("Keep what the law makes you retain"),
        choices=list(FIELDS.items()),
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    reason = fields.ReasonField(help_text=_("It stays on record, so give the request’s number and no name."))


class Erase(FormScreen):
    tab = "erasures"
    template = "erase.html"
    title = _("Erase personal data")
    submit = _("Erase for good")
    style = "primary danger"
    form_class = ErasureForm
    permission = permissions.ERASE
    explanation = _(
        "Names, descriptions and other texts are replaced by “erased”. Amounts, dates and account codes stay. "
        "This cannot be undone."
    )

    mistyped = False

    def initial(self) -> dict[str, Any]:
        return {
            "accounts": self.request.GET.get("account", ""),
            "transfers": self.request.GET.get("transfer", ""),
        }

    def back(self) -> str:
        return self.links.url("erasure_changelist")

    def act(self, form: ErasureForm) -> HttpResponseBase:
        if self.confirmed and self.request.POST.get("code", "").strip() != self._code(form):
            self.confirmed, self.mistyped = False, True
        erasure = self.perform(registry.erase, **form.cleaned_data)
        if erasure.finished:
            words = gettext("Erased the texts of %s rows.") % figures.figure(sum(erasure.rows.values()))
        else:
            words = gettext("The erasure has begun, and upkeep will finish it.")
        return self.done(words, self.links.url("erasure_change", erasure.id))

    def show(self, form: Any, **more: Any) -> Any:
        if "preview" in more:
            try:
                plan = self.ledger.plan_erasure(
                    **{name: form.cleaned_data[name] for name in (*_SUBJECTS, "keep")}
                )
            except LedgerError as refusal:
                form.add_error(None, refusal.message)
                return super().show(form)
            more |= {
                "plan": _counts(plan.rows, _("Rows that lose a text")),
                "code": self._code(form),
                "mistyped": self.mistyped,
            }
        return super().show(form, **more)

    def _digest(self, typed: Any) -> str:
        """The code is typed under the preview, so it is no part of what that showed."""
        shown = typed.copy()
        shown.pop("code", None)
        return super()._digest(shown)

    def _code(self, form: ErasureForm) -> str:
        given = form.cleaned_data
        return str([*given["accounts"], *(id[:_SHORT_ID] for id in given["transfers"]), *given["actors"]][0])
