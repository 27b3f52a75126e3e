import django.db.models.deletion
from django.db import migrations, models

from kuatia_ledger import sql


class Migration(sql.MigrationBesidePayments):
    dependencies = [
        ("kuatia_ledger", "0005_closing_marks"),
    ]

    operations = [
        migrations.AddField(
            model_name="transfer",
            name="refund_of",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="refunds",
                to="kuatia_ledger.transfer",
                verbose_name="refund of",
            ),
        ),
        migrations.AddField(
            model_name="transfer",
            name="refund_shares",
            field=models.JSONField(
                help_text="Of a refund: [account, asset, amount] for each share.", null=True
            ),
        ),
        migrations.AlterField(
            model_name="transfer",
            name="kind",
            field=models.CharField(
                choices=[
                    ("payment", "Payment"),
                    ("reversal", "Reversal"),
                    ("escrow", "Escrow"),
                    ("capture", "Capture"),
                    ("return", "Return"),
                    ("bookkeeping", "Bookkeeping"),
                    ("refund", "Refund"),
                ],
                max_length=16,
                verbose_name="kind",
            ),
        ),
    ]
