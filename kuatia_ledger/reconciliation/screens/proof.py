"""The report, and signing it off."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.utils.functional import cached_property
from django.utils.text import slugify
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from ... import days
from ...admin.widgets import cells, fields, figures
from ...admin.widgets.cells import Cell, Column, Table
from ...admin.widgets.labels import Words
from ...admin.widgets.screens import FORMATS, Link, download
from ..models import SignOff
from ..operations import balances
from ..operations.reports import Report
from ..permissions import RECONCILE
from .base import BankForm, BankScreen, signed_off_in_words

_LISTED = 300
_COLUMNS = [Column(_("Item"), "wide"), Column(_("Date")), Column(_("Amount"), "figure")]
_ONLY_IN_A_FILE = [Column(title) for title in (_("Reference"), _("Account"), _("Currency"), _("As of"))]


class ReportFilters(fields.Filters):
    at = fields.DayField(label=_("As of"))


def _table(screen: BankScreen, report: Report) -> Table:
    """Each heading's figure is added to those above, from the books down to the bank."""
    title = gettext("Reconciliation as of %s") % figures.written_day(report.day)
    table = Table(_COLUMNS, title=title, mark=_verdict(report))
    whose = cells.text(screen.row.account.code), cells.text(report.asset.code), cells.day(report.day)

    def total(label: Words, amount: int | None, style: str) -> None:
        table.add(cells.text(label), cells.BLANK, screen.money(amount), cells.BLANK, *whose, style=style)

    def section(label: Words, amount: int, rows: Sequence[tuple[list[Cell], int, str]]) -> None:
        total(label, amount, "part")
        for (day, words, _amount), effect, reference in rows:
            table.add(words, day, screen.money(effect), cells.text(reference), *whose, style="depth-0")
        if rest := amount - sum(row[1] for row in rows):
            total(_("Others, which the download lists"), rest, "depth-0")

    entries = [
        (screen.book_line(entry), entry.amount, entry.transfer.reference) for entry in report.outstanding
    ]
    total(_("Balance in the books"), report.book_balance, "opening")
    section(_("Payments not yet at the bank"), -report.outstanding_payments, [e for e in entries if e[1] > 0])
    section(_("Receipts not yet at the bank"), -report.outstanding_receipts, [e for e in entries if e[1] < 0])
    unmatched = [(screen.bank_line(line), line.amount, line.reference) for line in report.unmatched]
    section(_("Bank lines not in the books"), report.unmatched_sum, unmatched)
    total(_("Unexplained"), report.unexplained, "subtotal")
    carried = not report.covered and report.statement_balance is not None
    last = _("Balance on the last statement, carried forward") if carried else _("Balance on the statement")
    total(last, report.statement_balance, "total")
    return table


def _verdict(report: Report) -> Cell:
    if not report.covered:
        return cells.badge(_("No statement covers this day"), "warn")
    if report.unexplained is None:
        return cells.badge(_("No stated balance"), "warn")
    return (
        cells.badge(_("Reconciles"), "good")
        if report.reconciles
        else cells.badge(_("Does not reconcile"), "bad")
    )


