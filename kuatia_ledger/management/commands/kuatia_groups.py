from typing import Any

from django.apps import apps
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import connections, router, transaction

from ... import conf, permissions

AUDITOR = (permissions.VIEW, permissions.VIEW_HEALTH)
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
    permissions.ERASE,
)
# Without `view_ledger`, which would show a customer the whole ledger wherever a host forgot the scope.
CUSTOMER = (permissions.PAY_AS_CUSTOMER,)
GROUPS = {"auditor": AUDITOR, "accountant": ACCOUNTANT, "controller": CONTROLLER, "ledger_customer": CUSTOMER}


def _with_optional_apps(group: str) -> list[str]:
    granted = (GROUPS, *conf.declared("permissions", "GRANTS"))
    return [name for grants in granted for name in grants.get(group, ())]


class Command(BaseCommand):
    help = (
        "Create the groups auditor, accountant, controller and ledger_customer. "
        "An existing group keeps whatever else it has."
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
        rows = permission_model.objects.using(alias).select_related("content_type")
        known = {f"{row.content_type.app_label}.{row.codename}": row for row in rows}
        groups = {name: _with_optional_apps(name) for name in GROUPS}
        if not all(known.keys() >= set(granted) for granted in groups.values()):
            raise CommandError("the ledger's permissions do not exist yet; run migrate first")
        with transaction.atomic(using=alias):
            for name, granted in groups.items():
                group, created = group_model.objects.using(alias).get_or_create(name=name)
                group.permissions.add(*(known[permission] for permission in granted))
                if options["verbosity"]:
                    codenames = ", ".join(known[permission].codename for permission in granted)
                    self.stdout.write(f"{'Created' if created else 'Updated'} {name}: {codenames}")
