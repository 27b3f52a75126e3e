from django.db import migrations, models

import kuatia_ledger.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("kuatia_ledger", "0007_refund_index"),
    ]

    operations = [
        migrations.CreateModel(
            name="Summary",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start", kuatia_ledger.models.fields.InstantField()),
                ("end", kuatia_ledger.models.fields.InstantField()),
                ("through", models.BigIntegerField()),
                ("groups", models.JSONField(help_text="Null where there were too many.", null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("start", "end"), name="kuatia_summary_once")],
            },
        ),
    ]
