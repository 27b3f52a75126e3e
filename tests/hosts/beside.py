"""A host with something else in it that changes how queries run: `python -m tests.hosts.beside NAME DATABASE`."""

import io
import json
import sys
import tempfile
from pathlib import Path

import django
from django.conf import settings

CONTRIB = [
    f"django.contrib.{app}"
    for app in ("admin", "auth", "contenttypes", "sessions", "messages", "staticfiles")
]
LEDGER = ["rest_framework", "kuatia_ledger", "kuatia_ledger.credits", "kuatia_ledger.rates"]
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
PROCESSORS = [
    "django.template.context_processors.request",
    "django.contrib.auth.context_processors.auth",
    "django.contrib.messages.context_processors.messages",
]
HOSTS = {
    "pghistory": {
        "INSTALLED_APPS": [*CONTRIB, "pghistory", "pgtrigger", *LEDGER],
        "MIDDLEWARE": [*MIDDLEWARE, "pghistory.middleware.HistoryMiddleware"],
    },
    "cachalot": {"INSTALLED_APPS": [*CONTRIB, "cachalot", *LEDGER]},
    "cachalot last": {"INSTALLED_APPS": [*CONTRIB, *LEDGER, "cachalot"]},
    "debug_toolbar": {
        "DEBUG": True,
        "INTERNAL_IPS": ["127.0.0.1"],
        "INSTALLED_APPS": [*CONTRIB, "debug_toolbar", *LEDGER],
        "MIDDLEWARE": ["debug_toolbar.middleware.DebugToolbarMiddleware", *MIDDLEWARE],
    },
    "django_tenants": {
        "SHARED_APPS": ["django_tenants", "tests.hosts.tenancy"],
        "TENANT_APPS": [*CONTRIB, *LEDGER],
        "INSTALLED_APPS": ["django_tenants", "tests.hosts.tenancy", *CONTRIB, *LEDGER],
        "MIDDLEWARE": ["django_tenants.middleware.main.TenantMainMiddleware", *MIDDLEWARE],
        "DATABASE_ROUTERS": ["django_tenants.routers.TenantSyncRouter"],
        "TENANT_MODEL": "tenancy.Tenant",
        "TENANT_DOMAIN_MODEL": "tenancy.Domain",
    },
}
DATABASES = {
    "django_tenants": {"ENGINE": "django_tenants.postgresql_backend"},
    "no autocommit": {"AUTOCOMMIT": False},
}
urlpatterns = []


