from typing import Any

from django.apps import apps
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import connections, router, transaction

from ... import permissions

AUDITOR = (permissions.VIEW,)
ACCOUNTANT = (
    *AUDITOR,
    permissions.POST,
    permissions.DEBIT_WITHOUT_FLOOR,
    permissions.SETTLE,
    permissions.REVERSE,
    permissions.MANAGE_ACCOUNTS,
    permissions.FREEZE,
)
CONTROLLER = (
    *ACCOUNTANT,
    permissions.CLOSE,
    permissions.CHANGE_LIMITS,
    permissions.CLOSE_PERIOD,
    permissions.REOPEN_PERIOD,
    permissions.MANAGE_ASSETS_AND_BOOKS,
    permissions.MANAGE_SAGAS,
)
GROUPS = {"auditor": AUDITOR, "accountant": ACCOUNTANT, "controller": CONTROLLER}


class Command(BaseCommand):
    help = (
        "Create the groups auditor, accountant and controller. An existing group keeps whatever else it has."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--database", choices=tuple(connections), help="The database that holds the users."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if not apps.is_installed("django.contrib.auth"):
            raise CommandError("groups need django.contrib.auth in INSTALLED_APPS")
        group_model, permission_model = (apps.get_model("auth", name) for name in ("Group", "Permission"))
        alias = options["database"] or router.db_for_write(group_model)
        rows = permission_model.objects.using(alias).filter(content_type__app_label="kuatia_ledger")
        known = {f"kuatia_ledger.{row.codename}": row for row in rows}
        if not known.keys() >= set(CONTROLLER):
            raise CommandError("the ledger's permissions do not exist yet; run migrate first")
        with transaction.atomic(using=alias):
            for name, granted in GROUPS.items():
                group, created = group_model.objects.using(alias).get_or_create(name=name)
                group.permissions.add(*(known[permission] for permission in granted))
                if options["verbosity"]:
                    codenames = ", ".join(known[permission].codename for permission in granted)
                    self.stdout.write(f"{'Created' if created else 'Updated'} {name}: {codenames}")
