"""Closing and reopening periods, and the record of both."""

from datetime import date
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from .. import days, permissions
from ..ledger import Ledger
from ..models import PeriodChange
from .checklist import checklist
from .tasks import Task
from .widgets import cells, fields, figures, labels, presets
from .widgets.cells import Cell, Column
from .widgets.form_screens import FormScreen
from .widgets.screens import ListScreen, Screen


class PeriodScreen(Screen):
    tab = "periods"

    def standing(self) -> str:
        if through := self.ledger.closed_through():
            return gettext("The books are closed through %s.") % figures.written_day(through)
        return gettext("No period is closed.")


class PeriodList(PeriodScreen, ListScreen[PeriodChange]):
    title = _("Periods")
    empty = _("No period has been closed yet.")
    columns = (
        Column(_("When")),
        Column(_("What")),
        Column(_("Closed through")),
        Column(_("By"), "minor"),
        Column(_("Reason"), "wide"),
    )

    def content(self) -> dict[str, Any]:
        url = self.links.url
        reopen = self.offer(permissions.REOPEN_PERIOD, _("Reopen"), url("periodchange_reopen"), "danger")
        close = self.offer(
            permissions.CLOSE_PERIOD, _("Close a period"), url("periodchange_close"), "primary"
        )
        return {"lead": self.standing(), "actions": reopen + close if self.ledger.closed_through() else close}

    def chosen(self, filters: dict[str, Any]) -> QuerySet[PeriodChange]:
        return self.rows(PeriodChange)

    def cells(self, record: PeriodChange) -> list[Cell]:
        trial = self.links.url("account_trial_balance", at=record.through)
        return [
            cells.time(record.recorded_at),
            cells.badge(labels.CHANGES[record.change], "good" if record.change == "closed" else "warn"),
            cells.day(record.through).to(trial) if record.through else cells.BLANK,
            cells.text(record.actor),
            cells.text(record.reason),
        ]


class PeriodFormScreen(PeriodScreen, FormScreen):
    def back(self) -> str:
        return self.links.url("periodchange_changelist")

    def content(self) -> dict[str, Any]:
        return {"lead": self.standing()}


class ClosingForm(fields.LedgerForm):
    through = fields.DayField(label=_("Last day of the period"))
    reason = fields.ReasonField(required=False)


class ClosePeriod(PeriodFormScreen):
    template = "close_period.html"
    title = _("Close a period")
    submit = _("Close the period")
    form_class = ClosingForm
    permission = permissions.CLOSE_PERIOD
    explanation = _(
        "Nothing more can be dated on or before this day, so the reports up to it stay as they are."
    )

    def initial(self) -> dict[str, Any]:
        return {"through": self.through}

    @cached_property
    def through(self) -> date:
        """The day that the checklist is for: the one that was sent, or else the end of last month."""
        try:
            day: date = fields.DayField().clean((self.request.POST or self.request.GET).get("through"))
        except ValidationError:
            return presets.end_of_month_before(days.today())
        return day

    @cached_property
    def tasks(self) -> list[Task]:
        return list(checklist(self, self.through))

    def content(self) -> dict[str, Any]:
        closed = self.through <= (self.ledger.closed_through() or date.min)
        return super().content() | {
            "tasks": self.tasks,
            "through": figures.written_day(self.through),
            "closed": closed,
        }

    def foretold(self, form: ClosingForm) -> list[labels.Words]:
        day = figures.written_day(self.through)
        if self.through == self.ledger.closed_through():
            return [gettext("The books are already closed through %s, so nothing will change.") % day]
        words = [gettext("The books will be closed through %s.") % day]
        return [*words, *(task.words for task in self.tasks if task.tone != "good")]

    def act(self, form: ClosingForm) -> HttpResponseBase:
        self.perform(Ledger.close_period, **form.cleaned_data)
        return self.done(self.standing())


class ReopeningForm(fields.LedgerForm):
    through = fields.DayField(
        label=_("Keep closed through"), required=False, help_text=_("Leave it empty to reopen everything.")
    )
    reason = fields.ReasonField()


class ReopenPeriod(PeriodFormScreen):
    title = submit = _("Reopen")
    style = "primary danger"
    form_class = ReopeningForm
    permission = permissions.REOPEN_PERIOD
    explanation = _(
        "Transfers can again be dated after this day, which changes figures that may have been reported."
    )

    def initial(self) -> dict[str, Any]:
        through = self.ledger.closed_through()
        return {"through": through and presets.end_of_month_before(through)}

    def foretold(self, form: ReopeningForm) -> list[labels.Words]:
        if through := form.cleaned_data["through"]:
            return [gettext("The books will be closed only through %s.") % figures.written_day(through)]
        return [gettext("Every period will be open.")]

    def act(self, form: ReopeningForm) -> HttpResponseBase:
        self.perform(Ledger.reopen_period, **form.cleaned_data)
        return self.done(self.standing())
