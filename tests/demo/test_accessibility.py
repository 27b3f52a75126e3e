"""axe-core on every screen, with the demo's books behind it."""

from collections import Counter
from urllib.parse import urljoin, urlsplit

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.urls import resolve

from kuatia_ledger.admin.sections import Section
from kuatia_ledger.credits.models import Grant
from kuatia_ledger.models import Transfer
from kuatia_ledger.reconciliation.models import StatementLine
from kuatia_ledger.webhooks.models import Endpoint
from project import demo
from project import settings as host
from project.demo import approvals, oversight
from tests import tools
from tests.admin.conftest import signed_in  # noqa: F401
from tests.admin.pages import ROOT, Page
from tests.admin.test_browser import browse, chromium  # noqa: F401

try:
    from axe_playwright_python.base import AXE_SCRIPT
except ImportError:
    AXE_SCRIPT = None

pytestmark = [pytest.mark.commits, pytest.mark.on("postgresql"), pytest.mark.slow]

NOT_PAGES = {
    "account_export",
    "account_suggestions",
    "transfer_difference",
    "transfer_posted",
    "transfer_template",
}
WITHDRAWAL = "approvals_request_withdraw"
SERIOUS = """async (options) => (await axe.run({...options, resultTypes: ["violations"]})).violations
    .filter(found => ["serious", "critical"].includes(found.impact))
    .map(found => `${found.id}: ${found.nodes[0].html} ${found.nodes[0].failureSummary}`)"""


def name_of(url):
    return resolve(urlsplit(url).path).url_name.removeprefix("kuatia_ledger_")


def one_of_each_screen(client, *starts):
    """By following links. What a page offers depends on its subject's state, so several of those are opened."""
    found, opened, queue = {}, Counter(), [urljoin(ROOT, start) for start in starts]
    for url in queue:
        name = name_of(url)
        if name in NOT_PAGES or opened[name] >= (8 if name.endswith("_change") else 1):
            continue
        opened[name] += 1
        page = Page.get(client, url)
        assert page.status == 200, url
        found.setdefault(name_of(page.url), page.url)
        links = (
            link
            for link in page.links.values()
            if link.startswith(ROOT.removesuffix("/")) and "export=" not in link
        )
        queue += [link for link in reversed(list(links)) if link not in queue]
    return found


def every_screen(ledger, client, settings):
    settings.KUATIA_LEDGER = settings.KUATIA_LEDGER | {"APPROVALS": host.KUATIA_LEDGER["APPROVALS"]}
    demo.load(ledger)
    approvals.load(User.objects.get(username="maker"))
    client.force_login(User.objects.get(username="checker"))
    entry = f"transfer/{Transfer.objects.filter(kind='payment').latest('seq').id}"
    line = StatementLine.objects.latest("id")
    bank = f"{ROOT[:-1]}_reconciliation/bankaccount/{line.bank_account_id}"
    endpoint = f"{ROOT[:-1]}_webhooks/endpoint/{Endpoint.objects.earliest('id').id}"
    return one_of_each_screen(
        client,
        "",
        "account/reports/income-statement/?by=month",
        "account/reports/balance-sheet/?currency=USD",
        "account/reports/statement/?account=Assets:Bank:Operating&start=2020-01-01&end=2020-01-31",
        *(f"{entry}/{name}/" for name in ("change", "mark-closing", "unmark-closing")),
        f"account/unfreeze/?id={ledger.account(oversight.FROZEN).id}",
        *(
            f"{bank}/{name}/?line={line.id}"
            for name in ("fees", "restore-line", "start", "sign-off", "withdraw")
        ),
        f"{ROOT[:-1]}_credits/grant/{Grant.objects.earliest('id').id}/revoke/",
        *(f"{endpoint}/{name}/" for name in ("disable", "enable", "replay", "test")),
    )


def test_no_screen_has_a_serious_finding_in_either_theme(ledger, client, settings, browse, signed_in):  # noqa: F811
    if AXE_SCRIPT is None:
        tools.missing("axe-playwright-python")
    maker = signed_in("maker", is_superuser=True).cookies["sessionid"].value
    page, findings = browse("checker", is_superuser=True), {}
    screens = every_screen(ledger, client, settings)
    # Only a request's maker may withdraw it.
    screens[WITHDRAWAL] = screens["approvals_request_change"].replace("change", "withdraw")
    named = {
        f"{model._meta.app_label}_{model._meta.model_name}_{route.name}".removeprefix("kuatia_ledger_")
        for model, section in admin.site._registry.items()
        if isinstance(section, Section)
        for route in section.routes
    }
    assert named - screens.keys() == NOT_PAGES

    page.add_init_script(AXE_SCRIPT)
    for name, url in screens.items():
        page.emulate_media(color_scheme="light")
        page.set_viewport_size({"width": 1280, "height": 800})
        if name == WITHDRAWAL:
            page.context.add_cookies([{"name": "sessionid", "value": maker, "url": urljoin(page.url, "/")}])
        assert (page.goto(url).status, name_of(page.url)) == (200, name)
        # Further rows only repeat the first, and take most of the time.
        page.evaluate(
            "document.querySelectorAll('tbody tr:nth-child(n + 9):not(:last-child)').forEach(row => row.remove())"
        )
        findings[name] = page.evaluate(SERIOUS, {})
        page.emulate_media(color_scheme="dark")
        page.set_viewport_size({"width": 390, "height": 800})
        findings[name] += page.evaluate(
            SERIOUS, {"runOnly": ["color-contrast", "scrollable-region-focusable", "link-in-text-block"]}
        )
    assert {name: found for name, found in findings.items() if found} == {}
