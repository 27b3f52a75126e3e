"""Links to the page at hand over the periods that are asked for most."""

from datetime import date, timedelta

from django.http import HttpRequest
from django.utils.translation import gettext as _

from ... import days
from . import paging
from .screens import Link


def end_of_month_before(day: date) -> date:
    return day.replace(day=1) - timedelta(days=1)


def periods(request: HttpRequest) -> list[Link]:
    today = days.today()
    quarter, year = days.start_of_quarter(today), days.start_of_year(today)
    last_month, last_quarter, last_year = map(end_of_month_before, (today, quarter, year))
    return [
        _preset(request, _("This month"), start=today.replace(day=1), end=today),
        _preset(request, _("Last month"), start=last_month.replace(day=1), end=last_month),
        _preset(request, _("This quarter"), start=quarter, end=today),
        _preset(request, _("Last quarter"), start=days.start_of_quarter(last_quarter), end=last_quarter),
        _preset(request, _("This year"), start=year, end=today),
        _preset(request, _("Last year"), start=days.start_of_year(last_year), end=last_year),
    ]


def all_time(request: HttpRequest) -> Link:
    return _preset(request, _("All time"), start="", end="")


def period_ends(request: HttpRequest) -> list[Link]:
    today = days.today()
    return [
        _preset(request, _("Today"), at=today),
        _preset(request, _("End of last month"), at=end_of_month_before(today)),
        _preset(request, _("End of last quarter"), at=end_of_month_before(days.start_of_quarter(today))),
        _preset(request, _("End of last year"), at=end_of_month_before(days.start_of_year(today))),
    ]


def _preset(request: HttpRequest, label: str, **period: date | str) -> Link:
    current = all(request.GET.get(name, "") == str(day) for name, day in period.items())
    return Link(label, paging.amended(request, after=None, **period), "current" if current else "")
