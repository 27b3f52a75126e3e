from django.db import migrations

from kuatia_ledger import sql


class Migration(migrations.Migration):
    dependencies = [("kuatia_ledger", "0001_initial")]

    operations = [
        migrations.RunPython(
            lambda apps, editor: sql.run(editor, "schema", "commit", "guards", "citus"),
            lambda apps, editor: sql.run(editor, "uninstall"),
        )
    ]