def start(name, database):
    templates = {"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}
    common = {
        "SECRET_KEY": "only for tests",
        "ALLOWED_HOSTS": ["testserver", "north", "south"],
        "DATABASES": {"default": database | DATABASES.get(name, {})},
        "DEFAULT_AUTO_FIELD": "django.db.models.AutoField",
        "INSTALLED_APPS": [*CONTRIB, *LEDGER],
        "MIDDLEWARE": MIDDLEWARE,
        "ROOT_URLCONF": __name__,
        "STATIC_URL": "static/",
        "TEMPLATES": [templates | {"OPTIONS": {"context_processors": PROCESSORS}}],
    }
    settings.configure(**common | HOSTS.get(name, {}))
    django.setup()
    from django.contrib import admin
    from django.urls import include, path

    urlpatterns.extend([path("admin/", admin.site.urls), path("api/", include("kuatia_ledger.api.urls"))])
    if name == "debug_toolbar":
        urlpatterns.append(path("__debug__/", include("debug_toolbar.urls")))


def use_the_ledger(host="testserver"):
    """In Python, and then through the middleware. Every count is asked for before and after, as a cache would like."""
    from django.contrib.auth.models import User
    from django.db import transaction
    from django.test import Client

    from kuatia_ledger import Ledger, audit, reports
    from kuatia_ledger.models import Transfer
    from tests.books import Books
    from tests.setups import tour

    books = Books(Ledger())
    tour.walk(books)
    books.deposit("payer", "100.00")
    books.open("payee")
    client = Client(headers={"host": host})
    client.force_login(User.objects.create_superuser("root"))
    payment = {"movements": [{"from": "payer", "to": "payee", "asset": "USD", "amount": "1.00"}]}

    def figures():
        with transaction.atomic():
            closing = reports.statement("payee", "USD").closing
        payments = Transfer.objects.filter(kind="payment").count()
        return closing, books.ledger.balance("payee", "USD"), payments, len(books.ledger.events(limit=10_000))

    for path, body, count in [
        ("transfers/", payment, 1),
        ("transfers/", payment, 1),
        ("transfers/batch/", {"transfers": [payment] * 3}, 3),
    ]:
        before = figures()
        reply = client.post(f"/api/{path}", body, "application/json")
        assert reply.status_code == 201, reply.content
        assert [now - was for now, was in zip(figures(), before, strict=True)] == [count * 100] * 2 + [
            count
        ] * 2
    hold = {"account": "payer", "asset": "USD", "amount": "5.00"}
    assert client.post("/api/holds/", hold, "application/json").status_code == 201
    assert (
        client.post("/api/holds/", hold | {"amount": "500.00"}, "application/json").json()["code"]
        == "insufficient_funds"
    )
    assert b"payee" in client.get("/admin/kuatia_ledger/account/reports/trial-balance/").content
    assert b"payee" in client.get("/api/reports/trial-balance/").content
    use_credit(books, client)
    use_rates(books, client)
    assert (books.funds("payer"), audit.verify(jobs=2).problems) == (["95.00", "90.00", "5.00"], [])
    return books


def use_credit(books, client):
    """A charge makes a grant dormant from within a `SELECT`, and a refund has to find it so."""
    from kuatia_ledger.credits import Credits

    books.open("member")
    credits = Credits("member", "USD")
    first, second = (credits.grant(1_00, source="bank") for _ in range(2))
    whole = credits.charge(1_00, "payee")
    charge = {"account": "member", "asset": "USD", "amount": "0.25", "to": "payee"}
    assert client.post("/api/credits/charge/", charge, "application/json").status_code == 201
    assert credits.grants() == [second]
    credits.refund(whole, 40)
    assert (credits.grants(), credits.revoke(second).remaining, credits.balance()) == ([first, second], 0, 40)
    assert b"0.40" in client.get("/admin/kuatia_ledger_credits/grant/report/").content


def use_rates(books, client):
    """Rates are inserted without the ORM, which a cache of queries has to notice."""
    from kuatia_ledger.models import Asset
    from kuatia_ledger.rates import Rates

    others = list(Asset.objects.all())
    books.ledger.create_asset("EUR", 2)
    books.open("export", type="income")
    books.ledger.deposit("export", "EUR", 10_00, external="bank")
    for rate, earnings in (("1.25", 12_50), ("1.5", 15_00)):
        Rates().set("EUR", "USD", rate)
        rows = Rates().trial_balance("USD", leave_out=others).rows
        assert [row.credit for row in rows if row.account.code == "export"] == [earnings]
        assert client.get("/api/rates/look-up/?base=EUR&quote=USD").json()["rate"] == rate
    assert b"1 EUR = 1.5 USD" in client.get("/admin/kuatia_ledger_rates/quote/").content


def beside_pghistory():
    import pghistory

    with pghistory.context(job="tour"):
        use_the_ledger()


def as_two_tenants():
    from django.db import connection

    from tests.hosts.tenancy.models import Domain, Tenant

    for name in ("north", "south"):
        connection.set_schema_to_public()
        tenant = Tenant(schema_name=name)
        tenant.save(verbosity=0)
        Domain.objects.create(domain=name, tenant=tenant)
        connection.set_tenant(tenant)
        use_the_ledger(name)
    serve_every_tenant(Tenant)
    watch_every_tenant(Tenant)


def serve_every_tenant(tenants):
    """On one connection, which has to forget one tenant's assets before it merges another's postings."""
    from django.core.management import call_command
    from django.db import connection

    from kuatia_ledger import Ledger, Policy, TransferBuilder, audit
    from kuatia_ledger.models import Event, Posting

    ledger, output = Ledger(), io.StringIO()
    for number, tenant in enumerate(tenants.objects.all()):
        connection.set_tenant(tenant)
        for code in ["ONE", "TWO"][:: 1 if number else -1]:
            ledger.create_asset(code, 2)
        bank = ledger.create_account("one:bank", policy=Policy.EXTERNAL)
        ledger.commit_many([TransferBuilder().deposit("payee", "ONE", 1, external=bank).build()] * 300)
    connection.set_schema_to_public()
    tenants.objects.bulk_create([tenants(schema_name="unmigrated")])
    call_command("kuatia_upkeep", all_tenants=True, connections=1, stdout=output)
    assert sorted(line.partition(":")[0] for line in output.getvalue().splitlines()) == ["north", "south"]
    for tenant in tenants.objects.exclude(schema_name="unmigrated"):
        connection.set_tenant(tenant)
        assert not Event.objects.filter(seq=None).exists()
        assert Posting.objects.live().filter(account__code="payee", asset__code="ONE").count() == 1
        assert audit.verify().problems == []


def watch_every_tenant(tenants):
    import pytest
    from django.core.management import CommandError, call_command
    from django.db import connection

    from kuatia_ledger import Ledger
    from kuatia_ledger.health.prometheus import Collector
    from tests.admin.scenes import stuck_saga

    def healthy(collector):
        [gauge] = (one for one in collector.collect() if one.name == "kuatia_healthy")
        return {sample.labels["ledger"]: sample.value for sample in gauge.samples}

    connection.set_tenant(tenants.objects.get(schema_name="north"))
    stuck_saga(Ledger())
    assert healthy(Collector(all_tenants=True)) == {"north": 0, "south": 1}
    assert healthy(Collector()) == {"north": 0}
    with pytest.raises(CommandError, match="1 problem found"):
        call_command("kuatia_health", all_tenants=True, stdout=(output := io.StringIO()))
    assert output.getvalue().startswith("north: sagas_stuck: ")


def on_psycopg2():
    import pytest
    from django.db import connection, transaction

    from kuatia_ledger import errors
    from tests.store.faults import cut

    assert connection.Database.__name__ == "psycopg2"
    books, other = use_the_ledger(), connection.copy()
    other.cursor().execute("BEGIN; LOCK kuatia_ledger_posting")
    with transaction.atomic():
        connection.cursor().execute("SET LOCAL lock_timeout = 1")
        with pytest.raises(errors.Contention):
            books.pay("payer", "payee", "1.00")
        books.open("kept")
    other.close()
    cut()
    with pytest.raises(errors.LedgerUnavailable):
        books.pay("payer", "kept", "1.00")
    books.ledger.pay("payer", "kept", "USD", 1_00)
    assert books.balances("kept") == ["1.00"]


def without_autocommit():
    """Nothing here commits once the books are open, so whatever is stored at the end was stored by the ledger."""
    from django.contrib.auth.models import User
    from django.core.management import execute_from_command_line
    from django.db import connection, transaction
    from django.test import Client

    from kuatia_ledger.testing import funded_ledger

    ledger, client = funded_ledger({"payer": "9.00", "payee": 0}), Client()
    client.force_login(User.objects.create_superuser("root"))
    transaction.commit()
    payment = {"movements": [{"from": "payer", "to": "payee", "asset": "USD", "amount": "1.00"}]}
    assert client.post("/api/transfers/", payment, "application/json").status_code == 201
    transaction.rollback()
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "payments.csv")).write_text(
            "date,from,to,amount,asset\n2026-01-05,payer,payee,2.00,USD"
        )
        execute_from_command_line(["manage.py", "kuatia_import", str(file)])
    client.post(
        f"/admin/kuatia_ledger/account/freeze/?id={ledger.account('payer').id}", {"reason": "Lost card"}
    )
    assert not connection.get_autocommit()
    connection.close()
    assert (ledger.balance("payee", "USD"), ledger.account("payer").frozen) == (3_00, True)


def main(name, database):
    start(name, json.loads(database))
    from django.core.management import call_command
    from django.db import connection

    from kuatia_ledger.store.transactions import autocommitting

    with autocommitting(connection):
        call_command("migrate", verbosity=0, run_syncdb=True)
    call_command("check", fail_level="WARNING", verbosity=0)
    special = {
        "pghistory": beside_pghistory,
        "django_tenants": as_two_tenants,
        "psycopg2": on_psycopg2,
        "no autocommit": without_autocommit,
    }
    special.get(name, use_the_ledger)()
    print("It works.")


if __name__ == "__main__":
    main(*sys.argv[1:])
