"""A host project that calls the functions of its neighbours as it is told to, one JSON list a line."""

import json
import sys
from importlib import import_module
from pathlib import Path

import django
from django.conf import settings

import kuatia_ledger

DJANGO_APPS = ("admin", "auth", "contenttypes", "messages", "sessions", "staticfiles")
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
TEMPLATES = {
    "BACKEND": "django.template.backends.django.DjangoTemplates",
    "APP_DIRS": True,
    "OPTIONS": {"context_processors": ["django.template.context_processors.request"]},
}
FOR_OPTIONAL_APPS = {
    "APPROVALS": [
        {"actions": ["transfer", "unfreeze"], "above": {"USD": "100.00"}, "daily_above": {"USD": "9000.00"}},
        {"actions": ["change_limits"], "approvers": 2},
    ],
    "WEBHOOK_ALLOWED_NETWORKS": ["127.0.0.1/32"],
}


def optional_apps():
    """All that this release has, so that their migrations also run beside the payments."""
    return [
        f"kuatia_ledger.{path.parent.name}" for path in Path(kuatia_ledger.__file__).parent.glob("*/apps.py")
    ]


if __name__ == "__main__":
    settings.configure(
        DATABASES={"default": json.loads(sys.argv[1])},
        INSTALLED_APPS=[
            *(f"django.contrib.{name}" for name in DJANGO_APPS),
            "kuatia_ledger",
            *optional_apps(),
        ],
        KUATIA_LEDGER=FOR_OPTIONAL_APPS if optional_apps() else {},
        MIDDLEWARE=MIDDLEWARE,
        TEMPLATES=[TEMPLATES],
        ROOT_URLCONF="urls",
        STATIC_URL="static/",
        ALLOWED_HOSTS=["testserver"],
        SECRET_KEY="only for tests",
        TIME_ZONE="UTC",
    )
    django.setup()

    functions = {"optional_apps": optional_apps}
    for name in ("beside", "program", "office") if optional_apps() else ("beside", "program"):
        functions |= vars(import_module(name))
    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps(functions[function](*arguments)), flush=True)
