"""The back office in someone else's project. This module is also that project's URLconf."""

import subprocess
import sys

import pytest
from django.contrib import admin
from django.contrib.auth.models import Group, Permission
from django.core.management import call_command
from django.urls import path

from kuatia_ledger import Ledger
from kuatia_ledger.admin import register
from tests.admin.pages import Page
from tests.admin.scenes import furnish

finance, branch = admin.AdminSite(name="finance"), admin.AdminSite(name="branch")
register(finance)
register(branch, using="sqlite")
urlpatterns = [path("admin/", admin.site.urls), path("finance/", finance.urls), path("branch/", branch.urls)]

FRESH_PROJECT = """
import sys, django
from django.conf import settings
from django.core.management import call_command
from django.template import engines

settings.configure(
    INSTALLED_APPS=["kuatia_ledger"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}],
)
django.setup()
call_command("check")
assert "kuatia_admin" in engines["django"].engine.libraries
assert "kuatia_ledger.admin" not in sys.modules
"""


@pytest.mark.on("sqlite")
@pytest.mark.urls(__name__)
def test_a_custom_site_gets_every_screen_and_links_only_to_itself(books, signed_in, settings):
    settings.TEMPLATES = [settings.TEMPLATES[0] | {"DIRS": []}]
    reading, writing = furnish(books)
    controller = signed_in("controller")
    for url in reading + writing:
        page = Page.get(controller, f"/finance/kuatia_ledger/{url}")
        assert page.status == 200
        assert "Overview" in page.links
        assert '"/admin/' not in page.response.content.decode(), url


@pytest.mark.on("postgresql")
@pytest.mark.also("sqlite")
@pytest.mark.urls(__name__)
def test_a_site_can_serve_a_ledger_on_another_database(books, signed_in):
    other, controller = Ledger("sqlite"), signed_in("controller")
    other.create_asset("EUR", 2), other.create_account("till", policy="system"), other.create_account("eve")
    form = Page.get(controller, "/branch/kuatia_ledger/transfer/pay/")
    page = form.submit(payer="till", payee="eve", amount="5").confirm()
    assert other.balance("eve", "EUR") == 500
    assert page.follow("Overview").row("EUR")[-2] == page.follow("eve").row("Closing balance")[1] == "5.00"
    assert Page.get(controller, "transfer/").rows == []


def test_the_app_loads_without_the_admin():
    subprocess.run([sys.executable, "-c", FRESH_PROJECT], check=True)


@pytest.mark.on("sqlite")
def test_a_hosts_own_admin_can_autocomplete_accounts(books, signed_in):
    books.open("wallet:ana")
    field = {"app_label": "kuatia_ledger", "model_name": "hold", "field_name": "account", "term": "ANA"}
    found = signed_in("auditor").get("/admin/autocomplete/", field).json()["results"]
    assert found == [{"id": str(books.ledger.account("wallet:ana").id), "text": "wallet:ana"}]


@pytest.mark.on("postgresql")
def test_the_groups_grow_in_power_and_keep_what_a_host_gave_them(database):
    def held(name):
        return set(Group.objects.get(name=name).permissions.values_list("codename", flat=True))

    Group.objects.create(name="accountant").permissions.add(Permission.objects.get(codename="view_user"))
    for _ in range(2):
        call_command("kuatia_groups", verbosity=0)
    every = Permission.objects.filter(content_type__app_label__startswith="kuatia_ledger").values_list(
        "codename", flat=True
    )
    assert held("controller") == set(every) - {"pay_as_customer"}
    assert held("ledger_customer") == {"pay_as_customer"}
    assert held("auditor") == {"view_ledger", "view_health"} < held("accountant")
    assert held("accountant") - held("controller") == {"view_user"}
    assert not held("accountant") & {"close_period", "reopen_period", "change_limits", "close_account"}
