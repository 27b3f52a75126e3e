"""A project that is as unlike the example host as it can be, run as a script: `fresh_host.py FOLDER`.

It adds the app and mounts the API. Its users have a UUID and no username, and its framework settings are open,
odd, and swallow every error. It prints what the API answered.
"""

import json
import sys
import uuid
from pathlib import Path

import django
from django.conf import settings

FOLDER = Path(sys.argv[1])
(FOLDER / "people").mkdir()
(FOLDER / "people" / "__init__.py").touch()
(FOLDER / "people" / "models.py").write_text("""
import uuid
from django.contrib.auth.models import AbstractBaseUser, PermissionsMixin
from django.db import models

class Person(AbstractBaseUser, PermissionsMixin):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    USERNAME_FIELD = "id"
""")
sys.path.insert(0, str(FOLDER))

settings.configure(
    SECRET_KEY="only for tests",
    ALLOWED_HOSTS=["testserver"],
    ROOT_URLCONF=__name__,
    USE_TZ=False,
    USE_THOUSAND_SEPARATOR=True,
    LANGUAGE_CODE="de",
    INSTALLED_APPS=[
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "people",
        "kuatia_ledger",
        "kuatia_ledger.rates",
        "kuatia_ledger.reconciliation",
        "kuatia_ledger.credits",
        "kuatia_ledger.webhooks",
        "kuatia_ledger.approvals",
    ],
    MIGRATION_MODULES={"auth": None, "contenttypes": None},
    AUTH_USER_MODEL="people.Person",
    DATABASES={
        "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:", "ATOMIC_REQUESTS": True}
    },
    SPECTACULAR_SETTINGS={"CAMELIZE_NAMES": True, "COMPONENT_SPLIT_REQUEST": True, "OAS_VERSION": "3.1.0"},
    REST_FRAMEWORK={
        "DEFAULT_AUTHENTICATION_CLASSES": [f"{__name__}.ById"],
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.AllowAny"],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.BrowsableAPIRenderer"],
        "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.FormParser"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "DEFAULT_VERSIONING_CLASS": "rest_framework.versioning.NamespaceVersioning",
        "ALLOWED_VERSIONS": ["v9"],
        "PAGE_SIZE": 1,
        "EXCEPTION_HANDLER": f"{__name__}.swallow",
        "UNAUTHENTICATED_USER": None,
        "NON_FIELD_ERRORS_KEY": "general",
        "COERCE_DECIMAL_TO_STRING": False,
        "DATETIME_FORMAT": "%s",
        "STRICT_JSON": False,
        "URL_FORMAT_OVERRIDE": "asset",
    },
)
django.setup()

from django.core.management import call_command  # noqa: E402
from django.test import Client  # noqa: E402
from django.urls import include, path  # noqa: E402
from people.models import Person  # noqa: E402
from rest_framework.authentication import BaseAuthentication  # noqa: E402


class ById(BaseAuthentication):
    def authenticate(self, request):
        return (
            (Person.objects.get(id=request.headers["Person"]), None) if "Person" in request.headers else None
        )


def swallow(error, context):
    from rest_framework.response import Response

    return Response({"ok": True})


urlpatterns = [path("money/v1/", include("kuatia_ledger.api.urls"))]


def call(person, route, body=None, **headers):
    headers |= {"Person": str(person.id), "Accept": "text/html"} if person else {}
    method, content = ("GET", "") if body is None else ("POST", json.dumps(body))
    response = Client().generic(method, f"/money/v1/{route}", content, "application/json", headers=headers)
    return [response.status_code, response.json()]


call_command("check", fail_level="WARNING", stdout=sys.stderr)
call_command("migrate", run_syncdb=True, verbosity=0)
first, second = (Person.objects.create(id=uuid.UUID(int=n), is_superuser=True) for n in (1, 2))
call(first, "assets/", {"code": "USD", "decimals": 2})
call(first, "accounts/", {"code": "bank", "policy": "external"})
call(first, "accounts/", {"code": "ana"})
deposit = {"movements": [{"from": "bank", "to": "ana", "asset": "USD", "amount": "1234.50"}]}
too_much = {"movements": [{"from": "ana", "to": "bank", "asset": "USD", "amount": "9999"}]}
answers = {
    "anonymous": call(None, "accounts/"),
    "deposit": call(first, "transfers/", deposit | {"effective_at": "2026-01-31T09:30:00Z"}),
    "batch": call(first, "transfers/batch/", {"transfers": [deposit, too_much]}),
    "line": call(first, "transfers/", {"lines": [{"account": "ana", "asset": "USD"}]}),
    "events": call(first, "events/"),
    "schema": call(first, "schema/"),
}
first.delete()
answers["afterwards"] = call(second, "transfers/?asset=USD")
print(json.dumps(answers))
