"""Opening every page of the admin in a worker, by following its links with Django's test client."""

import re
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from html import unescape
from statistics import median
from urllib.parse import parse_qs, urljoin, urlsplit

from django.contrib.auth.models import User
from django.test import Client
from django.urls import resolve, reverse

from kuatia_ledger import Ledger
from kuatia_ledger.admin.routes import ROUTES

from .history import SHOP

HOME = "/admin/kuatia_ledger/"

_LINK = re.compile(r'<a\s[^>]*?href="([^"#]+)')
_DOWNLOAD = {"export", "format"}
_OPENINGS = 3
_NAMED_IN_FULL = {"by", "compare"}
_REPORTS = (
    *(f"income-statement/?{options}" for options in ("by=month", "by=quarter", "compare=year")),
    *(f"balance-sheet/?compare={earlier}" for earlier in ("period", "year")),
    "trial-balance/?year_only=on",
    "statement/?account=wallet:",
    "statement/?account=wallet:&newest_first=on",
    "cash-flow/?by=month",
    # The slowest case: every transfer moves the cash.
    f"cash-flow/?account={SHOP}",
)
_TOTALS = (
    *(f"by={by}" for by in ("", "account", "description", "month")),
    *(f"account={SHOP}&by={by}" for by in ("description", "month")),
    *(f"q=order&by={by}" for by in ("", "description")),
    "q=gift&type=income",
)


def time_pages() -> dict[str, tuple[int, float]]:
    """The status and the median time of each kind of page: a route, with a set of parameters."""
    client = Client(raise_request_exception=False)
    client.force_login(User.objects.get_or_create(username="bench", is_staff=True, is_superuser=True)[0])
    pages: dict[str, tuple[int, float]] = {}
    for start in _starting_points():
        waiting = deque([start])
        while waiting:
            if (kind := _kind(url := waiting.popleft())) not in pages:
                response = client.get(url)
                pages[kind] = response.status_code, median(map(partial(_open, client), [url] * _OPENINGS))
                waiting.extend(_links(url, "" if response.streaming else response.content.decode()))
    return pages


def _starting_points() -> Iterator[str]:
    """The busiest account comes first, so that it stands for all accounts. Then come the routes without a link."""
    yield reverse("admin:kuatia_ledger_account_change", args=[Ledger().account(SHOP).pk])
    yield HOME
    # The searches of the journal find nothing, or next to nothing, which is their slowest case.
    for search in ("q=haystack", "reference=needle", "amount=0.07", f"account={SHOP}&amount=0.07"):
        yield f"{HOME}transfer/?{search}"
    yield f"{HOME}account/?q=wallet"
    yield from (f"{HOME}account/reports/{report}" for report in _REPORTS)
    yield from (f"{HOME}transfer/totals/?{search}" for search in _TOTALS)
    for model, routes in ROUTES.items():
        for route in routes:
            ids = model._default_manager.values_list("pk", flat=True)[:1] if "<id>" in route.path else []
            yield reverse(f"admin:kuatia_ledger_{model._meta.model_name}_{route.name}", args=list(ids))


def _open(client: Client, url: str) -> float:
    start = time.perf_counter()
    client.get(url).getvalue()
    return time.perf_counter() - start


def _links(url: str, html: str) -> Iterator[str]:
    """Downloads are left out: they hold every line, so their time has to grow."""
    for target in _LINK.findall(html):
        link = urljoin(url, unescape(target))
        # Every search links to its totals, and `_TOTALS` stands for them.
        wanted = link.startswith(HOME) and not link.startswith(f"{HOME}transfer/totals/")
        if wanted and not _DOWNLOAD & parse_qs(urlsplit(link).query).keys():
            yield link


def _kind(url: str) -> str:
    parts = urlsplit(url)
    route = resolve(parts.path).url_name or parts.path
    query = sorted(parse_qs(parts.query).items())
    names = "&".join(f"{name}={value}" if name in _NAMED_IN_FULL else name for name, [value, *_] in query)
    return f"{route.removeprefix('kuatia_ledger_')}?{names}".removesuffix("?")
