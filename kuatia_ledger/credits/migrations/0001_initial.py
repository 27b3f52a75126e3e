import django.db.models.deletion
from django.db import migrations, models

import kuatia_ledger.models
import kuatia_ledger.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("kuatia_ledger", "0008_summaries"),
    ]

    operations = [
        migrations.CreateModel(
            name="Grant",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False)),
                ("amount", kuatia_ledger.models.AmountField(verbose_name="amount")),
                ("priority", models.IntegerField(verbose_name="priority")),
                ("starts_at", kuatia_ledger.models.fields.InstantField(null=True, verbose_name="starts")),
                ("expires_at", kuatia_ledger.models.fields.InstantField(null=True, verbose_name="expires")),
                ("revoked_at", kuatia_ledger.models.fields.InstantField(null=True, verbose_name="revoked")),
                (
                    "dormant",
                    models.BooleanField(
                        default=False, help_text="It was found empty, so charges pass it over."
                    ),
                ),
                (
                    "account",
                    models.OneToOneField(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger.account",
                    ),
                ),
                (
                    "lapses_to",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger.account",
                    ),
                ),
                (
                    "source",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger.account",
                    ),
                ),
                (
                    "transfer",
                    kuatia_ledger.models.fields.TransferKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger.transfer",
                        to_field="seq",
                    ),
                ),
            ],
            options={
                "verbose_name": "grant",
                "verbose_name_plural": "grants",
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Lapse",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False)),
                (
                    "grant",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="lapses",
                        to="kuatia_ledger_credits.grant",
                    ),
                ),
                (
                    "transfer",
                    kuatia_ledger.models.fields.TransferKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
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
        migrations.CreateModel(
            name="Wallet",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False)),
                ("low_mark", kuatia_ledger.models.AmountField(null=True)),
                (
                    "warned",
                    models.BooleanField(
                        default=False, help_text="Whether the present dip has had its event."
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger.account",
                    ),
                ),
                (
                    "asset",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger.asset",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="grant",
            name="wallet",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="grants",
                to="kuatia_ledger_credits.wallet",
            ),
        ),
        migrations.AddConstraint(
            model_name="wallet",
            constraint=models.UniqueConstraint(fields=("account", "asset"), name="kuatia_wallet_once"),
        ),
        migrations.AddIndex(
            model_name="grant",
            index=models.Index(
                condition=models.Q(("dormant", False)), fields=["wallet"], name="kuatia_grant_awake"
            ),
        ),
        migrations.AddIndex(
            model_name="grant",
            index=models.Index(
                condition=models.Q(("dormant", False)), fields=["expires_at"], name="kuatia_grant_deadline"
            ),
        ),
        migrations.AddIndex(
            model_name="grant",
            index=models.Index(
                condition=models.Q(("dormant", False), ("revoked_at__isnull", False)),
                fields=["revoked_at"],
                name="kuatia_grant_revoked",
            ),
        ),
    ]
