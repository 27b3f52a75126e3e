from collections.abc import Iterable, Iterator
from datetime import date

from django.db.models import Count, Model
from django.utils.html import format_html
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from ...admin.extensions import Converting, Extension, Route, Subject, Tab
from ...admin.tasks import Task
from ...admin.widgets import cells, figures
from ...admin.widgets.cells import Column, Table
from ...admin.widgets.screens import Screen
from ...core.errors import LedgerError
from ...models import Asset
from .. import conversions
from ..errors import MissingRate
from ..models import Quote
from ..permissions import MANAGE
from ..table import Rate
from . import changes, history, importing, words, workings

MOST_DAYS_NAMED = 5

ROUTES: dict[type[Model], list[Route]] = {
    Quote: [
        Route("", "changelist", history.RateList),
        Route("add/", "add", changes.SetRate),
        Route("import/", "import", importing.ImportRates),
        Route("conversion/", "conversion", workings.Workings),
        Route("<id>/withdraw/", "withdraw", changes.WithdrawRate),
    ]
}


def checklist(screen: Screen, through: date) -> Iterator[Task]:
    if screen.rows(Asset)[:2].count() < 2 or not (currency := conversions.main_currency(screen.ledger.using)):
        return
    lacking: dict[Asset, list[date]] = {}
    for day, asset in conversions.missing_rates(currency, through, using=screen.ledger.using):
        lacking.setdefault(asset, []).append(day)
    for asset, dates in lacking.items():
        task = ngettext(
            "%(count)s day has no rate from %(base)s to %(quote)s",
            "%(count)s days have no rate from %(base)s to %(quote)s",
            len(dates),
        ) % {"count": figures.figure(len(dates)), "base": asset.code, "quote": currency.code}
        named = [*map(figures.written_day, dates[:MOST_DAYS_NAMED]), *["…"] * (len(dates) > MOST_DAYS_NAMED)]
        url = words.entry_url(screen, asset.code, currency.code, dates[0]) if screen.may(MANAGE) else ""
        yield Task(task, ", ".join(named), url)
    if not lacking:
        url = screen.links.url("account_balance_sheet", at=through, currency=currency.code)
        yield Task(gettext("Every rate for the reports in %s is there") % currency.code, "", url, "good")


def rates_table(screen: Screen, rates: Iterable[Rate]) -> Table:
    columns = [
        Column(_("Day")),
        Column(_("Asset")),
        Column(_("Rate"), "figure"),
        Column(_("From"), "wide minor"),
    ]
    table = Table(columns, title=_("Closing rates"))
    for rate in rates:
        table.add(
            cells.day(rate.day),
            cells.text(rate.base),
            words.used(screen, rate),
            cells.text(words.origin(rate), "note"),
        )
    return table


def explained(screen: Screen, refusal: LedgerError) -> str:
    if not isinstance(refusal, MissingRate):
        return ""
    facts = dict(refusal.facts)
    written = {"day": figures.written_day(date.fromisoformat(facts["day"]))}
    told = gettext("There is no recent rate from %(base)s to %(quote)s for %(day)s.") % (facts | written)
    url = words.entry_url(screen, facts["base"], facts["quote"], facts["day"])
    return format_html("{} {}", told, cells.text(_("Enter it")).to(url)) if screen.may(MANAGE) else told


def _changes(screen: Screen, ids: list[str]) -> dict[int, str]:
    quotes = screen.rows(Quote).filter(change__in=[*map(int, ids)])
    counts = dict(quotes.values_list("change").annotate(Count("id")))
    found = {
        id: ngettext("%s rate", "%s rates", count) % figures.figure(count) for id, count in counts.items()
    }
    for one in quotes.filter(change__in=[id for id, count in counts.items() if count == 1]):
        rate = words.said(one.as_quoted()) if one.rate else f"{one.base} / {one.quote}"
        found[one.change_id] = f"{rate} · {figures.written_day(one.day)}"
    return found


EXTENSION = Extension(
    ROUTES,
    Tab("rates", _("Rates"), "rates_quote_changelist", menu="setup"),
    checklist=checklist,
    converting=Converting("rates_quote_conversion", rates_table, explained),
    event_subjects={"rate": _("Rates")},
    event_links={"rate": Subject("change", "", _changes)},
)
