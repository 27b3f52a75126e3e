"""Loading a stored ledger into the schema of the release that wrote it, and migrating that to the present one."""

from django.core import serializers
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connections, transaction
from django.db.migrations.loader import MigrationLoader


def restore(stored, last_migrations, database, monkeypatch):
    """Returns the names of the models of which it has no row."""
    connection = connections[database]
    for migration in last_migrations:
        call_command("migrate", *migration, database=database, verbosity=0)
    released = MigrationLoader(connection).project_state(last_migrations).apps
    models = [model for label, _ in last_migrations for model in released.get_app_config(label).get_models()]
    with monkeypatch.context() as patch, transaction.atomic(using=database), connection.cursor() as cursor:
        patch.setattr("django.core.serializers.python.apps", released)
        for record in serializers.deserialize("json", stored.read_text(), using=database):
            record.save(using=database)
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)
        if connection.vendor == "postgresql":
            cursor.execute(
                "SELECT setval('kuatia_ledger_transfer_seq', max(seq)) FROM kuatia_ledger_transfer"
            )
    empty = {model.__name__ for model in models if not model.objects.using(database).exists()}
    call_command("migrate", database=database, verbosity=0)
    return empty
