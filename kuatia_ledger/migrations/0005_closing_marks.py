import django.db.models.deletion
from django.db import migrations, models

import kuatia_ledger.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("kuatia_ledger", "0004_customers_and_consumers"),
    ]

    operations = [
        migrations.CreateModel(
            name="ClosingMark",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("marked", models.BooleanField()),
                ("actor", models.CharField(blank=True, max_length=255, verbose_name="actor")),
                ("reason", models.TextField(blank=True, verbose_name="reason")),
                ("recorded_at", kuatia_ledger.models.fields.InstantField(verbose_name="recorded at")),
                (
                    "transfer",
                    kuatia_ledger.models.fields.TransferKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="closing_marks",
                        to="kuatia_ledger.transfer",
                        to_field="seq",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
    ]
