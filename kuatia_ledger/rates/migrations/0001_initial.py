import django.db.models.deletion
from django.db import migrations, models

import kuatia_ledger.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [("kuatia_ledger", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="RateChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(blank=True, max_length=255, verbose_name="source")),
                ("actor", models.CharField(blank=True, max_length=255, verbose_name="actor")),
                ("reason", models.TextField(blank=True, verbose_name="reason")),
                ("recorded_at", kuatia_ledger.models.fields.InstantField(verbose_name="recorded at")),
            ],
            options={
                "verbose_name": "change of rates",
                "verbose_name_plural": "changes of rates",
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Quote",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField(db_index=True, verbose_name="day")),
                ("base", models.CharField(max_length=24, verbose_name="base")),
                ("quote", models.CharField(max_length=24, verbose_name="quote")),
                ("rate", models.CharField(blank=True, max_length=60, verbose_name="rate")),
                (
                    "pair",
                    models.TextField(
                        editable=False, help_text="The two folded codes, the same in either direction."
                    ),
                ),
                (
                    "change",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="quotes",
                        to="kuatia_ledger_rates.ratechange",
                    ),
                ),
            ],
            options={
                "verbose_name": "rate",
                "verbose_name_plural": "rates",
                "permissions": [("manage_rates", "Can enter, correct and import exchange rates")],
                "abstract": False,
                "default_permissions": (),
                "indexes": [models.Index(fields=["pair", "day"], name="kuatia_quote_pair")],
            },
        ),
    ]
