"""Links to the page at hand over the periods that are asked for most."""

from datetime import date, timedelta

from django.http import HttpRequest
from django.utils.translation import gettext as _

from ... import days
from . import paging
from .screens import Link


def end_of_month_before(day: date) -> date:
    return day.replace(day=1) - timedelta(days=1)


def start_of_year(day: date) -> date:
    return day.replace(month=1, day=1)


def periods(request: HttpRequest) -> list[Link]:
    today = days.today()
    last_month, last_year = end_of_month_before(today), end_of_month_before(start_of_year(today))
    return [
        _preset(request, _("This month"), start=today.replace(day=1), end=today),
        _preset(request, _("Last month"), start=last_month.replace(day=1), end=last_month),
        _preset(request, _("This year"), start=start_of_year(today), end=today),
        _preset(request, _("Last year"), start=start_of_year(last_year), end=last_year),
    ]


def all_time(request: HttpRequest) -> Link:
    return _preset(request, _("All time"), start="", end="")


def period_ends(request: HttpRequest) -> list[Link]:
    today = days.today()
    return [
        _preset(request, _("Today"), at=today),
        _preset(request, _("End of last month"), at=end_of_month_before(today)),
        _preset(request, _("End of last year"), at=end_of_month_before(start_of_year(today))),
    ]


def _preset(request: HttpRequest, label: str, **period: date | str) -> Link:
    current = all(request.GET.get(name, "") == str(day) for name, day in period.items())
    return Link(label, paging.amended(request, after=None, **period), "current" if current else "")
