import django.db.models.deletion
from django.db import migrations, models

import kuatia_ledger.models.fields
from kuatia_ledger.sql import MigrationBesidePayments


class Migration(MigrationBesidePayments):
    dependencies = [
        ("kuatia_ledger_reconciliation", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="ImportedFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("recorded_at", kuatia_ledger.models.fields.InstantField()),
                ("number", models.IntegerField(help_text="Counted from 1 for each bank account.")),
                ("name", models.CharField(blank=True, max_length=255)),
                ("first_day", models.DateField(null=True)),
                ("last_day", models.DateField(null=True)),
                ("added", models.IntegerField()),
                ("known", models.IntegerField()),
                ("skipped", models.IntegerField()),
                ("statements", models.TextField()),
                ("account_numbers", models.JSONField(help_text="How it named the account.")),
                ("layout", models.JSONField(help_text="The one that was given with it.", null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Withdrawal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("recorded_at", kuatia_ledger.models.fields.InstantField()),
                (
                    "cause",
                    models.CharField(
                        choices=[
                            ("import", "The import was withdrawn"),
                            ("duplicate", "A duplicate"),
                            ("corrected", "Corrected by the bank"),
                            ("superseded", "Provisional, and not in the final statement"),
                            ("restored", "Restored"),
                        ],
                        max_length=16,
                    ),
                ),
                ("reason", models.TextField(blank=True)),
                ("lines", models.TextField()),
                ("statements", models.TextField()),
                ("matches", models.TextField(help_text="That it undid.")),
                ("twin", models.BigIntegerField(help_text="The line that a duplicate repeats.", null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.RemoveConstraint(
            model_name="importedstatement",
            name="kuatia_statement_once",
        ),
        migrations.AddField(
            model_name="importedstatement",
            name="cancels",
            field=models.JSONField(
                help_text="The bank's ids of the earlier lines that it takes back.", null=True
            ),
        ),
        migrations.AddField(
            model_name="importedstatement",
            name="provisional",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="importedstatement",
            name="repeats",
            field=models.TextField(
                help_text="The earlier lines that it had. Release 1.1 did not say.", null=True
            ),
        ),
        migrations.AddField(
            model_name="importedstatement",
            name="replaces",
            field=models.BooleanField(
                db_default=False, default=False, help_text="All earlier lines of its days."
            ),
        ),
        migrations.AddField(
            model_name="importedfile",
            name="bank_account",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="kuatia_ledger_reconciliation.bankaccount",
            ),
        ),
        migrations.AddField(
            model_name="withdrawal",
            name="bank_account",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="kuatia_ledger_reconciliation.bankaccount",
            ),
        ),
        migrations.AddField(
            model_name="withdrawal",
            name="imported",
            field=models.ForeignKey(
                help_text="That led to it.",
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="kuatia_ledger_reconciliation.importedfile",
            ),
        ),
        migrations.AddField(
            model_name="importedstatement",
            name="withdrawal",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="kuatia_ledger_reconciliation.withdrawal",
            ),
        ),
        migrations.AddField(
            model_name="statementline",
            name="withdrawal",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="kuatia_ledger_reconciliation.withdrawal",
            ),
        ),
        migrations.AddField(
            model_name="signoff",
            name="last_transfer",
            field=models.BigIntegerField(
                help_text="The `seq` of the last transfer that it saw. Empty before release 1.2.", null=True
            ),
        ),
        migrations.AddConstraint(
            model_name="importedstatement",
            constraint=models.UniqueConstraint(
                condition=models.Q(("withdrawal", None)),
                fields=("bank_account", "digest"),
                name="kuatia_statement_stands_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="importedfile",
            constraint=models.UniqueConstraint(fields=("bank_account", "number"), name="kuatia_import_once"),
        ),
        migrations.AddConstraint(
            model_name="withdrawal",
            constraint=models.UniqueConstraint(
                condition=models.Q(("cause", "import")),
                fields=("imported",),
                name="kuatia_import_withdrawn_once",
            ),
        ),
    ]
