"""A program that finds each part of the smallest optional app in a host of its own."""

import django
from django.conf import settings
from django.core.management import call_command


def main():
    from project import settings as host

    apps = [app for app in host.INSTALLED_APPS if not app.startswith("kuatia_ledger.")]
    settings.configure(
        **{name: value for name, value in vars(host).items() if name.isupper()}
        | {
            "INSTALLED_APPS": [*apps, "tests.hosts.notes"],
            "DATABASES": {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
            "KUATIA_LEDGER": {"NOTES": True},
            "ALLOWED_HOSTS": ["testserver"],
        }
    )
    django.setup()
    from django.contrib.auth.models import Group, User
    from django.db import connection
    from django.test import Client

    from kuatia_ledger import Ledger, audit

    call_command("check")
    call_command("migrate", verbosity=0)
    call_command("kuatia_groups", verbosity=0)
    assert Group.objects.get(name="auditor").permissions.filter(codename="view_user").exists()
    assert not [name for name in connection.introspection.table_names() if "reconciliation" in name]

    Ledger().upkeep()
    assert [event.kind for event in Ledger().events()] == ["note.taken"]
    assert [str(problem) for problem in audit.verify().problems] == ["notes: note 1 is torn"]

    client = Client()
    client.force_login(User.objects.create_superuser("ana"))
    overview = client.get("/admin/kuatia_ledger/").text
    assert "3 unread notes" in overview
    assert '<a href="/admin/kuatia_ledger/progress/">Notes</a>' in overview
    assert "Reconcile" not in overview
    assert 'aria-current="page">Notes</a>' in client.get("/admin/kuatia_ledger/progress/").text
    assert "Notes taken" in client.get("/admin/kuatia_ledger/event/").text
    assert client.get("/api/notes/").status_code == 200
    assert "/notes/" in client.get("/api/schema/").json()["paths"]

    # Without approvals, a person's write goes straight to the ledger.
    Ledger().create_asset("USD", 2)
    Ledger().create_account("shop")
    movement = {"from": "system:issuance", "to": "shop", "asset": "USD", "amount": "1000000"}
    assert client.post("/api/transfers/", {"movements": [movement]}, "application/json").status_code == 201
    assert Ledger().balance("shop", "USD") == 1_000_000_00
    assert client.get("/api/approvals/").status_code == 404


if __name__ == "__main__":
    main()
