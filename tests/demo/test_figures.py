"""Every figure of the demo's reports is on the page that it leads to."""

import re
from datetime import timedelta
from functools import cache
from urllib.parse import urljoin

import pytest
from django.contrib.auth.models import User

from kuatia_ledger import days
from project import demo
from tests.admin.pages import Page, words

FIGURE = re.compile(r"[0-9][0-9,]*(?:\.[0-9]+)?")


def linked_figures(page):
    cells = (cell for cell in page.having("figure") if cell.tag == "td")
    return {
        (FIGURE.search(words(link))[0], urljoin(page.url, link.get("href")))
        for cell in cells
        for link in cell.iter("a")
    }


def summed_on(page):
    """Its totals and its balances at either end. One of its lines could have the same amount by chance."""
    parts = [
        part for style in ("sums", "opening", "total", "subtotal", "branch") for part in page.having(style)
    ]
    return {figure for part in parts for figure in FIGURE.findall(words(part))}


@pytest.mark.slow
@pytest.mark.commits
@pytest.mark.on("postgresql")
def test_every_linked_figure_is_on_the_page_that_it_leads_to(ledger, client, monkeypatch):
    demo.load(ledger)
    client.force_login(User.objects.create(username="reader", is_staff=True, is_superuser=True))
    # A page's sums do not depend on how many lines it lists, and its time does.
    monkeypatch.setattr("kuatia_ledger.admin.widgets.paging.PAGE", 2)
    monkeypatch.setattr("kuatia_ledger.admin.reports.statements.StatementScreen.page_size", 2)
    shown = cache(lambda url: summed_on(Page.get(client, url)))
    since = days.today().replace(day=1) - timedelta(days=20)
    for url in (
        "",
        "account/chart/",
        "account/reports/trial-balance/",
        "account/reports/trial-balance/?year_only=on",
        "account/reports/balance-sheet/?compare=period",
        f"account/reports/income-statement/?start={since}&by=month",
        f"account/reports/cash-flow/?start={since}&by=quarter",
        f"transfer/totals/?by=month&start={since}",
    ):
        figures = linked_figures(Page.get(client, url))
        assert len(figures) > 3, url
        assert [(figure, to) for figure, to in figures if figure not in shown(to)] == [], url
