from django.db import migrations, models

from kuatia_ledger import sql


class Migration(sql.MigrationBesidePayments):
    dependencies = [("kuatia_ledger_webhooks", "0001_initial")]

    # Still of a bounded length, so that going back fails on an encrypted secret. From text it would be cut short.
    operations = [
        migrations.AlterField("endpoint", "secret", models.CharField(max_length=512, serialize=False)),
        migrations.AlterField(
            "endpoint", "old_secret", models.CharField(blank=True, max_length=512, serialize=False)
        ),
    ]
