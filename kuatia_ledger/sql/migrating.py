"""What happens around `migrate`: the SQL follows the tables forward, and going back loses nothing."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.apps import apps as installed_apps
from django.apps.registry import Apps
from django.core.management.base import CommandError
from django.db import connections, models, router
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.migrations import Migration
from django.db.migrations.loader import MigrationLoader

from . import first_release, sqlite
from .definitions import REGISTERED
from .installation import Installation

LEDGER = "kuatia_ledger"
_TABLES, _FIRST_SQL = (LEDGER, "0001_initial"), (LEDGER, "0002_postgresql")
_DISPOSABLE = {f"{LEDGER}_summary"}
"""Upkeep makes these again, so dropping them loses nothing."""

Plan = Sequence[tuple[Migration, bool]]


def after_migrate(using: str, plan: Plan | None = None, **kwargs: Any) -> None:
    # `flush` sends the signal too, without a plan.
    if plan is not None and _holds_ledger(using):
        install(using)


def install(using: str, *, afresh: bool = False) -> list[str]:
    """Install the SQL of each app whose tables are this release's, and return the labels of the others."""
    connection = connections[using]
    if connection.vendor == "sqlite":
        sqlite.install(connection)
    installation = Installation.on(connection)
    if installation is None:
        return list(REGISTERED)
    loader = MigrationLoader(connection)
    others = [label for label in REGISTERED if not _is_current(loader, label)]
    if LEDGER in others:
        return list(REGISTERED)
    if LEDGER in loader.unmigrated_apps:
        _start_without_migrations(installation)
    # The ledger's own functions come first, because the other apps' triggers call them.
    for label in sorted(REGISTERED.keys() - others, key=lambda label: (label != LEDGER, label)):
        installation.install(REGISTERED[label], afresh=afresh)
    return others


def before_migrate(using: str, apps: Apps, plan: Plan = (), **kwargs: Any) -> None:
    _prepare_to_go_back(using, apps, plan)
    if connections[using].vendor == "sqlite" and any(
        migration.app_label in REGISTERED for migration, _ in plan
    ):
        sqlite.remove(connections[using])


def _prepare_to_go_back(using: str, apps: Apps, plan: Plan) -> None:
    undone = {(migration.app_label, migration.name) for migration, backwards in plan if backwards}
    labels = {label for label, _ in undone} & REGISTERED.keys()
    if not labels or not _holds_ledger(using):
        return
    connection = connections[using]
    loader = MigrationLoader(connection)
    kept = [key for key in loader.applied_migrations if key in loader.graph.nodes and key not in undone]
    # Going back to `zero` is how the ledger, or an optional app, is removed with its data.
    removing = _TABLES in undone if LEDGER in labels else labels.isdisjoint(label for label, _ in kept)
    if not removing and (lost := list(_losses(connection, apps, loader.project_state(kept).apps))):
        raise CommandError(
            f"Nothing was changed, because migrating back would drop data: {', '.join(lost)}. An earlier release "
            "runs on these tables as they are. To install the guards afresh, run kuatia_verify --reinstall-guards."
        )
    # Today's SQL may name columns that are about to go.
    if installation := Installation.on(connection):
        for label in labels - {LEDGER}:
            installation.remove(REGISTERED[label])
        if LEDGER in labels and _FIRST_SQL in loader.applied_migrations:
            with connection.schema_editor() as editor:
                installation.drop_functions()
                first_release.run(editor, "commit", "guards", "citus")


def _holds_ledger(using: str) -> bool:
    return router.allow_migrate_model(using, installed_apps.get_model(LEDGER, "Transfer"))


def _is_current(loader: MigrationLoader, label: str) -> bool:
    """Neither behind this release nor ahead of it, so that an older release's `migrate` undoes nothing."""
    known = {key for key in loader.graph.nodes if key[0] == label}
    replaced = {key for migration in loader.replacements.values() for key in migration.replaces}
    applied = {key for key in loader.applied_migrations if key[0] == label} - replaced
    return label in loader.unmigrated_apps or applied == known


def _start_without_migrations(installation: Installation) -> None:
    """A test database can be made straight from the models, which know nothing of migration 0002."""
    sequence = f"{installation.schema}.kuatia_ledger_transfer_seq"
    if installation.query("SELECT to_regclass(%s) IS NULL", [sequence])[0][0]:
        with installation.connection.schema_editor() as editor:
            first_release.run(editor, "schema", "commit", "guards", "citus")


def _losses(connection: BaseDatabaseWrapper, before: Apps, after: Apps) -> Iterator[str]:
    """The tables and columns that would go, and hold something. A host's may depend on the ledger's migrations."""
    kept, existing = _tables(after), connection.introspection.table_names()
    for table, model in _tables(before).items():
        rows: models.QuerySet[Any] = models.QuerySet(model, using=connection.alias)
        if table in existing and table in kept:
            columns = {field.column for field in kept[table]._meta.local_concrete_fields}
            dropped = [field for field in model._meta.local_concrete_fields if field.column not in columns]
            yield from (f"{table}.{field.column}" for field in dropped if _filled(rows, field).exists())
        elif table in existing and table not in _DISPOSABLE and rows.exists():
            yield table


def _tables(apps: Apps) -> dict[str, Any]:
    found = apps.get_models(include_auto_created=True)
    return {model._meta.db_table: model for model in found if model._meta.managed and not model._meta.proxy}


def _filled(rows: models.QuerySet[Any], field: Any) -> models.QuerySet[Any]:
    """The rows whose value would not come back if the column were added again."""
    default = field.db_default if field.has_db_default() else field.get_default()
    # To a JSON column, an exact None is JSON's null and not an empty column.
    return rows.exclude(**{f"{field.attname}__isnull": True} if default is None else {field.attname: default})
