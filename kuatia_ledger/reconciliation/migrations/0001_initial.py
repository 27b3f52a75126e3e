import django.db.models.deletion
from django.db import migrations, models

import kuatia_ledger.models
import kuatia_ledger.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("kuatia_ledger", "0003_present_sql"),
    ]

    operations = [
        migrations.CreateModel(
            name="BankAccount",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "numbers",
                    models.JSONField(default=list, help_text="How the bank's files name the account."),
                ),
                ("layout", models.JSONField(default=dict)),
                ("turn", models.BigIntegerField(default=0)),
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
                "verbose_name": "bank account",
                "verbose_name_plural": "bank accounts",
                "permissions": [("reconcile", "Can import statements, match lines and sign off")],
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="ImportedStatement",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("recorded_at", kuatia_ledger.models.fields.InstantField()),
                ("name", models.CharField(blank=True, max_length=255)),
                ("format", models.CharField(max_length=8)),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                ("opening", kuatia_ledger.models.AmountField(null=True)),
                ("closing", kuatia_ledger.models.AmountField(null=True)),
                (
                    "balances",
                    models.JSONField(
                        help_text="The bank's balance, as text, after each day that it gives one for."
                    ),
                ),
                ("line_count", models.IntegerField()),
                ("added", models.IntegerField()),
                (
                    "outdated",
                    models.BooleanField(
                        help_text="Whether more of its last day was stored already than it had."
                    ),
                ),
                (
                    "digest",
                    kuatia_ledger.models.fields.DigestField(
                        help_text="Of all that it said, so that the same statement is stored once."
                    ),
                ),
                (
                    "bank_account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger_reconciliation.bankaccount",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Match",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("recorded_at", kuatia_ledger.models.fields.InstantField()),
                ("undone_at", kuatia_ledger.models.fields.InstantField(null=True)),
                ("undone_by", models.CharField(blank=True, max_length=255)),
                ("undone_because", models.TextField(blank=True)),
                ("day", models.DateField()),
                ("rule", models.CharField(max_length=16)),
                (
                    "bank_account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger_reconciliation.bankaccount",
                    ),
                ),
                (
                    "posted",
                    kuatia_ledger.models.fields.TransferKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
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
            name="OpeningPosition",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("recorded_at", kuatia_ledger.models.fields.InstantField()),
                ("day", models.DateField()),
                ("balance", kuatia_ledger.models.AmountField()),
                ("outstanding", models.JSONField()),
                (
                    "bank_account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger_reconciliation.bankaccount",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="PostingRule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("contains", models.CharField(max_length=255)),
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
                    "bank_account",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger_reconciliation.bankaccount",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="SignOff",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("recorded_at", kuatia_ledger.models.fields.InstantField()),
                ("undone_at", kuatia_ledger.models.fields.InstantField(null=True)),
                ("undone_by", models.CharField(blank=True, max_length=255)),
                ("undone_because", models.TextField(blank=True)),
                ("day", models.DateField()),
                ("book_balance", kuatia_ledger.models.AmountField()),
                ("statement_balance", kuatia_ledger.models.AmountField()),
                ("outstanding", kuatia_ledger.models.AmountField()),
                ("unmatched", kuatia_ledger.models.AmountField()),
                ("last_match", models.BigIntegerField()),
                (
                    "bank_account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger_reconciliation.bankaccount",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="StatementLine",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField()),
                ("amount", kuatia_ledger.models.AmountField()),
                ("fee", kuatia_ledger.models.AmountField(default=0)),
                ("description", models.TextField(blank=True)),
                ("reference", models.CharField(blank=True, max_length=255)),
                ("bank_id", models.CharField(blank=True, max_length=255)),
                ("batch", models.CharField(blank=True, max_length=255)),
                (
                    "bank_account",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger_reconciliation.bankaccount",
                    ),
                ),
                (
                    "statement",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="lines",
                        to="kuatia_ledger_reconciliation.importedstatement",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="MatchedLine",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("live", models.BooleanField(default=True)),
                (
                    "journal_line",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger.journalline",
                    ),
                ),
                (
                    "match",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="parts",
                        to="kuatia_ledger_reconciliation.match",
                    ),
                ),
                (
                    "statement_line",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="kuatia_ledger_reconciliation.statementline",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.AddConstraint(
            model_name="bankaccount",
            constraint=models.UniqueConstraint(fields=("account", "asset"), name="kuatia_bank_account_once"),
        ),
        migrations.AddConstraint(
            model_name="importedstatement",
            constraint=models.UniqueConstraint(
                fields=("bank_account", "digest"), name="kuatia_statement_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="postingrule",
            constraint=models.UniqueConstraint(
                fields=("bank_account", "contains"), name="kuatia_posting_rule_once"
            ),
        ),
        migrations.AddIndex(
            model_name="statementline",
            index=models.Index(fields=["bank_account", "date"], name="kuatia_statement_line_date"),
        ),
        migrations.AddConstraint(
            model_name="matchedline",
            constraint=models.UniqueConstraint(
                condition=models.Q(("statement_line__isnull", False), ("live", True)),
                fields=("statement_line",),
                name="kuatia_statement_line_matched_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="matchedline",
            constraint=models.UniqueConstraint(
                condition=models.Q(("journal_line__isnull", False), ("live", True)),
                fields=("journal_line",),
                name="kuatia_journal_line_matched_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="matchedline",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("journal_line__isnull", False), ("statement_line__isnull", True)),
                    models.Q(("journal_line__isnull", True), ("statement_line__isnull", False)),
                    _connector="OR",
                ),
                name="kuatia_matched_line_has_one_side",
            ),
        ),
    ]