class ReportPage(BankScreen):
    view = "report"
    template = "reconciliation/report.html"
    formats = FORMATS

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        filters = ReportFilters({"at": request.GET.get("at") or self._last_day()}, ledger=self.ledger)
        if not filters.is_valid():
            return self.render(status=400, filters=filters)
        day = filters.cleaned_data["at"]
        if format := self.wanted_format():
            rows = (row.cells for row in _table(self, self.bank.report(day)).rows)
            name = slugify(f"{self.row.account.code} {self.row.asset.code}".replace(":", " "))
            return download([*_COLUMNS, *_ONLY_IN_A_FILE], rows, format, f"reconciliation-{name}-{day}")
        report = self.bank.report(day, limit=_LISTED)
        signed = list(self.context.rows(SignOff).order_by("-id")[:24])
        return self.render(
            filters=filters,
            tables=[_table(self, report), *([self._history(signed)] if signed else [])],
            warnings=list(self._warnings(report, signed)),
            actions=self._actions(report),
        )

    @cached_property
    def _end(self) -> date | None:
        return balances.last_day(self.context)

    def _last_day(self) -> date:
        return min(self._end or days.today(), days.today() - timedelta(days=1))

    def _actions(self, report: Report) -> list[Link]:
        signed = self.context.last_sign_off()
        route, label = (
            ("withdraw", _("Withdraw the sign-off")) if signed else ("start", _("Opening position"))
        )
        actions = self.offer(RECONCILE, label, self.url(route))
        in_reach = self._end and report.day.replace(day=1) <= self._end
        if report.reconciles and in_reach and not (signed and report.day <= signed.day):
            actions += self.offer(RECONCILE, _("Sign off"), self.url("sign_off", day=report.day), "primary")
        return actions

    def _warnings(self, report: Report, signed: list[SignOff]) -> Iterator[str]:
        yield from map(self.gap_in_words, report.gaps)
        if report.position and report.opening_difference:
            yield gettext(
                "As %(day)s began, the bank and the books differed by %(amount)s. "
                "If entries were on their way then, tick them in the opening position."
            ) % {
                "day": figures.written_day(report.position.day),
                "amount": figures.coded(report.opening_difference, self.row.asset),
            }
        if report.statement_balance is None:
            yield gettext("No statement gives a balance for this day. Import one, with its closing balance.")
        elif not report.covered:
            yield gettext(
                "No statement covers this day, so the bank's last balance is carried forward. "
                "The figures hold only if nothing has moved at the bank since."
            )
        if any(
            row.live and row.day == report.day and row.book_balance != report.book_balance for row in signed
        ):
            yield gettext("Entries up to this day were posted after it was signed off.")

    def _history(self, signed: list[SignOff]) -> Table:
        columns = [Column(_("Through")), Column(_("By"), "wide"), Column(_("Books"), "figure minor")]
        table = Table([*columns, Column(_("Statement"), "figure")], title=_("Sign-offs"))
        for row in signed:
            withdrawal = gettext("Withdrawn by %(who)s: %(why)s") % {
                "who": row.undone_by or "–",
                "why": row.undone_because,
            }
            who = cells.text(row.actor or "–").noting(figures.written_time(row.recorded_at))
            table.add(
                cells.day(row.day).to(self.url("report", at=row.day)),
                cells.stack([who, cells.text("" if row.live else withdrawal, "memo")]),
                self.money(row.book_balance),
                self.money(row.statement_balance),
            )
        return table


class SignOffForm(fields.LedgerForm):
    day = fields.DayField(label=_("Through"))


class SignOffDay(BankForm):
    title = _("Sign off")
    form_class = SignOffForm
    submit = _("Sign off")
    explanation = _(
        "The matches up to this day can then no longer be undone, and the figures go into the event log."
    )

    def initial(self) -> dict[str, Any]:
        return {"day": self.request.GET.get("day")}

    def foretold(self, form: SignOffForm) -> list[Words]:
        return [gettext("The account reconciles through %s.") % figures.written_day(form.cleaned_data["day"])]

    def act(self, form: SignOffForm) -> HttpResponseBase:
        day = self.perform(self.bank.sign_off, form.cleaned_data["day"]).day
        return self.done(signed_off_in_words(day), self.url("report", at=day))

    def back(self) -> str:
        return self.url("report")


class Withdraw(BankForm):
    title = _("Withdraw the sign-off")
    form_class = fields.ReasonForm
    submit = _("Withdraw")
    previews = False
    style = "primary danger"
    explanation = _(
        "The latest sign-off stays on record with your reason, and its matches can be undone again."
    )

    def act(self, form: fields.ReasonForm) -> HttpResponseBase:
        day = self.perform(self.bank.withdraw_sign_off, reason=form.cleaned_data["reason"]).day
        return self.done(gettext("The sign-off of %s is withdrawn.") % figures.written_day(day))

    def back(self) -> str:
        return self.url("report")
