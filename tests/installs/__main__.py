"""From each source given: a new project on each database, and then the optional apps, added to its history."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ..clusters import Postgres

EXTRAS = {
    "approvals": [],
    "credits": [],
    "rates": ["defusedxml"],
    "reconciliation": ["defusedxml", "mt-940"],
    "webhooks": ["urllib3"],
}
CHOICES = [*([app] for app in EXTRAS), list(EXTRAS)]
README = Path(__file__).parents[2] / "README.md"
SETTINGS = """
import os

INSTALLED_APPS += ["kuatia_ledger", *(f"kuatia_ledger.{app}" for app in os.environ["APPS"].split())]
DATABASES = {"default": eval(os.environ["DATABASE"])}
KUATIA_LEDGER = {}
if "approvals" in os.environ["APPS"]:
    KUATIA_LEDGER["APPROVALS"] = [{"actions": ["transfer"], "above": {"USD": "10.00"}}]
if "webhooks" in os.environ["APPS"]:
    KUATIA_LEDGER["WEBHOOK_ALLOWED_NETWORKS"] = ["127.0.0.1/32"]
"""
URLS = """
from django.urls import include

urlpatterns += [path("api/", include("kuatia_ledger.api.urls"))]
"""


class Host:
    """A project straight from `startproject`, in an environment that has only what the package asks for."""

    def __init__(self, folder, source):
        self.folder = folder
        self.run(sys.executable, "-m", "venv", "env")
        self.pip("install", source, "psycopg[binary]")
        self.run("env/bin/django-admin", "startproject", "host", ".")
        for name, more in (("settings", SETTINGS), ("urls", URLS)):
            with (folder / "host" / f"{name}.py").open("a") as file:
                file.write(more)

    def run(self, *command, **variables):
        inherited = {k: v for k, v in os.environ.items() if k not in ("DJANGO_SETTINGS_MODULE", "PYTHONPATH")}
        done = subprocess.run(
            command, cwd=self.folder, env=inherited | variables, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"{' '.join(command)[:100]} failed with {variables}:\n{done.stdout}{done.stderr}")

    def pip(self, *arguments):
        self.run("env/bin/pip", "--disable-pip-version-check", *arguments)

    def have_extras_of(self, apps):
        self.pip("uninstall", "--yes", *(library for libraries in EXTRAS.values() for library in libraries))
        if extras := [app for app in apps if EXTRAS[app]]:
            # The package is installed already, so this adds only the libraries that its extras name.
            self.pip("install", f"kuatia-ledger[{','.join(extras)}]")

    def shell(self, code, database, apps=()):
        command = ["env/bin/python", "manage.py", "shell", "--no-imports", "--command", code]
        self.run(*command, APPS=" ".join(apps), DATABASE=repr(database))


class Sqlite:
    name = "SQLite"

    def __init__(self, folder):
        self.folder = folder

    def new(self, name, like=None):
        if like:
            shutil.copy(like["NAME"], self.folder / name)
        return {"ENGINE": "django.db.backends.sqlite3", "NAME": str(self.folder / name)}


class Postgresql:
    name = "PostgreSQL"

    def __init__(self, server):
        self.server = server

    def new(self, name, like=None):
        self.server.sql(f"CREATE DATABASE {name} TEMPLATE {like['NAME'] if like else 'template1'}")
        return self.server.settings(name)


def try_out(source):
    [example] = re.findall(r"```python\n(.*?)```", README.read_text(), re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, Postgres(fsync="off") as server:
        host = Host(Path(folder), source)
        shutil.copy(Path(__file__).with_name("jobs.py"), folder)
        histories = {kind: kind.new("history") for kind in (Sqlite(host.folder), Postgresql(server))}
        for kind, history in histories.items():
            host.shell(f"import jobs\njobs.install()\n{example}\njobs.work()", history)
            print(f"{kind.name}, no optional app: passed", flush=True)
        for apps in CHOICES:
            host.have_extras_of(apps)
            for kind, history in histories.items():
                host.shell(
                    "import jobs; jobs.install(); jobs.work()", kind.new("_".join(apps), history), apps
                )
                print(f"{kind.name}, then {' and '.join(apps)}: passed", flush=True)


for given in sys.argv[1:]:
    print(given, flush=True)
    try_out(given)
