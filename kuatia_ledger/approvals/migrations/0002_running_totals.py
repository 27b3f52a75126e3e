from django.db import migrations, models

from kuatia_ledger.sql import MigrationBesidePayments


class Migration(MigrationBesidePayments):
    dependencies = [("kuatia_ledger_approvals", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="tally",
            name="totals",
            field=models.JSONField(
                help_text="The day so far, with this write, for each rule's accounts.", null=True
            ),
        ),
        migrations.AddField(
            model_name="tally",
            name="reservation",
            field=models.BigIntegerField(
                help_text="The one that it made, which is not counted again.", null=True
            ),
        ),
    ]
